package online_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/valued-project/valued/online"
)

func visitsOf(m *online.Model) map[string]uint64 {
	visits := make(map[string]uint64)
	for v := range m.Values(online.Query{}) {
		visits[v.State] = v.Visits
	}
	return visits
}

func wantVisits(t *testing.T, m *online.Model, want map[string]uint64) {
	t.Helper()
	if got := visitsOf(m); !maps.Equal(got, want) {
		t.Errorf("the visits are %v, want %v", got, want)
	}
}

func TestHistoryNamesStates(t *testing.T) {
	t.Parallel()
	config := online.Config{
		Gamma: 1, History: 2, Events: true, MergeRepeats: true, IdleTimeout: time.Hour, EndIdle: true,
		TerminalStates: []string{"z", "never"}, StateRewards: map[string]float64{"b": 1, "a > b": 10},
	}
	var records []online.Record
	for i, state := range []string{"a", "b", "b", "a > b", "z", "z"} {
		records = append(records, event("1", state, time.Duration(i)*time.Second))
	}
	records = identified(append(records, event("2", "a > b", time.Minute), event("2", "b", 2*time.Hour), event("2", "z", 2*time.Hour)))
	m := learn(t, newModel(t, config), slices.Insert(records, 4, records[0])...) // a duplicate must name no state
	wantVisits(t, m, map[string]uint64{"a": 1, "a > b": 1, `b > a \> b`: 1, `a \> b > z`: 1, `a \> b`: 1, "b": 1, "b > z": 1})
	wantValue(t, m, "a", "ml", 11)
	if got := reloaded(t, m).Unseen(); !slices.Equal(got, []string{"never"}) {
		t.Errorf("the states yet to be seen are %q", got)
	}
}

func TestHistoryFollowsLateRecordsAcrossLoads(t *testing.T) {
	t.Parallel()
	all := journeys(3, 300)
	for _, events := range []bool{false, true} {
		r, records := rand.New(rand.NewPCG(1, 0)), recordsOf(all, events)
		for i := range records {
			records[i].Time, records[i].Offset = noon.Add(time.Duration(i)*time.Second), int64(i+r.IntN(20))
		}
		slices.SortFunc(records, func(a, b online.Record) int { return int(a.Offset - b.Offset) })
		config := online.Config{Gamma: 1, History: 3, Events: events, MaxDelay: time.Minute}
		m, d := newModel(t, config), make(disk)
		for chunk := range slices.Chunk(records, 100) {
			d.save(learn(t, m, chunk...))
			var err error
			if m, err = online.Load(config, d.pages()); err != nil {
				t.Fatal(err)
			}
		}
		m.Flush(0)
		wantDense(t, attribute(t, learn(t, m)), all, 3, 1)
		config.MaxDelay = 0
		wantVisits(t, m, visitsOf(learn(t, newModel(t, config), recordsOf(all, events)...)))
	}
}

func TestHistoryKeepsWithinLimits(t *testing.T) {
	t.Parallel()
	records := []online.Record{event("1", "a", 0), event("1", "b", 1), event("1", "c", 2), event("2", "a", 3), event("2", "b", 4)}
	for _, limits := range []online.Limits{{States: 2}, {Edges: 1}} {
		config := online.Config{Gamma: 1, History: 2, Events: true, Limits: limits}
		m := newModel(t, config)
		if rejected := m.Apply(records...); len(rejected) != 1 || rejected[0].Index != 2 || !errors.Is(rejected[0].Err, online.ErrLimit) || m.Stats().Records != 4 {
			t.Errorf("with %+v, the rejections are %v", limits, rejected)
		}
		wantVisits(t, m, map[string]uint64{"a": 2, "a > b": 0})

		config.MaxDelay = time.Minute
		m = learn(t, newModel(t, config), records...)
		if m.Flush(0); m.Stats().Evicted != 1 {
			t.Errorf("with %+v, a held record that has no room leaves %+v", limits, m.Stats().Counts)
		}
		wantVisits(t, m, map[string]uint64{"a": 2, "a > b": 0})
	}
}

