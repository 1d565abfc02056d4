package testkit

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// Subscription is a read_committed consumer of a whole topic, which need not exist yet.
type Subscription struct {
	t       testing.TB
	mu      sync.Mutex
	records []*kgo.Record
}

// Subscribe reads for as long as the test lasts.
func Subscribe(t testing.TB, brokers []string, topic string, options ...kgo.Opt) *Subscription {
	t.Helper()
	client, err := kgo.NewClient(append(options, kgo.SeedBrokers(brokers...), kgo.ConsumeTopics(topic), kgo.FetchIsolationLevel(kgo.ReadCommitted()),
		kgo.MetadataMinAge(50*time.Millisecond), kgo.MetadataMaxAge(200*time.Millisecond), kgo.FetchMaxWait(100*time.Millisecond))...)
	Must(t, err)
	s := &Subscription{t: t}
	ctx, stop := context.WithCancel(context.Background())
	var reading sync.WaitGroup
	reading.Go(func() {
		for ctx.Err() == nil {
			records := client.PollFetches(ctx).Records()
			s.mu.Lock()
			s.records = append(s.records, records...)
			s.mu.Unlock()
		}
	})
	t.Cleanup(func() {
		stop()
		reading.Wait()
		client.Close()
	})
	return s
}

// Records returns those so far.
func (s *Subscription) Records() []*kgo.Record {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clip(s.records)
}

// Await returns the records once there are at least n.
func (s *Subscription) Await(n int) []*kgo.Record {
	s.t.Helper()
	Eventually(s.t, fmt.Sprint(n, " messages"), func() bool { return len(s.Records()) >= n })
	return s.Records()
}

// Message is one of an output's.
type Message struct {
	Model, Episode, State, Cause, Caveat string
	Time                                 time.Time
	Ended                                bool
	Age, Waited, Earned                  float64
	Value, Added                         *float64
	Source                               Place
}

// Place is where a record is in its topic.
type Place struct {
	Partition int32
	Offset    int64
}

// Messages returns an output's, once at least so many have the cause.
func (s *Subscription) Messages(n int, cause string) (messages []Message) {
	s.t.Helper()
	var found int
	Eventually(s.t, fmt.Sprint(n, " messages with the cause ", cause), func() bool {
		for _, r := range s.Records()[len(messages):] {
			var m Message
			Must(s.t, json.Unmarshal(r.Value, &m))
			if string(r.Key) != m.Episode {
				s.t.Errorf("%s has the key %q", r.Value, r.Key)
			}
			if m.Cause == cause {
				found++
			}
			messages = append(messages, m)
		}
		return found >= n
	})
	return messages
}

// WantPublished checks an output against the events that were produced, which must be in order of
// time. It works out each episode's messages from their own times, so the wall clock must decide nothing.
// After an episode's last event the clock may not have come far enough for them all.
func WantPublished(t testing.TB, messages []Message, events []*kgo.Record, idle time.Duration, silences ...time.Duration) {
	t.Helper()
	got, want, needed := make(map[string][]Message), make(map[string][]Message), make(map[string]int)
	for _, m := range messages {
		got[m.Episode] = append(got[m.Episode], m)
	}
	silent := func(last Message, gap time.Duration) (told []Message) {
		for i, d := range append(slices.Clip(silences), idle) {
			if m := last; gap > d {
				m.Cause, m.Time, m.Waited, m.Ended = "silence", last.Time.Add(d), d.Seconds(), i == len(silences)
				if m.Ended {
					m.Cause = "idle"
				}
				told = append(told, m)
			}
		}
		return told
	}
	for _, r := range events {
		var event struct {
			State  string
			Reward float64
			Time   time.Time
		}
		Must(t, json.Unmarshal(r.Value, &event))
		name, m := string(r.Key), Message{Cause: "event", State: event.State, Time: event.Time, Earned: event.Reward, Source: Place{r.Partition, r.Offset}}
		if n := len(want[name]); n > 0 {
			last := want[name][n-1]
			want[name] = append(want[name], silent(last, event.Time.Sub(last.Time))...)
			if event.Time.Sub(last.Time) <= idle {
				m.Earned += last.Earned
			}
		}
		want[name] = append(want[name], m)
		needed[name] = len(want[name])
	}
	if len(got) != len(want) {
		t.Errorf("there are messages of %d episodes, want %d", len(got), len(want))
	}
	var wrong int
	for name, w := range want {
		w = append(w, silent(w[len(w)-1], math.MaxInt64)...)
		if fault := compareMessages(got[name], w, needed[name]); fault != "" && wrong < 5 {
			t.Errorf("episode %s: %s\n got %s\nwant %s", name, fault, spellMessages(got[name]), spellMessages(w))
			wrong++
		}
	}
}

func compareMessages(got, want []Message, needed int) (fault string) {
	if len(got) < needed || len(got) > len(want) {
		return fmt.Sprintf("%d messages, want from %d to %d", len(got), needed, len(want))
	}
	var added float64
	for i, g := range got {
		w := want[i]
		if g.Cause != w.Cause || g.State != w.State || !g.Time.Equal(w.Time.Truncate(time.Microsecond)) || g.Waited != w.Waited || g.Ended != w.Ended || g.Source != w.Source ||
			math.Abs(g.Earned-w.Earned) > 1e-9 || (g.Value == nil) != (g.Added == nil) || g.Ended && *g.Value != 0 {
			return fmt.Sprint("message ", i, " differs")
		}
		if g.Value != nil {
			added += *g.Added
			if math.Abs(added-g.Earned-*g.Value) > 1e-9 {
				return fmt.Sprintf("up to message %d, added sums to %v", i, added)
			}
		}
		if g.Ended {
			added = 0
		}
	}
	return ""
}

func spellMessages(messages []Message) []byte {
	text, _ := json.Marshal(messages) // they were read from JSON
	return text
}
