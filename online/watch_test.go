package online_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/valued-project/valued/online"
)

func TestAWatcherHearsOfSilencesAndIdleness(t *testing.T) {
	event := func(episode string, seconds int, reward float64) online.Record {
		return online.Record{Episode: episode, State: "s", Reward: reward, Time: noon.Add(time.Duration(seconds) * time.Second)}
	}
	for name, tt := range map[string]struct {
		records []online.Record
		wall    time.Duration
		cut     bool
		want    []string
	}{
		"by its own times":  {records: []online.Record{event("a", 0, 1), event("a", 60, 2), event("a", 400, 0)}, want: []string{"event 0 1", "event 0 3", "silence 60 3", "silence 300 3", "event 0 3"}},
		"by others' times":  {records: []online.Record{event("a", 0, 1), event("b", 30, 0), event("c", 61, 0), event("d", 62, 0)}, want: []string{"event 0 1", "silence 60 1"}},
		"by the wall clock": {records: []online.Record{event("a", 0, 1)}, wall: time.Hour, want: []string{"event 0 1", "silence 60 1", "silence 300 1", "idle 1800 1 ended"}},
		"cut short":         {records: []online.Record{event("a", 0, 1)}, wall: time.Hour, cut: true, want: []string{"event 0 1", "silence 60 1", "silence 300 1", "idle 1800 1"}},
		"a name used again": {records: []online.Record{event("a", 0, 1), event("a", 4000, 2)}, want: []string{"event 0 1", "silence 60 1", "silence 300 1", "idle 1800 1 ended", "event 0 2"}},
		"after its end":     {records: []online.Record{{Episode: "a", State: "s", Time: noon, Done: true}}, wall: time.Hour, want: []string{"event 0 0 ended"}},
		"a slow clock":      {records: []online.Record{event("b", 900, 0), event("c", 901, 0), event("d", 902, 0), event("a", 0, 1), event("e", 903, 0)}, want: []string{"event 0 1"}},
		"a fast clock":      {records: []online.Record{event("b", 0, 0), event("c", 1, 0), event("a", 40000, 1)}, wall: 2 * time.Minute, want: []string{"event 0 1", "silence 60 1"}},
	} {
		config := online.Config{Gamma: 1, Events: true, Forecasts: true, IdleTimeout: 30 * time.Minute, EndIdle: !tt.cut}
		var got []string
		w := online.Watcher{Silences: []time.Duration{5 * time.Minute, time.Minute}, Notify: func(u online.Update) {
			if line := fmt.Sprint(u.Cause, " ", u.Waited, " ", u.Earned); u.Episode == "a" && u.Ended {
				got = append(got, line+" ended")
			} else if u.Episode == "a" {
				got = append(got, line)
			}
		}}
		m, saved := newModel(t, config), make(disk)
		for _, r := range tt.records { // saved and loaded at every step
			m.Watch(w)
			m.Apply(r)
			saved.save(m)
			m = saved.load(t, config)
		}
		m.Watch(w)
		for range tt.wall / time.Second {
			m.Advance(0, time.Second)
		}
		if !slices.Equal(got, tt.want) {
			t.Errorf("%s: got %q, want %q", name, got, tt.want)
		}
	}
}

func TestWhatUpdatesAddSumsThroughRefitsAndSaves(t *testing.T) {
	tickets := simulateTickets(6, 400)
	log, config := logUntil(tickets, tickets[399].events[0].Time), ticketConfig()
	m, saved, added, checked := newModel(t, config), make(disk), make(map[string]float64), 0
	for part := range slices.Chunk(log, len(log)/8) {
		m.Watch(online.Watcher{Silences: []time.Duration{time.Hour}, Notify: func(u online.Update) {
			if math.IsNaN(u.Value) {
				return
			}
			added[u.Episode] += u.Added
			if checked++; math.Abs(added[u.Episode]-u.Earned-u.Value) > 1e-3 {
				t.Fatalf("%+v brings the sum to %v", u, added[u.Episode])
			}
		}})
		m.Apply(part...)
		saved.save(m)
		if m = saved.load(t, config); m.FitForecasts(t.Context()) != nil {
			t.Fatal("no fit")
		}
	}
	if checked < len(log) {
		t.Errorf("only %d updates had a value", checked)
	}
}

func TestTheFrontierTellsWhichRecordsAreHeld(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		m := newModel(t, online.Config{Gamma: 1, Events: true, Forecasts: true, MaxDelay: 20 * time.Second})
		var all []online.Stamp // as the records' updates had them
		heldAt, frontiers := make(map[int64]int), make(map[int][]online.Stamp)
		var step int
		m.Watch(online.Watcher{Notify: func(u online.Update) {
			if u.Cause == online.CauseEvent {
				all, heldAt[u.Offset] = append(all, u.Stamp), step
			}
		}})
		for ; step < 300; step++ {
			at := noon.Add(time.Duration(step-random.IntN(40)) * time.Second)
			if m.Apply(online.Record{Episode: fmt.Sprint(random.IntN(50)), State: "s", Time: at, Offset: int64(step)}); random.IntN(30) == 0 {
				m.Advance(0, time.Duration(random.IntN(25))*time.Second)
			}
			frontiers[step] = m.Frontier(0)
		}
		if m.Flush(0); len(all) != step {
			t.Fatalf("%d of %d records had an update", len(all), step)
		}
		for at, frontier := range frontiers {
			for _, s := range all {
				held := slices.ContainsFunc(frontier, func(f online.Stamp) bool { return f.Offset <= s.Offset && f.Due <= s.Due })
				if s.Offset <= int64(at) && held != (heldAt[s.Offset] > at) {
					t.Fatalf("seed %d: after record %d the frontier is %v, and %v was let go at %d", seed, at, frontier, s, heldAt[s.Offset])
				}
			}
		}
	}
}

func (d disk) load(t *testing.T, config online.Config) *online.Model {
	t.Helper()
	m, err := online.Load(config, d.pages())
	if err != nil {
		t.Fatal(err)
	}
	return m
}
