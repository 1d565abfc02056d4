package chain

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/valued-project/valued/internal/sparse"
	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/totals"
)

const errorTolerance = 1e-2

// What is extrapolated is at least partly there, and may be much more. These are
// its parts in the two sides of an interval.
const (
	ExtrapolatedBelow = 0.75
	ExtrapolatedAbove = 1.5
)

// Bars has error bars by state.
type Bars []interval.Bar

// Of returns any state's.
func (bars Bars) Of(state stateID) interval.Bar {
	if int(state) >= len(bars) {
		return interval.NoBar()
	}
	return bars[state]
}

// ErrorSolver works out what the error bars of one chain rest on. Each of its
// methods returns nil if a solve fails, and then so do all that follow.
type ErrorSolver struct {
	*Chain
	Noise Noise

	ctx     context.Context
	failure error
	work    *sparse.Solver // nil until it is needed
}

// ErrorSolver reads the noise off counts that are no older than the chain's, and keeps
// no reference to them.
func (c *Chain) ErrorSolver(ctx context.Context, counts *totals.Transitions) *ErrorSolver {
	return &ErrorSolver{Chain: c, Noise: c.noise(counts), ctx: ctx}
}

// Err is ctx's, if that is why a solve failed.
func (es *ErrorSolver) Err() error {
	if errors.Is(es.failure, ErrUnstable) {
		return nil
	}
	return es.failure
}

// at returns the one solver, with a discount of gamma to some power.
func (es *ErrorSolver) at(discount float64) *sparse.Solver {
	if es.work == nil {
		es.work = es.Solver(discount)
	} else {
		es.work.Discount(discount)
	}
	return es.work
}

// Accumulate returns (I - discount·P̂)⁻¹b, and may change b.
func (es *ErrorSolver) Accumulate(discount float64, b []float64) []float64 {
	return es.solve(es.at(discount), b, es.Vector(), errorTolerance)
}

func (es *ErrorSolver) solve(solver *sparse.Solver, b, x []float64, loosest float64) []float64 {
	if es.failure == nil {
		_, es.failure = Converge(es.ctx, solver, tame(b), x, loosest)
	}
	if es.failure != nil {
		return nil
	}
	return x
}

// Vector returns a zero for each state.
func (es *ErrorSolver) Vector() []float64 { return make([]float64, len(es.Values)) }

// ColdValues solves for the values from 0, so that their last digits do not depend on earlier solves.
func (es *ErrorSolver) ColdValues() []float64 {
	return es.solve(es.Solver(es.Gamma), slices.Clone(es.Rewards), es.Vector(), ValueTolerance)
}

// Variances returns, for every state at once and by [Probes],
//
//	Var v(s) = Σ_j N(s,j)² σ_j² / n_j,  where N = (I - γP̂)⁻¹.
//
// That is the delta method, as in Mannor, Simester, Sun and Tsitsiklis (2007). With units, it
// is the variance between their groups, if that is larger.
func (es *ErrorSolver) Variances() []float64 {
	variances := es.variancesByVisit()
	if es.Noise.HasUnits() {
		for j, variance := range es.variancesByUnit() {
			variances[j] = max(variances[j], variance)
		}
	}
	return variances
}

func (es *ErrorSolver) variancesByVisit() []float64 {
	return es.probe(func(probe int, b []float64) {
		for j := probe; j < len(b); j += Probes {
			if n := es.Noise.Samples[j]; n > 0 {
				_, sign := Deal(uint32(j))
				b[j] = sign * math.Sqrt(es.Noise.Variance[j]/n)
			}
		}
	})
}

// probe sums the squares of the solutions.
func (es *ErrorSolver) probe(fill func(probe int, b []float64)) []float64 {
	squares := es.Vector()
	if es.failure == nil {
		es.failure = Probe(es.ctx, es.at(es.Gamma), len(squares), errorTolerance, fill, func(_ int, x []float64) {
			for i, xi := range x {
				squares[i] += xi * xi
			}
		})
	}
	if es.failure != nil {
		return nil
	}
	return squares
}

