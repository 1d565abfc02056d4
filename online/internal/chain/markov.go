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
	totals.MeanReturn
	// unsure is the share of them that cannot be held against the chain.
	unsure float64
	units  bool
}

// Observe reads a state's returns, with what is expected of the open episodes, if that is known.
func Observe(returns *totals.Returns, expected *totals.Expected, state stateID) Observed {
	t := returns.With(expected, state)
	unsure := t.Guessed / t.W
	if !returns.Anticipating {
		unsure += t.Completed
	}
	return Observed{state, t, unsure, returns.Units}
}

// ObserveAll is [Observe] for so many states.
func ObserveAll(returns *totals.Returns, expected *totals.Expected, states int) iter.Seq[Observed] {
	return func(yield func(Observed) bool) {
		for state := end + 1; int(state) <= states && yield(Observe(returns, expected, state)); {
			state++
		}
	}
}

// Discrepancy is how some returns differ from what the chain makes of them.
type Discrepancy struct {
	// Gap is their mean less the chain's value, as far as guesses do not excuse it, and
	// Variance is that of their mean.
	Gap, Variance float64
	// Pull is how much further the mean would be, if it were not drawn toward the chain by
	// the returns that the chain has completed.
	Pull float64
	// Spread is how many times as widely they spread as they would in a Markov process, if more
	// than once. Errors by unit have that in them already.
	Spread float64
}

// Hold compares a state's returns with its value, and with the variance of one return if the
// process is Markov. It reports false if they are too few.
func (c *Chain) Hold(t *Observed, spread float64) (d Discrepancy, ok bool) {
	const (
		// maxGuessed is the share of the returns from which their spread is that of
		// early guesses, rather than of the process.
		maxGuessed = 0.1
		fewGroups  = 10
		// Beyond mostCompleted, the pull would be mostly noise.
		mostCompleted = 0.5
	)
	if !(t.Clusters() >= interval.NearNormal && t.Independent >= fewGroups) || c.WhyUndefined(t.State, c.Gamma) != "" {
		return d, false
	}
	// The Markov figure knows of rare rewards that the sample has missed.
	markov, ml := spread/t.Clusters(), c.Values[t.State]
	d.Variance, d.Spread = max(markov, t.Variance), 1
	if !t.units && t.Variance > markov && markov > 0 && t.Guessed < maxGuessed*t.W {
		d.Spread = math.Sqrt(t.Variance / markov)
	}
	excused := (t.unsure + 1e-6) * (math.Abs(ml) + 2*math.Sqrt(max(spread, 0)))
	d.Gap = math.Copysign(max(0, math.Abs(t.Mean()-ml)-excused), t.Mean()-ml)
	completed := min(t.Completed, mostCompleted)
	d.Pull = d.Gap * completed / (1 - completed)
	return d, true
}

// Sigmas is the gap in standard errors, given the value's. It takes the two errors for
// independent, and so errs on the low side.
func (d Discrepancy) Sigmas(stderr float64) float64 {
	if d.Gap == 0 {
		return 0
	}
	return min(math.Abs(d.Gap)/math.Sqrt(d.Variance+stderr*stderr), 1e6)
}

// degree is how far the gap is believed, from 0 while chance easily explains it to 1. In a Markov
// process the chain is efficient, so the variance of the gap is the difference of the two
// variances (Hausman, 1978).
func (d Discrepancy) degree(stderr float64) float64 {
	const (
		usual, beyondChance = 1, 2.5 // standard errors
		leastShare          = 0.25   // of the returns' variance, since the difference is noisy
	)
	if d.Gap == 0 {
		return 0
	}
	sigmas := math.Abs(d.Gap) / math.Sqrt(max(d.Variance-stderr*stderr, leastShare*d.Variance))
	return min(max((sigmas-usual)/(beyondChance-usual), 0), 1)
}

// beyond is how far past their mean the returns' interval reaches, on the side away from the chain.
func (d Discrepancy) beyond() float64 {
	return d.Pull + math.Copysign(interval.Z95*math.Sqrt(d.Variance), d.Gap)
}

// Widen stretches the error bar of the chain's figure, and by degrees out to the far end of the returns' interval.
func (d Discrepancy) Widen(bar interval.Bar) interval.Bar {
	return bar.Widened(d.Spread).Toward(d.Gap+d.beyond(), d.degree(bar.StdErr))
}

// CheckMarkov holds the values to the returns, widens their bars, and gives the worst states.
// spreads has the variance of each one's return if the process is Markov. floor, unless nil, has the
// least bars of the mean returns, and is widened for their pull.
func (c *Chain) CheckMarkov(returns iter.Seq[Observed], spreads []float64, bars, floor Bars) []Disagreement {
	const maxDisagreements = 5
	var suspects []Disagreement
	var compared, gaps, sizes float64
	least := interval.AlarmingSigmas(1)
	for t := range returns {
		d, ok := c.Hold(&t, spreads[t.State])
		bar := &bars[t.State]
		if !ok || math.IsNaN(d.Variance+bar.StdErr) {
			continue
		}
		compared++
		if sigmas := d.Sigmas(bar.StdErr); sigmas > least {
			suspects = append(suspects, Disagreement{t.State, c.Values[t.State], t.Mean(), sigmas})
		}
		if floor != nil && d.Pull != 0 {
			floor[t.State] = floor[t.State].Toward(d.beyond(), d.degree(bar.StdErr))
		}
		gap := d.degree(bar.StdErr) * d.Gap
		gaps, sizes = gaps+t.Clusters()*gap*gap, sizes+t.Clusters()*c.Values[t.State]*c.Values[t.State]
		*bar = d.Widen(*bar)
	}
	if floor != nil && gaps > 0 && sizes > 0 {
		doubtCompletions(returns, min(math.Sqrt(gaps/sizes), 1), bars, floor)
	}
	threshold := interval.AlarmingSigmas(compared)
	suspects = slices.DeleteFunc(suspects, func(d Disagreement) bool { return !(d.Sigmas > threshold) })
	slices.SortStableFunc(suspects, func(a, b Disagreement) int { return cmp.Compare(b.Sigmas, a.Sigmas) })
	return slices.Clone(suspects[:min(len(suspects), maxDisagreements)])
}

// doubtCompletions widens for the unfinished episodes, on which ml and mc cannot disagree, since the
// chain completes them for both. It may be as far off there as it is seen to be elsewhere: by some share.
func doubtCompletions(returns iter.Seq[Observed], misfit float64, both ...Bars) {
	for t := range returns {
		doubt := interval.Z95 * misfit * t.Completed * t.Mean()
		for i := 0; i < len(both) && t.Completed > 0; i++ {
			bar := &both[i][t.State]
			bar.Below, bar.Above = math.Hypot(bar.Below, doubt), math.Hypot(bar.Above, doubt)
		}
	}
}
