package online_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/online"
)

func browsing(seed uint64, visitors int, period time.Duration) []online.Record {
	return sim.Store(sim.Exponential, sim.Fixed(50)).Log(seeded(seed), visitors, period, nil)
}

func TestQuietPartitionsGiveWhatOneDoes(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		log := browsing(seed, 2000, 2*time.Hour)
		one := withErrors(t, learn(t, newModel(t, sessions(30*time.Minute)), log...))
		for _, partitions := range []uint32{3, 20, 200} {
			spread := sim.Spread(log, partitions)
			slices.SortStableFunc(spread, func(a, b online.Record) int { return int(a.Partition - b.Partition) }) // as a backlog may come
			many := withErrors(t, learn(t, newModel(t, one.Config()), spread...))
			for _, estimator := range []string{"ml", "mc"} {
				if got, want := estimate(t, many, "landing", estimator).Value, estimate(t, one, "landing", estimator).Value; !near(got, want, 0.01) {
					t.Errorf("seed %d: on %d partitions %s is %v, and on one %v", seed, partitions, estimator, got, want)
				}
			}
		}
	}
}

func TestABusyPartitionThatIsBehindKeepsItsOwnTime(t *testing.T) {
	log := sim.Spread(browsing(1, 8000, 2*time.Hour), 4)
	log = slices.DeleteFunc(log, func(r online.Record) bool { return r.Partition == 0 && r.Time.After(sim.Opening.Add(20*time.Minute)) })
	covered := newModel(t, sessions(30*time.Minute))
	for _, r := range log {
		covered.Cover(r.Partition, r.Time)
	}
	got, want := estimate(t, learn(t, newModel(t, covered.Config()), log...), "landing", "ml"), estimate(t, learn(t, covered, log...), "landing", "ml")
	if !near(got.Value, want.Value, 0.002) {
		t.Errorf("the value is %v, want %v", got.Value, want.Value)
	}
}

func TestAnOutageIsNoticedOnAnyNumberOfPartitions(t *testing.T) {
	for _, partitions := range []uint32{1, 48, 200} {
		t.Run(fmt.Sprint(partitions), func(t *testing.T) {
			t.Parallel()
			m, now := newModel(t, sessions(30*time.Minute)), sim.Opening
			heard := slices.Repeat([]time.Time{now}, int(partitions))
			pass := func(until time.Time) {
				for ; now.Before(until); now = now.Add(10 * time.Second) {
					for p, last := range heard {
						if now.After(last) {
							m.Advance(int32(p), now.Sub(last))
							heard[p] = now
						}
					}
				}
			}
			for _, r := range sim.Spread(browsing(1, 3000, 2*time.Hour), partitions) {
				pass(r.Time)
				m.Apply(r)
				heard[r.Partition] = r.Time
			}
			if n := m.Stats().Silenced; n > 0 {
				t.Errorf("steady traffic silenced %d episodes", n)
			}
			if pass(now.Add(time.Hour)); m.Stats().Silenced == 0 {
				t.Errorf("an outage left %+v", m.Stats().Counts)
			}
		})
	}
}