// VariancesOf is [ErrorSolver.Variances] for a few states, by a solve for each one's row of N.
// Walks would be quicker still, but miss a rare state that has most of the variance.
func (es *ErrorSolver) VariancesOf(states []stateID) []float64 {
	solver := sparse.NewSolver(es.Backwards(), es.Gamma, es.Free())
	start, row, variances := es.Vector(), es.Vector(), es.Vector()
	for _, state := range states {
		clear(start)
		clear(row)
		start[state] = 1
		if es.solve(solver, start, row, errorTolerance) == nil {
			return nil
		}
		for j, n := range es.Noise.Samples {
			if n > 0 && row[j] != 0 {
				variances[state] += row[j] * row[j] * es.Noise.Variance[j] / n
			}
		}
		variances[state] = max(variances[state], es.Noise.VarianceByUnit(row))
	}
	return variances
}

// Spreads returns the variance u of one return, if the process is Markov, which
// solves u = σ² + γ²P̂u (Sobel, 1982).
func (es *ErrorSolver) Spreads() []float64 {
	return es.Accumulate(es.Gamma*es.Gamma, slices.Clone(es.Noise.Variance))
}

// Thirds returns the third central moment of one return, and uses up the noise's. With δ
// a step's deviation, it solves k = E[δ³ + 3γ²δu(next)] + γ³P̂k.
func (es *ErrorSolver) Thirds(spreads []float64) []float64 {
	if spreads == nil {
		return nil
	}
	b, gamma := es.Noise.Third, es.Gamma
	for state := stateID(1); state <= es.Unknown(); state++ {
		for to, probability := range es.Matrix.Row(state) {
			b[state] += 3 * gamma * gamma * probability * es.Noise.Tie[state] * es.Deviation(state, to) * spreads[to]
		}
	}
	return es.Accumulate(gamma*gamma*gamma, b)
}

// Bars returns the error bars for the given variances, and the spreads of the returns.
// It uses up the noise.
func (es *ErrorSolver) Bars(variances []float64) (bars Bars, spreads []float64) {
	// More visits would not average out what is extrapolated, so that adds up along the chain.
	extrapolated, spreads := es.Accumulate(es.Gamma, es.Extrapolated()), es.Spreads()
	thirds, samples := es.Thirds(spreads), es.Noise.Samples
	for j := range samples {
		samples[j] = es.Noise.Independent(stateID(j))
	}
	es.Noise, es.work = Noise{}, nil
	if thirds == nil {
		return nil, nil
	}
	bars = make(Bars, es.Unknown())
	for i := range bars {
		stderr := interval.StandardError(es.Values[i], variances[i], samples[i])
		// The estimate is as skewed as a mean of returns that is as precise.
		bar := interval.Skewed(stderr, thirds[i]/spreads[i]*stderr/spreads[i]).Widened(interval.StudentFactor(samples[i] - 1))
		bar.Below, bar.Above = math.Hypot(bar.Below, ExtrapolatedBelow*extrapolated[i]), math.Hypot(bar.Above, ExtrapolatedAbove*extrapolated[i])
		bars[i] = bar
	}
	return bars, spreads
}

// Extrapolated returns how much of each state's own step rests on guesses: on waits
// longer than any seen, and on states that were never left.
func (c *Chain) Extrapolated() []float64 {
	b := make([]float64, len(c.Values))
	if c.rare == 0 { // then they count as worth nothing
		guessed := make([]bool, len(b))
		for _, state := range c.unplaced {
			guessed[state] = !c.Seen[state]
		}
		for from := stateID(1); len(c.unplaced) > 0 && from < c.Unknown(); from++ {
			for to, probability := range c.Matrix.Row(from) {
				if guessed[to] || to == c.Unknown() {
					b[from] += c.Gamma * probability * math.Abs(c.Values[from])
				}
			}
		}
	}
	for state := stateID(1); c.Completions != nil && state < c.Unknown(); state++ {
		if done := c.Completions.Of(state); done != nil {
			b[state] += done.Share * done.Outlook.UnseenSeconds
			if unseen := done.Share * done.Outlook.UnseenChance; unseen > 0 && c.Completions.Shared.Timeout > 0 {
				b[state] += unseen * math.Abs(c.Gamma*c.Onward(state, nil, c.Values)+done.Outlook.Reward[0])
			}
		}
	}
	return b
}
