package online_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/online"
)

// The checks in this file run against every registered estimator.

func eachEstimator(t *testing.T, check func(t *testing.T, config online.Config)) {
	for _, name := range slices.Concat(online.Registered(), online.RegisteredForActions()) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			check(t, online.Config{Gamma: 0.8, Lambda: 0.7, Seed: 3, Estimators: []string{name}, Actions: slices.Contains(online.RegisteredForActions(), name)})
		})
	}
}

// answers gives the only estimator's answer for each state of the chain.
func answers(t *testing.T, m *online.Model, chain *sim.Chain) []online.Estimate {
	t.Helper()
	if m.Config().Actions {
		withErrors(t, m) // which runs policy iteration
	}
	var all []online.Estimate
	for _, s := range chain.States {
		if v, ok := m.Value(s.Name); ok {
			all = append(all, v.Estimates...)
		} else if predicted, err := m.Predict(s.Features); err == nil {
			all = append(all, predicted...)
		}
	}
	if len(all) != len(chain.States) {
		t.Fatalf("%d answers for %d states", len(all), len(chain.States))
	}
	return all
}

func TestSuiteConverges(t *testing.T) {
	eachEstimator(t, func(t *testing.T, config online.Config) {
		for _, ending := range []float64{0, 0.1} {
			chain := sim.Random(7, 6, 3, ending).Noisy(.3).OneHot()
			stream := chain.Play(1, 10)
			stream.Cut = ending / 2
			truth := chain.Values(config.Gamma)
			for i, got := range answers(t, learn(t, newModel(t, config), stream.Take(100_000)...), chain) {
				if want := truth[chain.States[i].Name]; !near(got.Value, want, 0.04) {
					t.Errorf("ending %v: state %d = %+v, want %v", ending, i, got, want)
				}
			}
		}
	})
}

// eventful is a log with every way for an episode to go wrong.
func eventful(chain *sim.Chain) []online.Record {
	stream := chain.Play(2, 90)
	stream.Cut = 0.02
	random := rand.New(rand.NewPCG(5, 5))
	var records []online.Record
	for _, r := range identified(stream.Take(4000)) {
		r.Partition = int32(r.Episode[len(r.Episode)-1] % 3)
		switch random.IntN(100) {
		case 0:
			continue // a break
		case 1:
			r.Time = r.Time.Add(-time.Hour)
		case 2:
			r.Time, r.Postdated = r.Time.AddDate(70, 0, 0), true
		case 3:
			records = append(records, r) // twice
		}
		records = append(records, r)
	}
	return records
}

func TestSuiteSavingAndLoadingChangesNothing(t *testing.T) {
	eachEstimator(t, func(t *testing.T, config online.Config) {
		chain := sim.Random(8, 9, 3, 0.05).Noisy(1).OneHot()
		records := eventful(chain)
		variants := []func(*online.Config){
			func(*online.Config) {},
			func(c *online.Config) { c.HalfLife, c.IdleTimeout = time.Minute, 3*time.Minute },
			func(c *online.Config) { c.Events, c.EndIdle, c.IdleTimeout = true, true, 3*time.Minute },
			func(c *online.Config) {
				c.Events, c.EndIdle, c.IdleTimeout, c.HalfLife, c.MaxDelay = true, true, 3*time.Minute, 10*time.Minute, time.Minute
			},
			func(c *online.Config) {
				c.Events, c.MergeRepeats, c.IgnoreAfterEnd, c.TerminalStates, c.IdleTimeout = true, true, true, []string{"s3"}, 3*time.Minute
			},
			func(c *online.Config) { c.MaxDelay, c.Limits.Memory = 20*time.Second, 60_000 },
			func(c *online.Config) { c.Limits = online.Limits{OpenEpisodes: 70, EpisodeLength: 6} },
		}
		for n, vary := range variants {
			config := config
			vary(&config)
			steady := learn(t, newModel(t, config), records...)

			m, saved, random := newModel(t, config), disk{}, rand.New(rand.NewPCG(uint64(n), 1))
			for rest := records; len(rest) > 0; {
				k := min(len(rest), random.IntN(40))
				m.Apply(rest[:k]...)
				rest = rest[k:]
				if saved.save(m); random.IntN(2) == 0 {
					var err error
					if m, err = online.Load(config, saved.pages()); err != nil {
						t.Fatal(err)
					}
				}
			}
			for _, model := range []*online.Model{steady, m} {
				model.Flush(1)
				withErrors(t, learn(t, model))
			}
			// Printed floats are exact, and unlike NaNs they can be compared.
			if got, want := fmt.Sprint(answers(t, m, chain), m.Stats()), fmt.Sprint(answers(t, steady, chain), steady.Stats()); got != want && config.Estimators[0] != "ml" {
				t.Errorf("variant %d:\n got %s\nwant %s", n, got, want)
			}
			// ml's last digits depend on where its solver started.
			for i, want := range answers(t, steady, chain) {
				if got := answers(t, m, chain)[i]; !near(got.Value, want.Value, 1e-9) || m.Stats().Counts != steady.Stats().Counts {
					t.Errorf("variant %d: got %+v, want %+v", n, got, want)
				}
			}
		}
	})
}

