package analysis

import (
	"context"
	"errors"
	"math"
	"slices"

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
	spread, markov := checkMarkov(es, spreads, first, second)
	bar := barOf(es, gaps, difference, min(es.Noise.Samples[a], es.Noise.Samples[b])).Widened(spread)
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
func barOf(es *chain.ErrorSolver, times []float64, sum, samples float64) interval.Bar {
	var variance, unsure float64
	noise, third := &es.Noise, coupling(es, times)
	for j, n := range noise.Samples {
		if g := times[j]; n > 0 && g != 0 {
			term := g * g * noise.Variance[j] / n
			variance, third, unsure = variance+term, third+g*g*g*noise.Third[j]/(n*n), unsure+term*term/max(n-1, 1)
		}
	}
	stderr := interval.StandardError(sum, variance, samples)
	bar := interval.Skewed(stderr, third/variance/stderr)
	if freedom := variance * variance / unsure; freedom > 0 { // by Welch and Satterthwaite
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

// checkMarkov returns how many times as widely the two states' returns spread as they
// would in a Markov process, and whether their means agree with the chain.
func checkMarkov(es *chain.ErrorSolver, spreads []float64, a, b Compared) (spread float64, agree bool) {
	if a.Returns == nil || b.Returns == nil || spreads == nil {
		return 1, true
	}
	bars := make(chain.Bars, max(a.State, b.State)+1)
	for _, side := range [...]Compared{a, b} {
		if math.IsNaN(side.StdErr) { // it is at most that of a mean of returns
			side.StdErr = math.Sqrt(spreads[side.State] / es.Noise.Samples[side.State])
		}
		bars[side.State] = interval.Bar{StdErr: side.StdErr, Below: 1, Above: 1}
	}
	if len(es.CheckMarkov(slices.Values([]chain.Observed{*a.Returns, *b.Returns}), spreads, bars)) > 0 {
		return 1, false
	}
	return (bars[a.State].Above + bars[b.State].Above) / 2, true
}
