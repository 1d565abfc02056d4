package cusum

import (
	"math/rand/v2"
	"testing"
)

// watchUntil shows a detector up to n records that fill the field with the given
// chance, and returns how many it took for Alarm to be as wanted, or 0.
func watchUntil(d *Detector, random *rand.Rand, chance float64, n int, alarm bool) int {
	for i := 1; i <= n; i++ {
		s := Sample{Of: 1}
		if random.Float64() < chance {
			s.Filled = 1
		}
		d.Observe(s)
		if d.Alarm == alarm {
			return i
		}
	}
	return 0
}

func TestDropsAreNoticedAndChanceIsNot(t *testing.T) {
	const good, seeds = 300_000, 10
	for _, tt := range []struct {
		usual, then       float64
		noticed, restored int // within so many records
	}{
		{1, 0, 200, 2500},
		{1, 0.5, 200, 2500},
		{1, 0.85, 1000, 2500},
		{0.95, 0.475, 2500, 2500},
		{0.3, 0, 1500, 2500},
		{0.3, 0.15, 1500, 2500},
		{0.01, 0.005, 40_000, 20_000},
		{0.001, 0, 40_000, 200_000},
	} {
		var total int
		for seed := range uint64(seeds) {
			var d Detector
			random := rand.New(rand.NewPCG(seed, 1))
			if at := watchUntil(&d, random, tt.usual, good, true); at > 0 {
				t.Fatalf("%+v, seed %d: a false alarm at record %d", tt, seed, at)
			}
			at := watchUntil(&d, random, tt.then, tt.noticed, true)
			total += at
			if at == 0 {
				t.Fatalf("%+v, seed %d: not noticed", tt, seed)
			}
			if at := watchUntil(&d, random, tt.then, good, false); at > 0 {
				t.Fatalf("%+v, seed %d: cleared after %d records, with the cause going on", tt, seed, at)
			}
			if watchUntil(&d, random, tt.usual, tt.restored, false) == 0 {
				t.Fatalf("%+v, seed %d: not cleared", tt, seed)
			}
		}
		t.Logf("from %g to %g: noticed after %d records on average", tt.usual, tt.then, total/seeds)
	}
}

func TestOnlyAFieldThatIsStillThereBecomesUsual(t *testing.T) {
	for then, accepted := range map[float64]bool{0.5: true, 0: false} {
		var d Detector
		random := rand.New(rand.NewPCG(1, 1))
		watchUntil(&d, random, 1, 1000, true)
		watchUntil(&d, random, then, 1000, true)
		if at := watchUntil(&d, random, then, 100_000, false); (at > 9000) != accepted {
			t.Errorf("at a share of %g it cleared after %d records", then, at)
		}
	}
}
