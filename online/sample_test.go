package online_test

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/valued-project/valued/online"
)

// sameForecasts allows for the rounding of sums that were added in another order.
func sameForecasts(t *testing.T, got, want []online.Forecast) {
	t.Helper()
	same := func(a, b online.Forecast) bool {
		near := func(x, y float64) bool { return math.Abs(x-y) <= 1e-3*math.Abs(y) }
		return a.Episode == b.Episode && a.State == b.State && a.Age == b.Age && a.Waited == b.Waited && a.Caveat == b.Caveat && near(a.Value, b.Value) && near(a.P90, b.P90)
	}
	if len(want) < 20 || !slices.EqualFunc(got, want, same) {
		t.Errorf("got  %+v\nwant %+v", got[:min(3, len(got))], want[:min(3, len(want))])
	}
}

func loaded(t *testing.T, config online.Config, saved disk) *online.Model {
	t.Helper()
	m, err := online.Load(config, saved.pages())
	must(t, err)
	return m
}

// A limit on memory makes the sample small, so that it is thinned again and again.
func TestForecastsAreTheSameAfterSavingAtAnyPoint(t *testing.T) {
	tickets := simulateTickets(6, 5000)
	log := logUntil(tickets, tickets[4999].events[0].Time)
	for name, change := range map[string]func(*online.Config){
		"plain":     func(*online.Config) {},
		"half-life": func(c *online.Config) { c.HalfLife = 48 * time.Hour },
		"held":      func(c *online.Config) { c.MaxDelay, c.IdleTimeout = time.Hour, 40*time.Hour },
	} {
		t.Run(name, func(t *testing.T) {
			config := ticketConfig()
			config.Limits.Memory = 16 << 20
			change(&config)
			want, m, saved, once := fitted(t, config, log), newModel(t, config), disk{}, disk{}
			for batch := range slices.Chunk(log, 1777) {
				m.Apply(batch...)
				saved.save(m)
				m = loaded(t, config, saved)
			}
			refit(t, m)
			sameForecasts(t, listAll(t, m, online.ForecastQuery{}).Episodes, listAll(t, want, online.ForecastQuery{}).Episodes)
			const sampleTable = 240
			once.save(want)
			for key, page := range once {
				if key[0] == sampleTable && !bytes.Equal(page, saved[key]) {
					t.Fatalf("page %d of the sample differs", key[1])
				}
			}
			if used := m.Stats().Memory; used != want.Stats().Memory || used.Sample > used.Limit/8+2000 || used.Sample < used.Limit/32 {
				t.Errorf("the memory is %+v, and without saving %+v", used, want.Stats().Memory)
			}
		})
	}
}

func TestPartsForecastAsOneModelWould(t *testing.T) {
	tickets := simulateTickets(7, 2000)
	log := partitioned(logUntil(tickets, tickets[1999].events[0].Time))
	want := fitted(t, ticketConfig(), log)
	tm := newTeam(t, learn(t, newModel(t, ticketConfig()), log[:1000]...), 3)
	tm.learn(log[1000:], 20, rand.New(rand.NewPCG(1, 1)))
	refit(t, tm.whole)
	var got []online.Forecast
	for _, part := range tm.parts {
		got = append(got, listAll(t, part.Model, online.ForecastQuery{}).Episodes...)
	}
	slices.SortFunc(got, online.ForecastQuery{}.Compare)
	sameForecasts(t, got, listAll(t, want, online.ForecastQuery{}).Episodes)
	if segments, err := tm.whole.Segments("new", "priority"); err != nil || !slices.ContainsFunc(segments, func(s online.Segment) bool { return s.Name == "low" }) {
		t.Errorf("got %+v, %v", segments, err)
	}
}

func TestPartsKeepTheSampleBoundedAndWhole(t *testing.T) {
	tickets := simulateTickets(8, 8000)
	config := ticketConfig()
	config.Limits.Memory = 16 << 20
	tm := newTeam(t, newModel(t, config), 2)
	tm.learn(partitioned(logUntil(tickets, tickets[7999].events[0].Time)), 3, rand.New(rand.NewPCG(1, 1)))
	refit(t, tm.whole)
	if used := tm.whole.Stats().Memory; used.Sample > used.Limit/8+2000 {
		t.Errorf("the memory is %+v", used)
	}
	// Episodes that had lost their ends would seem to go on for weeks.
	segments, err := tm.whole.Segments("new", "priority")
	must(t, err)
	for _, s := range segments {
		if want := 3 * 3600 * map[string]float64{"high": 1, "normal": 4, "low": 16}[s.Name]; math.Abs(s.Value/want-1) > 0.15 || s.Visits < 100 {
			t.Errorf("got %+v, want %v", s, want)
		}
	}
}

func TestAStoredModelGainsForecastsAndChangesItsContext(t *testing.T) {
	tickets := simulateTickets(9, 3000)
	log := logUntil(tickets, tickets[2999].events[0].Time)
	plain, saved := online.Config{Gamma: 1, Events: true, ElapsedReward: true, Estimators: []string{"mc"}}, disk{}
	saved.save(learn(t, newModel(t, plain), log[:2000]...))

	m := loaded(t, ticketConfig(), saved)
	m.Apply(log[2000:2020]...)
	refit(t, m)
	if list := listAll(t, m, online.ForecastQuery{}); list.Count != m.Stats().OpenEpisodes || list.Episodes[0].Caveat == "" {
		t.Errorf("of %d open episodes, got %d, with %+v", m.Stats().OpenEpisodes, list.Count, list.Episodes[0])
	}
	m.Apply(log[2020:]...)
	refit(t, m)
	saved.save(m)

	reordered := ticketConfig()
	reordered.Context = []string{"new", "noise", "priority"}
	changed := loaded(t, reordered, saved)
	refit(t, changed)
	got, err := changed.Segments("working", "priority")
	want, _ := m.Segments("working", "priority")
	if err != nil || len(want) != 3 || !slices.EqualFunc(got, want, func(a, b online.Segment) bool { return a.Name == b.Name && a.Visits == b.Visits }) {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}

	// A sample that has missed some records would hold their episodes open for ever.
	off := ticketConfig()
	off.Forecasts, off.Context = false, nil
	saved.save(loaded(t, off, saved))
	m = loaded(t, ticketConfig(), saved)
	refit(t, m)
	if segments, _ := m.Segments("working", "priority"); len(segments) > 0 {
		t.Errorf("the sample outlived a spell without forecasts: %+v", segments)
	}
}

func TestForecastsGoOnBesideRecords(t *testing.T) {
	tickets := simulateTickets(10, 1500)
	config := ticketConfig()
	config.Limits.Memory = 8 << 20
	m := newModel(t, config)
	var writing sync.WaitGroup
	var done atomic.Bool
	writing.Go(func() {
		defer done.Store(true)
		for batch := range slices.Chunk(logUntil(tickets, tickets[1499].events[0].Time), 20) {
			m.Apply(batch...)
			m.Changes()
		}
	})
	for !done.Load() {
		refit(t, m)
		listAll(t, m, online.ForecastQuery{Sort: "value", Limit: 5})
		_, _ = m.Segments("new", "priority")
		_, _ = m.Forecast("t100", time.Hour)
		m.Waiting("new")
	}
	writing.Wait()
	if _, err := m.Backtest(t.Context()); err != nil || listAll(t, m, online.ForecastQuery{}).Count != m.Stats().OpenEpisodes {
		t.Errorf("the backtest gave %v, or the list is not of all open episodes", err)
	}
}
