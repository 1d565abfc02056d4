package survival

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	// minAtRisk is the fewest waits from which a band's hazard is believed.
	minAtRisk = 10
	// minOutcomes is the fewest of the longest waits whose outcomes the tail shares.
	minOutcomes = 30
	// reach bounds a wait that nothing else ends, at eight times the oldest seen.
	reach = 3 * perOctave
	// maxSlowing keeps the mean of such a wait from resting on that bound alone.
	maxSlowing = 0.7
)

// extrapolate replaces the hazards of the bands that too few waits have reached,
// and adds the bands that none has.
func (c *Curve) extrapolate() {
	c.horizon = len(c.bands)
	if c.timedOut.W > 0 {
		return // some waits were seen all the way
	}
	for enough := min(minAtRisk, c.total.Count()/3); c.horizon > 1 && !(c.bands[c.horizon-1].atRisk.Count() > enough); {
		c.horizon--
	}
	if !slices.ContainsFunc(c.bands[c.horizon:], func(b band) bool { return b.censored.W > 0 }) && c.bands[len(c.bands)-1].hazard == 1 {
		c.horizon = len(c.bands)
		return // the longest waits were all seen to their ends
	}
	tail, longest := c.fitTail(), c.longestWaits()
	if c.ends() {
		c.at(Bands)
	} else {
		c.at(min(len(c.bands)-1+reach, Bands-1))
	}
	for i := c.horizon; i < len(c.bands); i++ {
		b := &c.bands[i]
		from, to := c.span(i)
		middle := (from + to) / 2
		b.hazard = -math.Expm1(-tail.at(middle) * (to - from))
		b.outcomes, b.reward = longest.outcomes, longest.reward
		if c.Elapsed {
			b.reward = middle / 1e6
		}
	}
	if !c.ends() {
		c.bands[len(c.bands)-1].hazard = 1
	}
}

// longestWaits pools the outcomes and rewards of the longest waits that ended.
func (c *Curve) longestWaits() (pool band) {
	for i := len(c.bands) - 1; i >= 0 && pool.left.Count() < minOutcomes; i-- {
		b := &c.bands[i]
		pool.left.add(b.left)
		pool.outcomes = addScaled(pool.outcomes, b.left.W, b.outcomes)
		pool.reward += b.left.W * b.reward
	}
	if pool.left.W == 0 {
		return band{outcomes: []float64{WentOn: 1}}
	}
	floats.Scale(1/pool.left.W, pool.outcomes)
	pool.reward /= pool.left.W
	return pool
}

// tail is a rate of ending that slows with age: rate × exp(-slowing × scale(age)).
type tail struct {
	rate, slowing float64
	scale         func(age float64) float64
}

func (t tail) at(age float64) float64 { return t.rate * math.Exp(-t.slowing*t.scale(age)) }

// fitTail takes the rate from the last octave before the horizon and all that is
// known beyond, and how it slows from the octave before. Where the tail matters
// these hold many waits; where they hold few, little rests on them.
//
// If every wait must end, the rate falls as a power of the age, as Weibull's does.
// If only some will, it dies out with them: faster than any power, but more slowly
// than it would if their waits had no memory.
func (c *Curve) fitTail() tail {
	split := max(0, c.horizon-perOctave)
	t := tail{scale: func(age float64) float64 { return math.Log(age / start(split+1)) }}
	if c.ends() {
		t.scale = func(age float64) float64 { return math.Pow(age/start(split+1), 0.75) - 1 }
	}
	outer, inner := c.stretch(split, len(c.bands), t), c.stretch(max(0, split-perOctave), split, t)
	if outer.exposure == 0 {
		return t
	}
	if !c.ends() { // they must end some time
		outer.left = max(outer.left, outer.typical/2)
	}
	if outer.left > 0 && inner.left > 0 {
		apart := outer.scale - inner.scale
		t.slowing = math.Log(inner.left/inner.exposure*outer.exposure/outer.left) / apart
		if !c.ends() {
			// Noise in the slowing would lengthen the mean more than it shortened it.
			noise := math.Sqrt(outer.typical/outer.left+inner.typical/inner.left) / apart
			t.slowing = min(t.slowing-noise/2, maxSlowing)
		}
		t.slowing = max(t.slowing, 0)
	}
	t.rate = outer.left / max(c.stretch(split, len(c.bands), t).exposure, math.SmallestNonzeroFloat64)
	return t
}

// stretch is a run of bands.
type stretch struct {
	left     float64 // the waits that ended in it, weighted
	exposure float64 // the time spent in it, weighted, and slowed as the tail is
	scale    float64 // the tail's mean scale over that time
	typical  float64 // the weight of one wait
}

func (c *Curve) stretch(first, last int, t tail) (s stretch) {
	t.rate = 1
	for i := first; i < last; i++ {
		b := &c.bands[i]
		from, to := c.span(i)
		exposure := (b.atRisk.W - b.left.W/2 - b.censored.W + b.lasted) * (to - from) * t.at((from+to)/2)
		if exposure > 0 {
			s.left, s.exposure = s.left+b.left.W, s.exposure+exposure
			s.scale += exposure * t.scale((from+to)/2)
			s.typical += exposure * b.atRisk.WW / b.atRisk.W
		}
	}
	if s.exposure > 0 {
		s.scale, s.typical = s.scale/s.exposure, s.typical/s.exposure
	}
	return s
}
