package estimator

import (
	"context"
	"math"
	"slices"

	"github.com/valued-project/valued/internal/sparse"
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/transition"
)

const (
	probes         = 32
	probeTolerance = 1e-2
	// hugeTerm keeps powers of absurd rewards within what the solver can tell apart.
	hugeTerm = 1e100
	// What is guessed is at least partly there, and may be much more.
	doubtBelow, doubtAbove = 0.75, 1.5
)

// mlErrors holds the error bars of one solution, by state. It is immutable once published.
type mlErrors []errorBar

func (errors *mlErrors) of(state stateID) errorBar {
	if errors == nil || int(state) >= len(*errors) {
		return noErrorBar
	}
	return (*errors)[state]
}

// errorSolver works out what the error bars of one solution rest on. Each of its
// methods returns nil if a solve fails, and then so do all that follow.
type errorSolver struct {
	*mlSolution
	ctx   context.Context
	gamma float64
	noise mlNoise
	err   error
	stuck bool
	work  *sparse.Solver // nil until it is needed
}

// at returns the one solver, with a discount of gamma to some power.
func (es *errorSolver) at(discount float64) *sparse.Solver {
	if es.work == nil {
		es.work = es.solver(discount)
	} else {
		es.work.Discount(discount)
	}
	return es.work
}

func (es *errorSolver) solve(solver *sparse.Solver, b, x []float64, tolerance float64) []float64 {
	if es.err != nil || es.stuck {
		return nil
	}
	for i, term := range b {
		if b[i] = min(max(term, -hugeTerm), hugeTerm); math.IsNaN(term) {
			b[i] = 0
		}
	}
	result, err := solver.Solve(es.ctx, b, x, tolerance)
	if es.err, es.stuck = err, !result.Converged; es.err != nil || es.stuck {
		return nil
	}
	return x
}

// tolerance solves small models tightly, since it costs nothing there.
func (es *errorSolver) tolerance() float64 {
	if es.states < 1000 {
		return 1e-9
	}
	return probeTolerance
}

func (es *errorSolver) vector() []float64 { return make([]float64, len(es.values)) }

// variances returns, for every state at once,
//
//	Var v(s) = Σ_j N(s,j)² σ_j² / n_j,  where N = (I - γP̂)⁻¹.
//
// The states are dealt to 32 right-hand sides, each with ±σ_j/√n_j in its
// states' rows. In the sum of the squared solutions, cross terms have random
// signs and mean zero; up to 32 states there are none.
func (es *errorSolver) variances() []float64 {
	solver := es.at(es.gamma)
	b, x, variances := es.vector(), es.vector(), es.vector()
	for probe := range min(probes, len(b)) {
		clear(b)
		clear(x)
		for j := probe; j < len(b); j += probes {
			if n := es.noise.samples[j]; n > 0 {
				b[j] = math.Copysign(math.Sqrt(es.noise.variance[j]/n), float64(int64(paged.Mix(uint64(j)))))
			}
		}
		if es.solve(solver, b, x, es.tolerance()) == nil {
			return nil
		}
		for i, xi := range x {
			variances[i] += xi * xi
		}
	}
	return variances
}

// spreads returns the variance u of one return, if the process is Markov, which
// solves u = σ² + γ²P̂u.
func (es *errorSolver) spreads() []float64 {
	return es.solve(es.at(es.gamma*es.gamma), slices.Clone(es.noise.variance), es.vector(), es.tolerance())
}

// thirds returns the third central moment of one return. With δ a step's
// deviation, it solves k = E[δ³ + 3γ²δu(next)] + γ³P̂k.
func (es *errorSolver) thirds(spreads []float64) []float64 {
	if spreads == nil {
		return nil
	}
	b, gamma := es.noise.third, es.gamma
	for state := stateID(1); state <= es.unknown(); state++ {
		for to, probability := range es.chain.Row(state) {
			b[state] += 3 * gamma * gamma * probability * es.noise.tie[state] * es.deviation(state, to, gamma) * spreads[to]
		}
	}
	return es.solve(es.at(gamma*gamma*gamma), b, es.vector(), es.tolerance())
}

// doubts returns how much of each value rests on guesses: on waits longer than
// any seen, and on states that were never left. More visits would not average those
// out, so they add up along the chain.
func (es *errorSolver) doubts() []float64 {
	return es.solve(es.at(es.gamma), es.guesses(), es.vector(), es.tolerance())
}

// guesses returns each state's own part in the doubts.
func (es *errorSolver) guesses() []float64 {
	b := es.vector()
	if es.rare == 0 { // then they count as worth nothing
		guessed := make([]bool, len(b))
		for _, state := range es.unplaced {
			guessed[state] = !es.seen[state]
		}
		for from := stateID(1); len(es.unplaced) > 0 && from < es.unknown(); from++ {
			for to, probability := range es.chain.Row(from) {
				if guessed[to] || to == es.unknown() {
					b[from] += es.gamma * probability * math.Abs(es.values[from])
				}
			}
		}
	}
	for state := stateID(1); es.completions != nil && state < es.unknown(); state++ {
		if done := es.completions.of(state); done != nil {
			b[state] += done.share * done.outlook.UnseenSeconds
			if unseen := done.share * done.outlook.UnseenChance; unseen > 0 && es.completions.shared.Timeout > 0 {
				b[state] += unseen * math.Abs(es.gamma*es.onward(state, nil, es.values)+done.outlook.Reward[0])
			}
		}
	}
	return b
}

