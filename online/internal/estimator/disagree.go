package estimator

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// Disagreement is a state where ml and mc differ by more than chance explains.
// ml assumes that the process is Markov and mc does not, so either the state
// leaves out something that matters, or the process has drifted.
type Disagreement struct {
	State  stateID
	ML, MC float64
	// Sigmas is the difference in standard errors.
	Sigmas float64
}

const (
	maxDisagreements = 5
	// falseAlarm is the chance of naming any state of a Markov process.
	falseAlarm = 1e-3
	// minClusters keeps the comparison to states where means are near normal.
	minClusters = 50
	// maxGuessed is the share of mc's payments from which their spread is that of
	// its own early guesses, rather than of the process.
	maxGuessed = 0.1
)

// compare checks ml's solution against mc, and returns the worst states. It widens
// the bars where mc's returns spread more than they would in a Markov process, as
// given by spreads, or have another mean.
func compare(returns *mc, s *mlSolution, gamma float64, spreads []float64, bars mlErrors, guard Guard) []Disagreement {
	var suspects []Disagreement
	var compared float64
	guard.Scan(s.states, func(state stateID) {
		t, unsure := returns.forComparison(state)
		if !(t.clusters() >= minClusters) || s.whyUndefined(state, gamma) != "" {
			return
		}
		// The Markov figure knows of rare rewards that mc's sample has missed.
		markov, sampled := spreads[state]/t.clusters(), t.variance()
		if sampled > markov && markov > 0 && t.guessed < maxGuessed*t.w {
			bars[state] = bars[state].widened(math.Sqrt(sampled / markov))
		}
		variance := max(markov, sampled) + bars[state].stderr*bars[state].stderr
		if math.IsNaN(variance) {
			return
		}
		compared++
		ml, mc := s.values[state], t.mean()
		excused := (unsure + 1e-6) * (math.Abs(ml) + 2*math.Sqrt(max(spreads[state], 0)))
		if gap := math.Abs(ml-mc) - excused; gap > 3*math.Sqrt(variance) {
			suspects = append(suspects, Disagreement{state, ml, mc, min(gap/math.Sqrt(variance), 1e6)})
		}
	})

	threshold := alarmingSigmas(compared)
	suspects = slices.DeleteFunc(suspects, func(d Disagreement) bool { return !(d.Sigmas > threshold) })
	for _, d := range suspects {
		bar := &bars[d.State]
		bar.below, bar.above = bar.below+max(0, d.ML-d.MC), bar.above+max(0, d.MC-d.ML)
	}
	slices.SortStableFunc(suspects, func(a, b Disagreement) int { return cmp.Compare(b.Sigmas, a.Sigmas) })
	return slices.Clone(suspects[:min(len(suspects), maxDisagreements)])
}

// alarmingSigmas keeps the alarm as rare for any number of comparisons, by Bonferroni's correction.
func alarmingSigmas(compared float64) float64 {
	return -distuv.UnitNormal.Quantile(falseAlarm / 2 / max(compared, 1))
}
