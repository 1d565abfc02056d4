package policy

import "math"

// rareOutcomes tells how far one more of a rare, large outcome would move an estimate. One that
// has yet to be seen leaves no trace in a variance.
type rareOutcomes struct {
	// jumps has, by state, the third moment of its pairs' outcomes over their variance. Where a
	// large outcome is rare, that is its size. A state with no variance has that of all states.
	jumps []float64
	// steps has the most that one would move each state's value by, there or a few states on.
	steps []float64
}

func (l *logged) rareOutcomes() rareOutcomes {
	const ahead = 4 // states, at least
	r := rareOutcomes{make([]float64, l.states()), make([]float64, l.states())}
	thirds, variances := l.moments()
	for state := end + 1; state < l.states(); state++ {
		varies := variances[state] > 0
		if varies {
			r.jumps[state] = thirds[state] / variances[state]
		} else if variances[end] > 0 {
			r.jumps[state] = thirds[end] / variances[end]
		}
		if l.samples[state] > 0 && (varies || l.values[state] == 0) {
			r.steps[state] = r.jumps[state] / l.samples[state]
		}
	}
	for range ahead {
		for e := range l.entries {
			r.steps[e.From] = larger(r.steps[e.From], l.gamma*e.Probability*r.steps[e.To])
		}
	}
	return r
}

// moments sums the third and second central moments of each state's pairs over their visits. The
// end has those of all states.
func (l *logged) moments() (thirds, variances []float64) {
	thirds, variances = make([]float64, l.states()), make([]float64, l.states())
	var ahead []float64
	for state := end + 1; state < l.states(); state++ {
		ahead = l.lookAhead(ahead[:0], state, 1, l.values)
		for pair, last := l.pairsOf(state); pair < last; pair++ {
			n := l.pairs[pair].samples
			thirds[state], variances[state] = thirds[state]+n*l.third(pair, ahead), variances[state]+n*l.variances[pair]
		}
		if math.IsInf(thirds[state], 0) || math.IsNaN(thirds[state]) { // of absurd rewards
			thirds[state] = 0
		}
		thirds[end], variances[end] = thirds[end]+thirds[state], variances[end]+variances[state]
	}
	return thirds, variances
}

// step is that for a pair's Q.
func (r rareOutcomes) step(l *logged, state stateID, pair uint32) float64 {
	step, targets := r.jumps[state]/l.pairs[pair].samples, l.targetsOf(state)
	for _, w := range l.waysOf(pair) {
		step = larger(step, l.gamma*w.chance*r.steps[targets[w.target]])
	}
	return step
}

func larger(a, b float64) float64 {
	if math.Abs(b) > math.Abs(a) {
		return b
	}
	return a
}
