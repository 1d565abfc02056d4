package forecast

import "math"

// credibility draws a rare state's value toward the usual one (Bühlmann, 1967). The
// regression cannot learn to: the chain has counted the sample's own outcomes, so a state
// that was seen once looks perfectly foretold.
type credibility struct {
	// usual is the mean over the sample's events of the chain's return, if there is one to come.
	usual float64
	// visits is how many visits the usual value counts for.
	visits float64
}

// newCredibility compares the noise in one step with how much the states differ.
func newCredibility(f *features, s Sample) (c credibility) {
	// most keeps common states clear of it, even if they differ only in how their waits go.
	const most = 10
	var n, squares, inverseVisits, steps, noise float64
	for k := range s.Episodes {
		e := &s.Episodes[k]
		for i := range min(e.visits(), len(e.Events)-1) {
			value, _ := f.expect(e.Events[i].State, 0)
			visits := f.chain.Visits(e.Events[i].State)
			if math.IsNaN(value) || !(visits > 0) {
				continue
			}
			n++
			off := value - c.usual
			c.usual += off / n
			squares, inverseVisits = squares+off*(value-c.usual), inverseVisits+1/visits
			if residual := f.step(e, i) - value; visits >= 2 && !math.IsNaN(residual) {
				steps, noise = steps+1, noise+square(residual)*visits/(visits-1)
			}
		}
	}
	if noise > 0 {
		noise /= steps
		between := (squares - noise*inverseVisits) / n
		c.visits = noise / max(between, noise/most)
	}
	return c
}

// step is what a finished visit earned, with the chain's return from the next event on.
func (f *features) step(e *Episode, event int) float64 {
	next := &e.Events[event+1]
	sum := next.Reward
	if event+1 < e.visits() {
		ifAlive, alive := f.expect(next.State, 0)
		sum += alive * ifAlive
	}
	if !next.Repeat {
		sum *= f.Gamma
	}
	if f.Elapsed {
		sum += seconds(e.silence(event))
	}
	return sum + next.Leaving
}

// shrink takes a value, or NaN, that rests on so many visits.
func (c credibility) shrink(value, visits float64) float64 {
	if math.IsNaN(value) || !(visits > 0) {
		return c.usual
	}
	return value + (c.usual-value)*c.visits/(visits+c.visits)
}