func TestHistoryMakesASecondOrderProcessMarkov(t *testing.T) {
	t.Parallel()
	r := rand.New(rand.NewPCG(1, 0))
	var all []journey
	for i := range 4000 {
		j := journey{[]string{[]string{"ad", "mail"}[i%2], "cart"}, []float64{0, 0}}
		if r.Float64() < 0.2+0.4*float64(i%2) {
			j.states, j.rewards = append(j.states, "order"), append(j.rewards, 1)
		}
		all = append(all, j)
	}
	for _, events := range []bool{false, true} {
		for history, disagreeing := range map[int]int{1: 2, 2: 0} {
			m := withErrors(t, learn(t, newModel(t, online.Config{Gamma: 1, History: history, Events: events}), recordsOf(all, events)...))
			if got := m.Stats().Disagreements; len(got) != disagreeing {
				t.Errorf("with history %d, the disagreements are %v", history, got)
			}
		}
	}
}

func path(text string, conversions, nulls, reward float64) online.Record {
	return online.Record{Path: &online.Path{States: strings.Fields(text), Conversions: conversions, Nulls: nulls}, Reward: reward}
}

func TestPathsCountAsTheirEpisodes(t *testing.T) {
	t.Parallel()
	r := rand.New(rand.NewPCG(1, 0))
	var paths, events []online.Record
	for i, j := range journeys(4, 200) {
		conversions, nulls := r.IntN(3), r.IntN(4)
		paths = append(paths, online.Record{Path: &online.Path{States: j.states, Conversions: float64(conversions), Nulls: float64(nulls)}, Reward: float64(conversions * i)})
		for k := range conversions + nulls {
			if clear(j.rewards); k < conversions {
				j.rewards[len(j.rewards)-1] = float64(i)
			}
			events = append(events, j.events(fmt.Sprint(i, " ", k))...)
		}
	}
	for _, history := range []int{1, 2} {
		for _, merge := range []bool{false, true} {
			config := online.Config{Gamma: 0.9, History: history, MergeRepeats: merge, StateRewards: map[string]float64{"ad": -1}, Estimators: []string{"ml"}, Paths: true}
			got := withErrors(t, reloaded(t, learn(t, newModel(t, config), paths...)))
			config.Paths, config.Events = false, true
			want := withErrors(t, learn(t, newModel(t, config), events...))
			wantVisits(t, got, visitsOf(want))
			for v := range want.Values(online.Query{MinVisits: 10}) {
				if e := estimate(t, got, v.State, "ml"); !near(e.Value, v.Estimates[0].Value, 1e-9) || !near(e.StdErr, v.Estimates[0].StdErr, 0.3) {
					t.Errorf("%s is %+v, want %+v", v.State, e, v.Estimates[0])
				}
			}
			if a, b := attribute(t, got), attribute(t, want); !near(a.Total, b.Total, 1e-9) || a.Episodes != b.Episodes || got.Stats().Records != 200 {
				t.Errorf("got %+v, want %+v", a, b)
			}
		}
	}
}

func TestAPathIsTakenWholeOrNotAtAll(t *testing.T) {
	t.Parallel()
	m := learn(t, newModel(t, online.Config{Gamma: 1, Paths: true, Limits: online.Limits{States: 3, Edges: 4, EpisodeLength: 6}}), path("a b a b", 1, 1, 1), path("x y", 0, 0, 0))
	for i, tt := range []struct {
		record online.Record
		want   error
	}{
		{path("a c d", 1, 0, 1), online.ErrLimit},
		{path("a c a", 1, 0, 1), online.ErrLimit},
		{path("a b a b a b a", 1, 0, 1), online.ErrLimit},
		{path("a b", -1, 2, 0), online.ErrRange},
		{path("a b", 0, 2, 5), online.ErrRange},
		{path("", 1, 0, 1), online.ErrMissing},
		{step("1", "a", 0, "b"), online.ErrMissing},
	} {
		if rejected := m.Apply(tt.record); len(rejected) != 1 || !errors.Is(rejected[0].Err, tt.want) {
			t.Errorf("record %d: got %v, want %v", i, rejected, tt.want)
		}
	}
	wantVisits(t, m, map[string]uint64{"a": 4, "b": 4})
}
