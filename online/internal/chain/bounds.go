package chain

import (
	"math"

	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/totals"
)

// Bounds says what a value can be, given the rewards that have been seen. If they have one sign, so
// does a value. Only if they have one size, as a conversion does, is that taken for the largest
// possible. The chain may be nil.
func (c *Chain) Bounds(rewards totals.Range, gamma float64) interval.Bounds {
	most := math.Inf(1)
	switch {
	case !(rewards.Least > 0 || rewards.Most < 0):
		return interval.Unbounded()
	case rewards.Least != rewards.Most:
	case c != nil && c.paysOnce():
		most = math.Abs(rewards.Most)
	default:
		most = math.Abs(rewards.Most) / (1 - gamma)
	}
	if rewards.Most < 0 {
		return interval.Bounds{Low: -most}
	}
	return interval.Bounds{High: most}
}

// noSecondReward reports whether no reward can follow any of the marked states.
func (c *Chain) noSecondReward(afterReward []bool) bool {
	for state, paying := range c.Matrix.Reaching(func(s stateID) bool { return c.Rewards[s] != 0 }) {
		if paying && afterReward[state] {
			return false
		}
	}
	return true
}
