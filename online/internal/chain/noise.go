package chain

import (
	"math"

	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/totals"
)

// Noise describes, for each state, the noise in reward + γv(next).
type Noise struct {
	Variance, Third []float64 // its central moments
	Samples         []float64 // the effective number of transitions behind them
	// Tie is the covariance of the reward and γv(next); then 1 + that over the
	// variance of γv(next), which is how the sum moves with its second term.
	Tie []float64

	units []ByUnit // or nil
}

func (c *Chain) noise(t *totals.Transitions) Noise {
	n := len(c.Values)
	noise := Noise{Variance: make([]float64, n), Third: make([]float64, n), Samples: make([]float64, n), Tie: make([]float64, n)}
	noise.addRewards(c, t)
	noise.addNextStates(c)
	noise.debias(c)
	noise.addUnits(c, t)
	return noise
}

func (noise *Noise) addRewards(c *Chain, t *totals.Transitions) {
	for row := uint32(1); row <= t.Edges.Len(); row++ {
		if edge, fade := t.Edge(row); int(max(edge.From, edge.To)) <= c.States {
			// Deviations of v(next) sum to 0, so any reward may be the base. That of
			// the censored visits leaves them out of the sum.
			base := c.Rewards[edge.From]
			if done := c.Completions.Of(edge.From); done != nil {
				base = done.Rewards.Mean
			}
			noise.Tie[edge.From] += fade * (edge.Reward - edge.W*base) * c.Deviation(edge.From, edge.To)
		}
	}
	for state := end + 1; state < c.Unknown(); state++ {
		rewards, effect := t.Rewards.Get(state), 1.0
		if rewards.W > 0 {
			noise.Tie[state] /= rewards.W
		}
		if done := c.Completions.Of(state); done != nil {
			rewards, effect = done.Blend(rewards), done.Effect
			noise.Tie[state] *= 1 - done.Share
		}
		if rewards.W > 0 {
			noise.Variance[state], noise.Third[state] = rewards.M2/rewards.W, rewards.M3/rewards.W
			noise.Samples[state] = max(1, rewards.Count()/effect)
		}
	}
}

// addNextStates adds the part of γv(next). For the third moment, the reward is
// taken to be a multiple of that term plus something independent.
func (noise *Noise) addNextStates(c *Chain) {
	for state := stateID(1); state <= c.Unknown(); state++ {
		var second, third float64
		for to, probability := range c.Matrix.Row(state) {
			d := c.Deviation(state, to)
			second, third = second+probability*d*d, third+probability*d*d*d
		}
		covariance := noise.Tie[state]
		noise.Tie[state] = 1
		if interval.Denoise(second, 1e-20*c.Values[state]*c.Values[state]) == 0 {
			continue
		}
		terms, slope := noise.Variance[state]+second, covariance/second
		noise.Variance[state] = interval.Denoise(terms+2*covariance, 1e-13*terms)
		noise.Third[state] += third * (1 + 3*slope*(1+slope))
		noise.Tie[state] += slope
	}
	if c.rare > 0 {
		for _, state := range c.unplaced {
			noise.Samples[state] = max(noise.Samples[state], 1)
		}
	}
}

// debias applies Bessel's correction. A state seen once shows no spread of its
// own, which does not make it certain, so it gets the mean of the others; and so
// does the unknown, which is a mean of such states.
func (noise *Noise) debias(c *Chain) {
	var exponents, varying float64
	for i, n := range noise.Samples {
		if n >= Once {
			noise.Variance[i] *= n / (n - 1)
			if noise.Variance[i] > 0 {
				exponents, varying = exponents+math.Logb(noise.Variance[i]), varying+1
			}
		}
	}
	// One absurd reward must not widen the bars of states that never meet it.
	absurd := math.Exp2(exponents/max(varying, 1) + 40)
	var pooled, states float64
	for i, n := range noise.Samples {
		if n >= Once && noise.Variance[i] < absurd {
			pooled, states = pooled+noise.Variance[i], states+1
		}
	}
	pooled /= max(states, 1)
	for i, n := range noise.Samples {
		if n > 0 && n < Once {
			noise.Variance[i], noise.Third[i] = pooled, 0
		}
	}
	if c.rare > 0 {
		noise.Variance[c.Unknown()], noise.Samples[c.Unknown()] = max(pooled, noise.Variance[c.Unknown()]), float64(c.rare)
	}
}
