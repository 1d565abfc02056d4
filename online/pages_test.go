package online_test

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/online"
)

func TestChangesFollowWhatChanged(t *testing.T) {
	m := newModel(t, online.Config{Gamma: 0.9})
	m.Apply(sim.Random(1, 20_000, 3, 0.1).Play(1, 2000).Take(100_000)...)
	all := len(m.Changes())
	m.Apply(step("new", "s1", 1, ""))
	if few := len(m.Changes()); all < 400 || few > 10 {
		t.Errorf("one record changed %d of %d pages", few, all)
	}
}

func TestLoadRefusesWhatItWouldMisread(t *testing.T) {
	config, saved := online.Config{Gamma: 0.9}, disk{}
	saved.save(learn(t, newModel(t, config), step("1", "a", 1, "b")))
	for _, other := range []online.Config{{Gamma: 0.8}, {Gamma: 0.9, Events: true}} {
		if _, err := online.Load(other, saved.pages()); err == nil {
			t.Errorf("loaded under %+v", other)
		}
	}
	for key := range saved {
		partial := maps.Clone(saved)
		delete(partial, key)
		if _, err := online.Load(config, partial.pages()); err == nil {
			t.Errorf("loaded without page %v", key)
		}
	}
}

func reload(t *testing.T, m *online.Model, saved disk, estimators ...string) *online.Model {
	t.Helper()
	saved.save(m)
	config := m.Config()
	config.Estimators = estimators
	m, err := online.Load(config, saved.pages())
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestASavedModelGainsAndLosesEstimators(t *testing.T) {
	for _, events := range []bool{false, true} {
		config := online.Config{Gamma: 0.9, Events: events, Estimators: []string{"ml", "td", "mcmi"}}
		records := sim.Random(1, 600, 3, 0.1).Play(1, 50).Take(9000)
		whole := learn(t, newModel(t, config), records...)
		config.Estimators = []string{"mc", "ml"}
		late := learn(t, newModel(t, config), records[6000:]...)

		config.Estimators = []string{"ml", "mc", "td"}
		saved := disk{}
		m := reload(t, learn(t, newModel(t, config), records[:3000]...), saved, "td", "ml")
		m = reload(t, learn(t, m, records[3000:6000]...), saved, "mc", "ml", "td")
		before := m.Stats().Transitions
		m = learn(t, reload(t, learn(t, m, records[6000:]...), saved, "mc", "ml", "td"))
		if got := m.Stats().Missed; len(got) != 1 || got["mc"] != before {
			t.Errorf("missed %v, want %d for mc", got, before)
		}
		for v := range late.Values(online.Query{}) {
			for name, model := range map[string]*online.Model{"ml": whole, "td": whole, "mc": late} {
				if want := estimate(t, model, v.State, name); want.Reason == "" {
					wantValue(t, m, v.State, name, want.Value)
				}
			}
		}
	}
}

func TestAModelOfStatesGainsFeatures(t *testing.T) {
	records := sim.Random(1, 4, 3, 0.1).OneHot().Play(1, 5).Take(2000)
	m := learn(t, newModel(t, online.Config{Gamma: 0.9, Estimators: []string{"ml"}}), records[:1000]...)
	saved := disk{}
	m = reload(t, learn(t, reload(t, m, saved, "ml", "lstd"), records[1000:]...), saved, "lstd")
	want := counted(records[1000:]).Values(0.9)["s0"]
	if got, err := learn(t, reload(t, m, saved, "lstd")).Predict([]float64{1, 0, 0, 0}); err != nil || !near(got[0].Value, want, 1e-9) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
}

// Whatever Load accepts must be safe to go on with.
func FuzzLoad(f *testing.F) {
	stream := sim.Random(1, 3, 2, 0.1).OneHot().Play(1, 3)
	stream.Cut = 0.1
	records := stream.Take(60)
	for i := range records {
		records[i].Action, records[i].Context = []string{"a", "b", ""}[i%3], []string{[]string{"x", "1"}[i%2]}
	}
	configs, disks := make(map[bool]online.Config), map[bool]disk{false: {}, true: {}}
	for events, saved := range disks {
		config := online.Config{Gamma: 0.9, Lambda: 0.5, Estimators: slices.Concat(allEstimators, online.RegisteredForActions()), Actions: true, Forecasts: true, Context: []string{"c"}}
		if events {
			config.Events, config.EndIdle, config.IdleTimeout, config.MaxDelay, config.HalfLife = true, true, 9*time.Second, 3*time.Second, time.Minute
		}
		configs[events] = config
		saved.save(learn(f, newModel(f, config), identified(records[:30])...))
		for key, data := range saved {
			f.Add(events, key[0], data)
			f.Add(events, key[0], data[:len(data)/2])
		}
	}
	f.Fuzz(func(t *testing.T, events bool, table uint32, data []byte) {
		config, damaged := configs[events], maps.Clone(disks[events])
		damaged[[2]uint32{table % 256, 0}] = slices.Clone(data)
		m, err := online.Load(config, damaged.pages())
		if err != nil {
			return
		}
		before := m.Stats().Records
		rejected := m.Apply(records[30:]...)
		refit(t, m)
		listAll(t, m, online.ForecastQuery{Deadline: time.Second})
		m.Flush(0)
		if got := m.Stats().Records - before; int(got)+len(rejected) != 30 {
			t.Fatalf("%d records accepted and %d rejected, of 30", got, len(rejected))
		}
		for range withErrors(t, learn(t, m)).Values(online.Query{Order: online.ByValue}) {
			m.Changes()
		}
		advise(t, m).Actions("s0")
	})
}
