package estimator

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
)

const caveatNotMarkov = "ml and mc disagree about one of the states, so the states after it hide something that matters"

// Difference estimates v(b) - v(a). With g the row of N = (I - γP̂)⁻¹ for b less that for a,
//
//	Var = Σ_j g(j)² σ_j² / n_j,
//
// so the noise of the states that both are as likely to reach cancels.
func (c Chain) Difference(ctx context.Context, a, b stateID, guard Viewer) (Estimate, error) {
	s, gamma := c.solution, c.ml.gamma
	if reason := cmp.Or(s.whyUndefined(a, gamma), s.whyUndefined(b, gamma)); reason != "" {
		return noEstimate(reason), nil
	} else if !s.result.Converged {
		return noEstimate(reasonUnstable), nil
	}
	difference := s.values[b] - s.values[a]
	starts := make([]float64, len(s.values))
	starts[a], starts[b] = -1, 1
	gaps, err := s.occupancy(ctx, s.backwards(), gamma, starts)
	if errors.Is(err, errUnstable) {
		return noErrorBar.around(difference), nil
	} else if err != nil {
		return Estimate{}, err
	}
	es := c.errorSolver(ctx, guard)
	spreads := es.spreads()
	spread, markov := c.checkMarkov(es, spreads, guard, a, b)
	bar := es.barOf(gaps, difference, min(es.noise.samples[a], es.noise.samples[b])).widened(spread)
	missed := es.missed(spreads, a, b)
	if es.err != nil {
		return Estimate{}, es.err
	} else if !markov {
		estimate := noErrorBar.around(difference)
		estimate.Caveat = caveatNotMarkov
		return estimate, nil
	}
	// What is guessed of b's future may raise the difference, and of a's lower it.
	var ofA, ofB float64
	for state, guess := range es.guesses() {
		ofA, ofB = ofA+max(0, -gaps[state])*guess, ofB+max(0, gaps[state])*guess
	}
	bar.below = math.Hypot(bar.below, math.Hypot(doubtBelow*ofB, doubtAbove*ofA))
	bar.above = math.Hypot(bar.above, math.Hypot(doubtAbove*ofB, doubtBelow*ofA))
	if bar.stderr = math.Hypot(bar.stderr, missed/z95); difference < 0 {
		bar.above += missed
	} else {
		bar.below += missed
	}
	return bar.around(difference), nil
}

// missed is how much of a difference may be only that one state has yet to meet what
// makes the other's returns vary, as a variant with no conversion has. By the rule of
// three, n visits can miss a chance of 3/n. It uses up the noise's third moments.
func (es *errorSolver) missed(spreads []float64, a, b stateID) float64 {
	const calmer = 10
	if spreads == nil {
		return 0
	} else if spreads[a] > spreads[b] {
		a, b = b, a
	}
	if !(calmer*spreads[a] < spreads[b]) {
		return 0
	}
	thirds := es.thirds(spreads)
	if thirds == nil {
		return 0
	}
	// The distance between two outcomes that would have b's moments.
	jump := math.Hypot(thirds[b]/spreads[b], 2*math.Sqrt(spreads[b]))
	return 3 * jump / es.noise.samples[a]
}

// barOf is the error bar of a sum of the states' mean steps, each taken so many times.
func (es *errorSolver) barOf(times []float64, sum, samples float64) errorBar {
	var variance, unsure float64
	noise, third := &es.noise, es.coupling(times)
	for j, n := range noise.samples {
		if g := times[j]; n > 0 && g != 0 {
			term := g * g * noise.variance[j] / n
			variance, third, unsure = variance+term, third+g*g*g*noise.third[j]/(n*n), unsure+term*term/max(n-1, 1)
		}
	}
	stderr := standardError(sum, variance, samples)
	bar := skewedBar(stderr, third/variance/stderr)
	if freedom := variance * variance / unsure; freedom > 0 { // by Welch and Satterthwaite
		return bar.widened(studentFactor(freedom))
	}
	return bar
}

// coupling is the part of that sum's third moment that comes from chance in where a step
// leads, which also changes how much of the later states' noise counts, and how often they
// are seen. For one state's value it is the second term in [errorSolver.thirds].
func (es *errorSolver) coupling(times []float64) (third float64) {
	counting, seeing := es.vector(), es.vector()
	for j, n := range es.noise.samples {
		if n > 0 {
			counting[j] = times[j] * es.noise.variance[j] / n
			seeing[j] = times[j] * counting[j] / n
		}
	}
	solver := es.at(es.gamma)
	counting = es.solve(solver, counting, es.vector(), es.tolerance())
	if seeing = es.solve(solver, seeing, es.vector(), es.tolerance()); seeing == nil {
		return 0
	}
	for e := range es.entries {
		if g, n := times[e.From], es.noise.samples[e.From]; n > 0 {
			deviation := es.noise.tie[e.From] * es.deviation(e.From, e.To, es.gamma)
			third += 3 * es.gamma * e.Probability * deviation * g * (2*g/n*counting[e.To] - seeing[e.To])
		}
	}
	return third
}

// checkMarkov holds some states to mc, if the set has it. It returns how many times as
// widely their returns spread as they would in a Markov process, and whether the means agree.
func (c Chain) checkMarkov(es *errorSolver, spreads []float64, guard Viewer, states ...stateID) (spread float64, agree bool) {
	returns := c.returns(guard)
	if returns == nil || spreads == nil {
		return 1, true
	}
	bars := make(mlErrors, slices.Max(states)+1)
	for _, state := range states {
		stderr := c.ml.errorBar(state).stderr
		if math.IsNaN(stderr) { // not worked out yet, and at most that of a mean of returns
			stderr = math.Sqrt(spreads[state] / es.noise.samples[state])
		}
		bars[state] = errorBar{stderr, 1, 1}
	}
	if len(compare(returns, es.mlSolution, es.gamma, spreads, bars, selection{guard, states})) > 0 {
		return 1, false
	}
	for _, state := range states {
		spread += bars[state].above / float64(len(states))
	}
	return spread, true
}

// selection is a guard that scans only some states.
type selection struct {
	Viewer
	states []stateID
}

func (s selection) Scan(_ int, read func(stateID)) {
	for _, state := range s.states {
		s.Glance(func() { read(state) })
	}
}
