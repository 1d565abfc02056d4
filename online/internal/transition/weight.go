package transition

import "math"

// Forgetting works forwards: instead of shrinking every old sum as time
// passes, each observation weighs twice what it would have a half-life earlier.
// Every estimate is a ratio of sums, so only relative weights matter.
//
// To keep weights finite, time is cut into eras, and each group of sums
// remembers the era that it is expressed in. It is rescaled when it is next
// touched, so a new era costs nothing per state.

const halfLivesPerEra = 32

// Era numbers the stretches of time within which weights are comparable.
type Era uint64

// Weight is Scale × 2^(halfLivesPerEra × Era).
type Weight struct {
	Scale float64
	Era   Era
}

// WeightAt weighs an observation at time t. Both are in one unit, and a
// half-life of 0 forgets nothing.
func WeightAt(t, halfLife int64) Weight {
	if halfLife == 0 {
		return Weight{Scale: 1}
	}
	length := halfLivesPerEra * halfLife
	return Weight{Scale: math.Exp2(float64(t%length) / float64(halfLife)), Era: Era(t / length)}
}

// Against brings w and the sums kept in the given era to the later of their
// eras. The caller multiplies its sums by fade and its observation by scale.
func (w Weight) Against(sums *Era) (scale, fade float64) {
	if w.Era == *sums {
		return w.Scale, 1
	}
	return w.across(sums)
}

func (w Weight) across(sums *Era) (scale, fade float64) {
	if w.Era < *sums {
		return w.Scale * w.Era.FadeTo(*sums), 1
	}
	fade = sums.FadeTo(w.Era)
	*sums = w.Era
	return w.Scale, fade
}

// FadeTo is the factor that brings sums of era e to an era that is no earlier.
func (e Era) FadeTo(later Era) float64 {
	const underflow = 64
	if e == later {
		return 1
	}
	return math.Ldexp(1, -halfLivesPerEra*int(min(later-e, underflow)))
}

// Against is [Weight.Against], for adding sums of era e to others.
func (e Era) Against(sums *Era) (scale, fade float64) { return Weight{Scale: 1, Era: e}.Against(sums) }
