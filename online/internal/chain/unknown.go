package chain

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/valued-project/valued/online/internal/totals"
)

// enoughRare is how many states must have been left just once before they
// speak for those that were never left.
const enoughRare = 10

// guessUnknown gives a way on to the states that were never left, which would
// otherwise count as worth nothing. In a long tail of rare states they are like
// those that were left just once (Good, 1953), so they lead where those led.
func (c *Counts) guessUnknown() {
	blank := func(state stateID) bool { return c.Totals[state] == 0 && c.Completions.Of(state) == nil }
	needed := len(c.unplaced) > 0
	for state := stateID(1); int(state) <= c.states && !needed; state++ {
		needed = blank(state)
	}
	if !needed {
		return
	}
	entered := make([]float32, len(c.Totals))
	for e := range c.entries {
		if e.From != e.To {
			entered[e.To] += float32(e.Probability) * c.samples[e.From]
		}
	}
	mixture, reward, rare := c.afterRareStates(entered)
	for state := stateID(1); int(state) <= c.states; state++ {
		if !blank(state) || entered[state] >= often-0.5 {
			continue
		}
		c.unplaced = append(c.unplaced, state)
		if rare >= enoughRare {
			c.Rewards[state] = reward
			c.link(state, end, mixture[end])
			c.link(state, c.unknown(), 1-mixture[end])
		}
	}
	if rare >= enoughRare && mixture[end] < 1-MinProbability {
		c.rare = rare
		c.mixUnknown(mixture)
	}
}

// afterRareStates pools the states that were entered and then left just once: the
// chances of where they led, their mean reward, and their number.
func (c *Counts) afterRareStates(entered []float32) (mixture []float64, reward float64, rare int) {
	isRare := make([]bool, len(c.Totals))
	var pool totals.Moments
	for state := stateID(1); int(state) <= c.states; state++ {
		isRare[state] = entered[state] > 0 && c.Totals[state] > 0 && c.samples[state] < Once
		if isRare[state] {
			pool.Add(c.Rewards[state], c.recentWeight(state), 1)
		}
	}
	if pool.Count() < enoughRare {
		return nil, 0, 0
	}
	mixture = make([]float64, len(c.Totals))
	for e := range c.entries {
		if isRare[e.From] {
			mixture[e.To] += e.Probability * c.recentWeight(e.From) / pool.W
		}
	}
	return mixture, pool.Mean, int(pool.Count() + 0.5)
}

// mixUnknown makes the unknown behave as a mixture of states does. It has their
// rewards and ways on, since a step from it to them would be discounted.
func (c *Counts) mixUnknown(mixture []float64) {
	total := 1 - mixture[end] - mixture[c.unknown()]
	mixture[end], mixture[c.unknown()] = 0, 0
	if !(total > MinProbability) {
		return
	}
	floats.Scale(1/total, mixture)
	c.Rewards[c.unknown()] = floats.Dot(mixture, c.Rewards)
	row := make([]float64, len(mixture))
	for e := range c.entries {
		row[e.To] += mixture[e.From] * e.Probability
	}
	c.Extra = slices.Grow(c.Extra, floats.Count(func(p float64) bool { return p > 0 }, row))
	for to, probability := range row {
		if probability > 0 {
			c.link(c.unknown(), stateID(to), probability)
		}
	}
}
