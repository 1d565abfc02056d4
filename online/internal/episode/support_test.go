package episode_test

import (
	"cmp"
	"fmt"
	"testing"
	"time"

	"github.com/valued-project/valued/online/internal/episode"
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// recorder is a learner that writes down what it is shown.
type recorder struct {
	// brief has lines like "1>2 $3 4s": from state 1 to 2, with a reward of 3, after 4 seconds.
	brief []string
	// full has every field, and the trajectory.
	full []string
}

func (r *recorder) note(brief string, details ...any) {
	r.brief, r.full = append(r.brief, brief), append(r.full, brief+fmt.Sprint(details...))
}

func (r *recorder) Begin(state transition.State, count float64, w transition.Weight) {
	r.note(fmt.Sprintf("start %d %+g", state, count), w)
}

func (r *recorder) Observe(t *transition.Trajectory, s *transition.Step) {
	brief, w := fmt.Sprintf("%d>%d $%g %ds", s.From, s.To, s.Reward, s.Wait/1e6), t.Window(1)
	if s.Idle {
		brief += " idle"
	}
	t.Append(s.From, s.Reward)
	w.Extend(s.Began)
	r.note(brief, *s, w.States(), w.Rewards(), *w.Weight())
	if s.Done {
		t.Reset()
	}
}

func (r *recorder) Truncate(t *transition.Trajectory, v *transition.Visit) {
	r.note(fmt.Sprintf("cut %d %ds", v.From, v.Wait/1e6), *v, t.Window(1).States())
	t.Reset()
}

func (*recorder) Admits(_, _ transition.State) bool                 { return true }
func (*recorder) Forget(t *transition.Trajectory)                   { t.Reset() }
func (*recorder) Remembered() int64                                 { return 0 }
func (*recorder) ReadMemories(*paged.Codec, *transition.Trajectory) {}

type tracker struct {
	*episode.Tracker
	shown *recorder
}

func newTracker(config episode.Config) tracker {
	config.States, config.MaxOpen, config.MaxIDs = true, cmp.Or(config.MaxOpen, 1000), cmp.Or(config.MaxIDs, 100)
	shown := new(recorder)
	return tracker{episode.NewTracker(config, shown, nil), shown}
}

func (tr tracker) apply(t testing.TB, records ...record) {
	t.Helper()
	for _, r := range records {
		match := tr.Find(tr.Hash(r.Partition, r.Episode), r.Partition, r.Episode)
		if err := tr.Apply(&r.Record, timeOf(r.second), r.id, match); err != nil {
			t.Fatal(err)
		}
	}
}

// wait lets time pass in silence.
func (tr tracker) wait(d time.Duration) {
	for more := tr.Advance(0, d); more; {
		more = tr.CatchUpOne(0)
	}
}

func timeOf(second int64) time.Time { return time.Unix(1_700_000_000+second, 0) }

type record struct {
	episode.Record
	second int64
	id     string
}

func event(name string, state transition.State, reward float64, second int64) record {
	return record{Record: episode.Record{Episode: name, State: state, Reward: reward, Count: 1}, second: second}
}

func step(name string, from, to transition.State, reward float64, second int64) record {
	r := event(name, from, reward, second)
	r.Next, r.Done = to, to == transition.End
	return r
}

func (r record) last() record                { r.Done = true; return r }
func (r record) truncated() record           { r.Truncated = true; return r }
func (r record) withID(id string) record     { r.id = id; return r }
func (r record) in(partition int32) record   { r.Partition = partition; return r }
func (r record) adding(worth float64) record { r.Repeated = worth; return r }