func TestSuiteRejectedRecordsChangeNothing(t *testing.T) {
	eachEstimator(t, func(t *testing.T, config online.Config) {
		records := sim.Random(9, 5, 3, 0.1).OneHot().Play(1, 4).Take(300)
		clean, dirty := newModel(t, config), newModel(t, config)
		for _, r := range records {
			clean.Apply(r)
			bad := slices.Repeat([]online.Record{r}, 4)
			bad[0].Reward, bad[1].Reward, bad[2].Reward = math.NaN(), math.Inf(-1), 1e308
			bad[3].State, bad[3].Features = "", nil
			if rejected := dirty.Apply(append(bad, r)...); len(rejected) != len(bad) {
				t.Fatalf("rejected %v", rejected)
			}
		}
		if !reflect.DeepEqual(clean.Changes(), dirty.Changes()) {
			t.Error("rejected records left a trace")
		}
	})
}

func TestSuiteHalfLifeFollowsAChange(t *testing.T) {
	eachEstimator(t, func(t *testing.T, config online.Config) {
		before, after := sim.Random(10, 4, 3, 0.1).OneHot(), sim.Random(11, 4, 3, 0.1).OneHot()
		for i := range after.States {
			after.States[i].Reward += 3
		}
		stream := before.Play(1, 5)
		records := stream.Take(60_000)
		stream.Chain = after
		records = append(records, stream.Take(60_000)...)
		truth := after.Values(config.Gamma)

		remembering := answers(t, learn(t, newModel(t, config), records...), after)
		config.HalfLife = 2 * time.Hour
		for i, got := range answers(t, learn(t, newModel(t, config), records...), after) {
			want := truth[after.States[i].Name]
			if !near(got.Value, want, 0.06) {
				t.Errorf("with a half-life, state %d = %v, want %v", i, got.Value, want)
			}
			// td's recent steps outweigh its early ones even without a half-life.
			if near(remembering[i].Value, want, 0.2) && got.Estimator != "td" {
				t.Errorf("without one, state %d = %v, which is the new truth", i, remembering[i].Value)
			}
		}
	})
}

func TestSuiteHalfLifeSurvivesDecades(t *testing.T) {
	eachEstimator(t, func(t *testing.T, config online.Config) {
		config.HalfLife = time.Minute
		chain := sim.Random(12, 3, 3, 0.2).OneHot()
		stream, m := chain.Play(1, 2), newModel(t, config)
		stream.Tick = 10 * 24 * time.Hour
		m.Apply(stream.Take(2000)...)
		stream.Tick = 5 * time.Millisecond
		truth := chain.Values(config.Gamma)
		for i, got := range answers(t, learn(t, m, stream.Take(60_000)...), chain) {
			if want := truth[chain.States[i].Name]; !near(got.Value, want, 0.08) {
				t.Errorf("state %d = %+v, want %v", i, got, want)
			}
		}
	})
}

func TestSuiteQueriesRunBesideChanges(t *testing.T) {
	eachEstimator(t, func(t *testing.T, config online.Config) {
		chain := sim.Random(13, 8, 3, 0.1).OneHot()
		records := chain.Play(1, 20).Take(20_000)
		m := learn(t, newModel(t, config), records[:1000]...)
		var group sync.WaitGroup
		for _, work := range []func(){
			func() { m.Changes() },
			func() { _, _ = m.Solve(t.Context()), m.SolveErrors(t.Context()) },
			func() { _, _ = m.Explain("s1", 0.5, 10, 3) },
			func() { _, _ = m.Predict(chain.States[0].Features) },
			func() {
				for range m.Values(online.Query{Order: online.ByValue}) {
					m.Stats()
				}
			},
		} {
			group.Go(func() {
				for range 30 {
					work()
				}
			})
		}
		m.Apply(records[1000:]...)
		group.Wait()
		want := answers(t, learn(t, newModel(t, config), records...), chain)
		for i, got := range answers(t, learn(t, m), chain) {
			if !near(got.Value, want[i].Value, 1e-9) {
				t.Errorf("state %d = %v, want %v", i, got.Value, want[i].Value)
			}
		}
	})
}
