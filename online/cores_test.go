package online_test

import (
	"bytes"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/online"
)

// One record at a time, nothing is queued and no other core has a part.
func TestHowManyRecordsComeAtOnceChangesNoBit(t *testing.T) {
	stream := sim.Random(1, 300, 4, 0.05).Noisy(0.5).Play(2, 100)
	stream.Cut, stream.Tick = 0.01, time.Second
	records := acting(stream.Take(20_000))
	for i := range records {
		records[i].Features, records[i].NextFeatures = []float64{1, float64(len(records[i].State))}, []float64{1, float64(len(records[i].Next))}
	}
	for name, limits := range map[string]online.Limits{
		"no limit":       {},
		"edges":          {Edges: 900},
		"memory":         {Memory: 3 << 20},
		"episode length": {EpisodeLength: 7, OpenEpisodes: 90},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			config := online.Config{Gamma: 0.9, Lambda: 0.9, Estimators: allEstimators, Actions: true, HalfLife: time.Hour, IdleTimeout: 8 * time.Minute, Limits: limits}
			var saved [2]disk
			var stats [2]online.Stats
			for i, size := range []int{1, 9000} {
				m := newModel(t, config)
				for some := range slices.Chunk(records, size) {
					m.Apply(some...)
				}
				saved[i], stats[i] = disk{}, m.Stats()
				saved[i].save(m)
			}
			if !maps.EqualFunc(saved[0], saved[1], bytes.Equal) || stats[0].Memory != stats[1].Memory {
				t.Errorf("the models differ:\n%+v\n%+v", stats[0], stats[1])
			}
			if n := stats[0]; (limits != online.Limits{}) != (n.Records < uint64(len(records)) || n.Evicted > 0 || n.Overlong > 0) {
				t.Errorf("the limits %+v gave %+v", limits, n)
			}
		})
	}
}
