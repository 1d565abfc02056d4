package chain

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/totals"
)

// Disagreement is a state whose value and mean return differ by more than chance explains.
// The value assumes that the process is Markov and the mean does not, so either the state
// leaves out something that matters, or the process has drifted.
type Disagreement struct {
	State  stateID
	ML, MC float64
	// Sigmas is the difference in standard errors.
	Sigmas float64
}

// Observed is the returns that followed the visits to one state.
type Observed struct {
	State stateID
	totals.Tally
	// unsure is the share of them that cannot be held against the chain.
	unsure float64
}

// Observe reads a state's returns, with what is expected of the open episodes, if that is known.
func Observe(returns *totals.Returns, expected *totals.Expected, state stateID) Observed {
	t, open := returns.With(expected, state)
	if returns.Anticipating {
		open = 0
	}
	return Observed{state, t, open + t.Guessed/t.W}
}

// ObserveAll is [Observe] for so many states.
func ObserveAll(returns *totals.Returns, expected *totals.Expected, states int) iter.Seq[Observed] {
	return func(yield func(Observed) bool) {
		for state := end + 1; int(state) <= states && yield(Observe(returns, expected, state)); {
			state++
		}
	}
}

// CheckMarkov holds the values to the returns, and gives the worst states. It widens
// the bars where the returns spread more than they would in a Markov process, as
// given by spreads, or have another mean.
func (c *Chain) CheckMarkov(returns iter.Seq[Observed], spreads []float64, bars Bars) []Disagreement {
	const (
		maxDisagreements = 5
		// maxGuessed is the share of the returns from which their spread is that of
		// early guesses, rather than of the process.
		maxGuessed = 0.1
	)
	var suspects []Disagreement
	var compared float64
	for t := range returns {
		state := t.State
		if !(t.Clusters() >= interval.NearNormal) || c.WhyUndefined(state, c.Gamma) != "" {
			continue
		}
		// The Markov figure knows of rare rewards that the sample has missed.
		markov, sampled := spreads[state]/t.Clusters(), t.Variance()
		if sampled > markov && markov > 0 && t.Guessed < maxGuessed*t.W {
			bars[state] = bars[state].Widened(math.Sqrt(sampled / markov))
		}
		variance := max(markov, sampled) + bars[state].StdErr*bars[state].StdErr
		if math.IsNaN(variance) {
			continue
		}
		compared++
		ml, mc := c.Values[state], t.Mean()
		excused := (t.unsure + 1e-6) * (math.Abs(ml) + 2*math.Sqrt(max(spreads[state], 0)))
		if gap := math.Abs(ml-mc) - excused; gap > 3*math.Sqrt(variance) {
			suspects = append(suspects, Disagreement{state, ml, mc, min(gap/math.Sqrt(variance), 1e6)})
		}
	}

	threshold := interval.AlarmingSigmas(compared)
	suspects = slices.DeleteFunc(suspects, func(d Disagreement) bool { return !(d.Sigmas > threshold) })
	for _, d := range suspects {
		bar := &bars[d.State]
		bar.Below, bar.Above = bar.Below+max(0, d.ML-d.MC), bar.Above+max(0, d.MC-d.ML)
	}
	slices.SortStableFunc(suspects, func(a, b Disagreement) int { return cmp.Compare(b.Sigmas, a.Sigmas) })
	return slices.Clone(suspects[:min(len(suspects), maxDisagreements)])
}
