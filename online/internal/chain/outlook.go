package chain

import (
	"slices"

	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/transition"
)

// Onward is the mean value of where a state leads, when not to the end or one of the targets.
func (c *Chain) Onward(state stateID, targets []stateID, values []float64) float64 {
	var sum, chance float64
	for to, probability := range c.Matrix.Row(state) {
		if to != end && !slices.Contains(targets, to) {
			sum, chance = sum+probability*values[to], chance+probability
		}
	}
	if chance == 0 {
		return 0
	}
	return sum / chance
}

// Worth returns a function that gives the expected return of an open visit, by the given
// values. That is for one goroutine.
func (c *Chain) Worth(values []float64) func(*transition.Visit) float64 {
	type way struct {
		state stateID
		curve *Curve
	}
	cs, onward := c.Completions, make(map[way]float64)
	var outlook survival.Outlook
	return func(v *transition.Visit) float64 {
		switch {
		case int(v.From) > c.States:
			return v.Upfront
		case cs == nil:
			return values[v.From]
		case !v.Timed && cs.Shared.Timeout == 0:
			if cs.Shared.Elapsed {
				return values[v.From] + float64(v.Wait)/1e6
			}
			return values[v.From]
		}
		curve := cs.curveFor(v.From, v.Start)
		outlook.Reset()
		cs.expect(curve, v.Wait, 1, &outlook)
		var next float64
		targets, elsewhere := curve.targets, outlook.Chances[survival.WentOn]
		if curve == &cs.Shared { // whose targets are other states'
			targets, elsewhere = nil, outlook.GoesOn()
		}
		for i, to := range targets {
			next += outlook.Chances[survival.WentOn+1+i] * values[to]
		}
		if _, known := onward[way{v.From, curve}]; !known {
			onward[way{v.From, curve}] = c.Onward(v.From, targets, values)
		}
		return v.Upfront + outlook.Reward[0] + c.Gamma*(next+elsewhere*onward[way{v.From, curve}])
	}
}
