package policy

import (
	"math"

	"github.com/valued-project/valued/online/internal/interval"
)

// rareOutcomes tells how far one more of a rare, large outcome would move an estimate. One that
// has yet to be seen leaves no trace in a variance.
type rareOutcomes struct {
	// jumps is by state. One whose outcomes have never varied has that of all states together.
	jumps []interval.Jump
	// steps has the most that one would move each state's value by, there or a few states on.
	steps []float64
}

func (l *logged) rareOutcomes() rareOutcomes {
	const ahead = 4 // states, at least
	r := rareOutcomes{make([]interval.Jump, l.states()), make([]float64, l.states())}
	var all, own []interval.Sample
	var constant []stateID
	for state := end + 1; state < l.states(); state++ {
		own = l.outcomes(own[:0], state)
		var varies bool
		if r.jumps[state], varies = interval.FitJump(own); !varies {
			constant = append(constant, state)
			continue
		}
		r.steps[state] = r.jumps[state].At(l.values[state]) / l.samples[state]
		sum := interval.Sample{N: l.samples[state]}
		for _, s := range own {
			sum.Variance, sum.Third = sum.Variance+s.N*s.Variance/sum.N, sum.Third+s.N*s.Third/sum.N
		}
		all = append(all, sum)
	}
	pooled, _ := interval.FitJump(all)
	for _, state := range constant {
		r.jumps[state] = pooled.Constant()
		if l.samples[state] > 0 && l.values[state] == 0 {
			r.steps[state] = pooled.At(0) / l.samples[state]
		}
	}
	for range ahead {
		for e := range l.entries {
			r.steps[e.From] = larger(r.steps[e.From], l.gamma*e.Probability*r.steps[e.To])
		}
	}
	return r
}

// outcomes appends those of each of a state's pairs.
func (l *logged) outcomes(samples []interval.Sample, state stateID) []interval.Sample {
	ahead := l.lookAhead(nil, state, 1, l.values)
	for pair, last := l.pairsOf(state); pair < last; pair++ {
		if n := l.pairs[pair].samples; n > 0 {
			samples = append(samples, interval.Sample{N: n, Mean: l.q[pair], Variance: l.variances[pair], Third: l.third(pair, ahead)})
		}
	}
	return samples
}

// step is that for a pair's Q.
func (r rareOutcomes) step(l *logged, state stateID, pair uint32) float64 {
	step, targets := r.jumps[state].At(l.q[pair])/l.pairs[pair].samples, l.targetsOf(state)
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
