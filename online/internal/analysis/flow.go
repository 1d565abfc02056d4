package analysis

import (
	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/transition"
)

// Flow returns the chance that a visit to a state ends its episode, and that it leads to
// each of the states that are shown. The chain may be nil.
func Flow(c *chain.Chain, from stateID, shown func(stateID) bool) (ending float64, onward map[transition.State]float64) {
	onward = make(map[stateID]float64)
	if c == nil || int(from) > c.States {
		return 0, onward
	}
	for to, probability := range c.Matrix.Row(from) {
		if to == end {
			ending += probability
		} else if to != c.Unknown() && shown(to) {
			onward[to] += probability
		}
	}
	return ending, onward
}
