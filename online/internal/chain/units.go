package chain

import (
	"math"

	"github.com/valued-project/valued/online/internal/totals"
)

// ByUnit describes the error of one state's mean step, reward + γv(next), by the groups of units.
type ByUnit struct {
	totals.GroupErrors
	// Samples is the effective number of transitions in the groups, and Variance that of one step.
	Samples, Variance float64
}

// Effect is the design effect: how many transitions say as much as an independent one.
func (u *ByUnit) Effect() float64 {
	if !(u.Variance > 0) {
		return 1
	}
	return max(1, u.GroupErrors.Variance()*u.Samples/u.Variance)
}

// Units describes so many of the states that some counts are kept by, from 0, given the values
// of the next states. It returns nil for counts that have no units.
func Units(t *totals.Transitions, sources int, gamma float64, values []float64) []ByUnit {
	if !t.Units {
		return nil
	}
	steps, units := make([]totals.GroupSums, sources), make([]ByUnit, sources)
	for row := uint32(1); row <= t.Groups.Len(); row++ {
		edge := *t.Groups.At(row)
		if int(edge.From) >= sources || int(edge.To) >= len(values) {
			continue
		}
		ahead, fade := gamma*values[edge.To], edge.Landmark.FadeTo(t.Rewards.Landmarks.Of(edge.From))
		for g, w := range edge.W {
			units[edge.From].Variance += fade * ahead * (2*edge.Sum[g] + w*ahead) // what it adds to the squared rewards
			edge.Sum[g] += w * ahead
		}
		steps[edge.From].Merge(edge.GroupSums)
	}
	for i := range units {
		u, rewards := &units[i], t.Rewards.Get(stateID(i))
		var weight, mean float64
		if u.GroupErrors, weight, mean = steps[i].Errors(); weight > 0 {
			weight *= steps[i].Landmark.FadeTo(t.Rewards.Landmarks.Of(stateID(i)))
			u.Samples = rewards.Count() * weight / rewards.W
			u.Variance = u.Variance/weight + rewards.M2/rewards.W + (rewards.Mean-mean)*(rewards.Mean+mean)
		}
	}
	return units
}

// addUnits scales the residuals of the finished visits to the error of all of them.
func (noise *Noise) addUnits(c *Chain, t *totals.Transitions) {
	noise.units = Units(t, len(c.Values), c.Gamma, c.Values)
	for j := range noise.units {
		u := &noise.units[j]
		scale := math.Sqrt(u.Samples / max(noise.Samples[j], 1))
		for g := range u.Residuals {
			u.Residuals[g] *= scale
		}
	}
}

// HasUnits reports whether the errors allow for units.
func (noise *Noise) HasUnits() bool { return noise.units != nil }

// Independent is the number of independent observations behind a state's step: its
// transitions, or the groups of their units.
func (noise *Noise) Independent(state stateID) float64 {
	if noise.units == nil {
		return noise.Samples[state]
	}
	return min(noise.Samples[state], noise.units[state].Count)
}

// VarianceByUnit is that of a sum of the states' mean steps, each taken so many times. A unit's
// residuals are added up before they are squared. It is 0 without units.
func (noise *Noise) VarianceByUnit(times []float64) float64 {
	var sum totals.GroupErrors
	for j := range noise.units {
		for g := 0; times[j] != 0 && g < len(sum.Residuals); g++ {
			sum.Residuals[g] += times[j] * noise.units[j].Residuals[g]
		}
	}
	return sum.Variance()
}

// variancesByUnit is that for every state's value, by a solve for each group.
func (es *ErrorSolver) variancesByUnit() []float64 {
	return es.probe(func(group int, b []float64) {
		for j := range b {
			b[j] = es.Noise.units[j].Residuals[group]
		}
	})
}

// DesignEffects has the variance of each state's value over what it would be if units did not
// matter. It is nil without units.
func (es *ErrorSolver) DesignEffects() []float64 {
	if !es.Noise.HasUnits() {
		return nil
	}
	independent, effects := es.variancesByVisit(), es.variancesByUnit()
	for j, variance := range effects {
		effects[j] = 1
		if independent[j] > 0 {
			effects[j] = max(1, variance/independent[j])
		}
	}
	return effects
}