// onward is the mean value of where a state leads, when not to the end or one of the targets.
func (s *mlSolution) onward(state stateID, targets []stateID, values []float64) float64 {
	var sum, chance float64
	for to, probability := range s.chain.Row(state) {
		if to != end && !slices.Contains(targets, to) {
			sum, chance = sum+probability*values[to], chance+probability
		}
	}
	if chance == 0 {
		return 0
	}
	return sum / chance
}

// bars returns the error bars for the given variances, and the spreads of the returns.
func (es *errorSolver) bars(variances []float64) (bars mlErrors, spreads []float64) {
	doubts, spreads := es.doubts(), es.spreads()
	thirds, samples := es.thirds(spreads), es.noise.samples
	if es.noise, es.work = (mlNoise{}), nil; thirds == nil {
		return nil, nil
	}
	bars = make(mlErrors, es.unknown())
	for i := range bars {
		stderr := standardError(es.values[i], variances[i], samples[i])
		// The estimate is as skewed as a mean of returns that is as precise.
		bar := skewedBar(stderr, thirds[i]/spreads[i]*stderr/spreads[i]).widened(studentFactor(samples[i] - 1))
		bars[i] = errorBar{stderr, math.Hypot(bar.below, doubtBelow*doubts[i]), math.Hypot(bar.above, doubtAbove*doubts[i])}
	}
	return bars, spreads
}

// solveErrors publishes the error bars of the latest solution. The estimators
// that pay returns learn from it what to expect of the open episodes, and mc, if
// it is among them, in turn checks whether the process is Markov.
func (e *ml) solveErrors(ctx context.Context, guard Guard, payers []payer) error {
	s := e.solution.Load()
	if !s.result.Converged {
		return nil
	}
	es := &errorSolver{mlSolution: s, ctx: ctx, gamma: e.gamma}
	guard.Still(func() { es.noise = e.captureNoise(s, e.count, scanStill) })
	es.noise.addNextStates(s, e.gamma)
	es.noise.debias(s)
	bars, spreads := es.bars(es.variances())
	if es.err != nil {
		return es.err
	} else if bars == nil {
		e.errors.Store(nil)
		e.errorsOf.Store(s.serial)
		return nil
	}

	values := s.values
	if s.completions != nil && len(payers) > 0 {
		// From a cold start, so that the last digits do not depend on earlier solves.
		if values = es.solve(s.solver(e.gamma), slices.Clone(s.rewards), es.vector(), mlTolerance); es.err != nil {
			return es.err
		} else if values == nil {
			values = s.values
		}
	}
	sampled := slices.Clone(bars)
	for _, p := range payers {
		guard.Still(func() { p.anticipate(s.outlooks(e.gamma, values), &sampled) })
		if returns, ok := p.payingEstimator.(*mc); ok && p.guessing {
			e.disagreements.Store(nil)
		} else if ok {
			e.disagreements.Store(new(compare(returns, s, e.gamma, spreads, bars, guard)))
		}
	}
	e.errors.Store(&bars)
	e.errorsOf.Store(s.serial)
	return nil
}

// outlooks returns a function that gives the expected return of an open visit.
func (s *mlSolution) outlooks(gamma float64, values []float64) worth {
	type way struct {
		state stateID
		curve *curve
	}
	onward := make(map[way]float64)
	var outlook survival.Outlook
	return func(v *transition.Visit) float64 {
		switch {
		case int(v.From) > s.states:
			return v.Upfront
		case s.completions == nil:
			return values[v.From]
		case !v.Timed && s.completions.shared.Timeout == 0:
			if s.completions.shared.Elapsed {
				return values[v.From] + float64(v.Wait)/1e6
			}
			return values[v.From]
		}
		c := s.completions.curveFor(v.From, v.Start)
		outlook.Reset()
		s.completions.expect(c, v.Wait, 1, &outlook)
		var next float64
		targets, elsewhere := c.targets, outlook.Chances[survival.WentOn]
		if c == &s.completions.shared { // whose targets are other states'
			targets, elsewhere = nil, outlook.GoesOn()
		}
		for i, to := range targets {
			next += outlook.Chances[survival.WentOn+1+i] * values[to]
		}
		if _, known := onward[way{v.From, c}]; !known {
			onward[way{v.From, c}] = s.onward(v.From, targets, values)
		}
		return v.Upfront + outlook.Reward[0] + gamma*(next+elsewhere*onward[way{v.From, c}])
	}
}
