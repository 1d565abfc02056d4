package policy

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/transition"
)

// caution says how far ahead an action must be for [Safe] to advise it.
//
// The luckiest of many equal actions looks good, so a state's actions share the chance of false
// advice, by Bonferroni's correction. But where the log as a whole shows that actions do differ,
// one that is ahead is probably better, and the correction is eased as far as that holds
// (Efron, 2010). A few states with clear winners do not ease it for the rest.
type caution struct {
	// signal is the variance of the actions' true advantages, over that of one visit.
	signal     float64
	bonferroni []float64 // by the number of actions, less one
}

// lead describes one action's advantage over the policy.
type lead struct {
	// samples are its visits, and actions the number that its state has to choose from.
	samples float64
	actions int
	// stderr goes by the spread of its own outcomes. null is no less, and goes by that of the
	// state's too, since an action that was only spared a rare, bad outcome has little of its own.
	stderr, null float64
}

// margin is the advantage that it needs.
func (c *caution) margin(l lead) float64 {
	const (
		falseAdvice = 0.05
		threeToOne  = 0.674 // the odds that it is better, after shrinking
	)
	for len(c.bonferroni) < l.actions {
		c.bonferroni = append(c.bonferroni, -distuv.UnitNormal.Quantile(falseAdvice/float64(len(c.bonferroni)+1)))
	}
	eased := max(c.bonferroni[0], threeToOne*math.Sqrt(1+1/(c.signal*l.samples)))
	return min(c.bonferroni[l.actions-1]*l.null, eased*l.stderr) * interval.StudentFactor(l.samples-1)
}

// candidate reports whether [Safe] may advise a pair.
func (p *decisionProcess) candidate(pair uint32) bool {
	return p.actions[pair] != transition.NoAction && p.seen(pair) && enough(p.pairs[pair].samples)
}

// usualVariance is that of one visit's outcome in a state, over its actions.
func (av *actionValues) usualVariance(p *decisionProcess, state stateID) float64 {
	var variance, freedom float64
	for pair, last := p.pairsOf(state); pair < last; pair++ {
		if n := p.pairs[pair].samples; p.seen(pair) && n > 1 && !p.fixed(pair) {
			variance, freedom = variance+n*av.variances[pair], freedom+n-1
		}
	}
	return variance / max(freedom, 1)
}

// measureSignal returns the least [caution.signal] that the advantages make likely, by the method
// of moments. Their squared z-scores are winsorised.
func (l *logged) measureSignal() float64 {
	const (
		most, mean, variance = 4, 0.9205, 1.3 // of a squared normal that is cut off there
		sure                 = 2              // standard errors
	)
	squares, samples := l.squaredAdvantages()
	low, high := 1e-12, 1e3
	for range 12 {
		signal := math.Sqrt(low * high)
		var excess, weights float64
		for i, n := range samples {
			w := n / (1 + signal*n)
			excess, weights = excess+w*(min(squares[i]/(1+signal*n), most)-mean), weights+w*w
		}
		if excess > sure*math.Sqrt(variance*weights) {
			low = signal
		} else {
			high = signal
		}
	}
	return low
}

// squaredAdvantages has the candidates' squared z-scores, were their states' actions all alike, and
// their visits. A state's most taken action is left out, since its advantage follows from the others'.
func (l *logged) squaredAdvantages() (squares, samples []float64) {
	for state := end + 1; state < l.states(); state++ {
		first, last := l.pairsOf(state)
		var share, mean float64
		usual := first
		for pair := first; pair < last; pair++ {
			if s := l.shares[pair]; l.seen(pair) && !l.fixed(pair) {
				share, mean = share+s, mean+s*l.q[pair]
				if s > l.shares[usual] || l.fixed(usual) {
					usual = pair
				}
			}
		}
		variance := l.usualVariance(l.decisionProcess, state)
		for pair := first; pair < last && variance > 0; pair++ {
			if pair != usual && l.candidate(pair) {
				advantage, n := l.q[pair]-mean/share, l.pairs[pair].samples
				squares, samples = append(squares, advantage*advantage*n/variance/(1-l.shares[pair]/share)), append(samples, n)
			}
		}
	}
	return squares, samples
}
