package estimator

import "math"

// mlNoise describes, for each state, the noise in reward + γv(next).
type mlNoise struct {
	variance, third []float64 // its central moments
	samples         []float64 // the effective number of transitions behind them
	// tie is the covariance of the reward and γv(next); then 1 + that over the
	// variance of γv(next), which is how the sum moves with its second term.
	tie []float64
}

// captureNoise reads the rewards' part off the counts, for the values in s. It goes
// through so many edges, and the states, with a [Guard.Scan].
func (e *ml) captureNoise(s *mlSolution, edges uint32, scan func(int, func(uint32))) mlNoise {
	n := len(s.values)
	noise := mlNoise{variance: make([]float64, n), third: make([]float64, n), samples: make([]float64, n), tie: make([]float64, n)}
	scan(int(edges), func(row uint32) {
		if ed := e.edges.At(row); int(max(ed.from, ed.to)) <= s.states {
			// Deviations of v(next) sum to 0, so any reward may be the base. That of
			// the unfinished visits leaves them out of the sum.
			base := s.rewards[ed.from]
			if done := s.completions.of(ed.from); done != nil {
				base = done.rewards.mean
			}
			noise.tie[ed.from] += e.fade(row) * (ed.reward - ed.w*base) * s.deviation(ed.from, ed.to, e.gamma)
		}
	})
	scan(s.states, func(state stateID) {
		rewards, effect := e.states.Get(state), 1.0
		if rewards.w > 0 {
			noise.tie[state] /= rewards.w
		}
		if done := s.completions.of(state); done != nil {
			rewards, effect = rewards.weighing(1-done.share), done.effect
			rewards.merge(done.rewards.weighing(done.share))
			noise.tie[state] *= 1 - done.share
		}
		if rewards.w > 0 {
			noise.variance[state], noise.third[state] = rewards.m2/rewards.w, rewards.m3/rewards.w
			noise.samples[state] = max(1, rewards.count()/effect)
		}
	})
	return noise
}

// scanStill is a [Guard.Scan] within [Guard.Still].
func scanStill(last int, read func(uint32)) {
	for i := range uint32(last) {
		read(i + 1)
	}
}

// deviation is how much more a next state brings than the mean one does.
func (s *mlSolution) deviation(from, to stateID, gamma float64) float64 {
	return gamma*s.values[to] - (s.values[from] - s.rewards[from])
}

// addNextStates adds the part of γv(next). For the third moment, the reward is
// taken to be a multiple of that term plus something independent.
func (noise mlNoise) addNextStates(s *mlSolution, gamma float64) {
	for state := stateID(1); state <= s.unknown(); state++ {
		var second, third float64
		for to, probability := range s.chain.Row(state) {
			d := s.deviation(state, to, gamma)
			second, third = second+probability*d*d, third+probability*d*d*d
		}
		covariance := noise.tie[state]
		if noise.tie[state] = 1; denoise(second, 1e-20*s.values[state]*s.values[state]) == 0 {
			continue
		}
		terms, slope := noise.variance[state]+second, covariance/second
		noise.variance[state] = denoise(terms+2*covariance, 1e-13*terms)
		noise.third[state] += third * (1 + 3*slope*(1+slope))
		noise.tie[state] += slope
	}
	if s.rare > 0 {
		for _, state := range s.unplaced {
			noise.samples[state] = max(noise.samples[state], 1)
		}
	}
}

// debias applies Bessel's correction. A state seen once shows no spread of its
// own, which does not make it certain, so it gets the mean of the others; and so
// does the unknown, which is a mean of such states.
func (noise mlNoise) debias(s *mlSolution) {
	var exponents, varying float64
	for i, n := range noise.samples {
		if n >= once {
			if noise.variance[i] *= n / (n - 1); noise.variance[i] > 0 {
				exponents, varying = exponents+math.Logb(noise.variance[i]), varying+1
			}
		}
	}
	// One absurd reward must not widen the bars of states that never meet it.
	absurd := math.Exp2(exponents/max(varying, 1) + 40)
	var pooled, states float64
	for i, n := range noise.samples {
		if n >= once && noise.variance[i] < absurd {
			pooled, states = pooled+noise.variance[i], states+1
		}
	}
	pooled /= max(states, 1)
	for i, n := range noise.samples {
		if n > 0 && n < once {
			noise.variance[i], noise.third[i] = pooled, 0
		}
	}
	if s.rare > 0 {
		noise.variance[s.unknown()], noise.samples[s.unknown()] = max(pooled, noise.variance[s.unknown()]), float64(s.rare)
	}
}
