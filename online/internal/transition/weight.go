package transition

import "math"

// Forgetting is by forward decay (Cormode, Shkapenyuk, Srivastava and Xu, 2009): instead
// of shrinking every old sum as time passes, each observation weighs twice what it would
// have a half-life earlier. Every estimate is a ratio of sums, so only relative weights matter.
//
// To keep weights finite they are measured from a landmark, which moves on now and then.
// Each group of sums remembers its own, and is rescaled when it is next touched, so a new
// landmark costs nothing per state.

const halfLivesPerLandmark = 32

// Landmark numbers the times from which weights are measured.
type Landmark uint64

// Weight is Scale × 2^(halfLivesPerLandmark × Landmark).
type Weight struct {
	Scale    float64
	Landmark Landmark
}

// WeightAt weighs an observation at time t. Both are in one unit, and a
// half-life of 0 forgets nothing.
func WeightAt(t, halfLife int64) Weight {
	if halfLife == 0 {
		return Weight{Scale: 1}
	}
	length := halfLivesPerLandmark * halfLife
	return Weight{Scale: math.Exp2(float64(t%length) / float64(halfLife)), Landmark: Landmark(t / length)}
}

// Against brings w and some sums to the later of their landmarks. The caller multiplies
// its sums by fade and its observation by scale.
func (w Weight) Against(sums *Landmark) (scale, fade float64) {
	if w.Landmark == *sums {
		return w.Scale, 1
	}
	return w.across(sums)
}

func (w Weight) across(sums *Landmark) (scale, fade float64) {
	if w.Landmark < *sums {
		return w.Scale * w.Landmark.FadeTo(*sums), 1
	}
	fade = sums.FadeTo(w.Landmark)
	*sums = w.Landmark
	return w.Scale, fade
}

// FadeTo is the factor that brings sums from l to a landmark that is no earlier.
func (l Landmark) FadeTo(later Landmark) float64 {
	const underflow = 64
	if l == later {
		return 1
	}
	return math.Ldexp(1, -halfLivesPerLandmark*int(min(later-l, underflow)))
}

// Against is [Weight.Against], for adding sums that are measured from l to others.
func (l Landmark) Against(sums *Landmark) (scale, fade float64) {
	return Weight{Scale: 1, Landmark: l}.Against(sums)
}
