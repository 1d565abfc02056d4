package analysis

import (
	"context"
	"errors"
	"math"

	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/interval"
)

const caveatNotMarkov = "ml and mc disagree about one of the states, so the states after it hide something that matters"

// Compared is one side of a comparison: a state that has a value.
type Compared struct {
	State stateID
	// StdErr is that of its value, or NaN if that has yet to be worked out.
	StdErr float64
	// Returns is nil unless they can be held against the chain.
	Returns *chain.Observed
}

// Difference estimates v(b) - v(a). With g the row of N = (I - γP̂)⁻¹ for b less that for a,
//
//	Var = Σ_j g(j)² σ_j² / n_j,
//
// so the noise of the states that both are as likely to reach cancels. The only error is ctx's.
func Difference(ctx context.Context, es *chain.ErrorSolver, first, second Compared) (interval.Estimate, error) {
	a, b := first.State, second.State
	difference := es.Values[b] - es.Values[a]
	starts := es.Vector()
	starts[a], starts[b] = -1, 1
	gaps, err := es.Occupancy(ctx, es.Backwards(), starts)
	if errors.Is(err, chain.ErrUnstable) {
		return interval.NoBar().Around(difference), nil
	} else if err != nil {
		return interval.Estimate{}, err
	}
	spreads := es.Spreads()
	discrepancy, markov := checkMarkov(es, spreads, first, second)
	bar := discrepancy.Widen(barOf(es, gaps, difference, min(es.Noise.Independent(a), es.Noise.Independent(b))))
	missed := missed(es, spreads, a, b)
	if es.Err() != nil {
		return interval.Estimate{}, es.Err()
	} else if !markov {
		estimate := interval.NoBar().Around(difference)
		estimate.Caveat = caveatNotMarkov
		return estimate, nil
	}
	// What is extrapolated of b's future may raise the difference, and of a's lower it.
	var ofA, ofB float64
	for state, guess := range es.Extrapolated() {
		ofA, ofB = ofA+max(0, -gaps[state])*guess, ofB+max(0, gaps[state])*guess
	}
	bar.Below = math.Hypot(bar.Below, math.Hypot(chain.ExtrapolatedBelow*ofB, chain.ExtrapolatedAbove*ofA))
	bar.Above = math.Hypot(bar.Above, math.Hypot(chain.ExtrapolatedAbove*ofB, chain.ExtrapolatedBelow*ofA))
	bar.StdErr = math.Hypot(bar.StdErr, missed/interval.Z95)
	if difference < 0 {
		bar.Above += missed
	} else {
		bar.Below += missed
	}
	return bar.Around(difference), nil
}

// missed is how much of a difference may be only that one state has yet to meet what
// makes the other's returns vary, as a variant with no conversion has. By the rule of
// three, n visits can miss a chance of 3/n. It uses up the noise's third moments.
func missed(es *chain.ErrorSolver, spreads []float64, a, b stateID) float64 {
	const calmer = 10
	if spreads == nil {
		return 0
	} else if spreads[a] > spreads[b] {
		a, b = b, a
	}
	if !(calmer*spreads[a] < spreads[b]) {
		return 0
	}
	thirds := es.Thirds(spreads)
	if thirds == nil {
		return 0
	}
	// The distance between two outcomes that would have b's moments.
	jump := math.Hypot(thirds[b]/spreads[b], 2*math.Sqrt(spreads[b]))
	return 3 * jump / es.Noise.Samples[a]
}

// barOf is the error bar of a sum of the states' mean steps, each taken so many times.
func barOf(es *chain.ErrorSolver, times []float64, sum, independent float64) interval.Bar {
	var variance, unsure float64
	noise, third := &es.Noise, coupling(es, times)
	for j, n := range noise.Samples {
		if g := times[j]; n > 0 && g != 0 {
			term := g * g * noise.Variance[j] / n
			variance, third, unsure = variance+term, third+g*g*g*noise.Third[j]/(n*n), unsure+term*term/max(n-1, 1)
		}
	}
	freedom, skewness := variance*variance/unsure, third/variance/math.Sqrt(variance) // by Welch and Satterthwaite
	if noise.HasUnits() {
		variance, freedom = max(variance, noise.VarianceByUnit(times)), min(freedom, independent-1)
	}
	bar := interval.Skewed(interval.StandardError(sum, variance, independent), skewness)
	if freedom > 0 {
		return bar.Widened(interval.StudentFactor(freedom))
	}
	return bar
}

// coupling is the part of that sum's third moment that comes from chance in where a step
// leads, which also changes how much of the later states' noise counts, and how often they
// are seen. For one state's value it is the second term in [chain.ErrorSolver.Thirds].
func coupling(es *chain.ErrorSolver, times []float64) (third float64) {
	counting, seeing := es.Vector(), es.Vector()
	for j, n := range es.Noise.Samples {
		if n > 0 {
			counting[j] = times[j] * es.Noise.Variance[j] / n
			seeing[j] = times[j] * counting[j] / n
		}
	}
	counting, seeing = es.Accumulate(es.Gamma, counting), es.Accumulate(es.Gamma, seeing)
	if seeing == nil {
		return 0
	}
	for e := range es.Entries {
		if g, n := times[e.From], es.Noise.Samples[e.From]; n > 0 {
			deviation := es.Noise.Tie[e.From] * es.Deviation(e.From, e.To)
			third += 3 * es.Gamma * e.Probability * deviation * g * (2*g/n*counting[e.To] - seeing[e.To])
		}
	}
	return third
}

// checkMarkov holds the difference to that of the mean returns, and reports whether each of those
// agrees with the chain.
func checkMarkov(es *chain.ErrorSolver, spreads []float64, a, b Compared) (both chain.Discrepancy, agree bool) {
	var sides [2]chain.Discrepancy
	held := 0
	for i, side := range [...]Compared{a, b} {
		sides[i].Spread = 1
		if side.Returns == nil || spreads == nil {
			continue
		} else if math.IsNaN(side.StdErr) { // it is at most that of a mean of returns
			side.StdErr = math.Sqrt(spreads[side.State] / es.Noise.Samples[side.State])
		}
		if d, ok := es.Hold(side.Returns, spreads[side.State]); ok && d.Sigmas(side.StdErr) > interval.AlarmingSigmas(2) {
			return both, false
		} else if ok {
			sides[i], held = d, held+1
		}
	}
	both.Spread = (sides[0].Spread + sides[1].Spread) / 2
	if held == len(sides) {
		both.Gap, both.Pull, both.Variance = sides[1].Gap-sides[0].Gap, sides[1].Pull-sides[0].Pull, sides[0].Variance+sides[1].Variance
	}
	return both, true
}
