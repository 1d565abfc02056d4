package policy

import (
	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/transition"
)

// layout is what the decision processes of a log and of its two folds share. Its states
// and actions go by their places in the [Order].
type layout struct {
	gamma  float64
	toward float64 // [Settings.toward]
	// silent means that a visit with no action fell silent before one was recorded,
	// which no policy could have prevented.
	silent bool

	// By state, the first two with an entry more:
	firstPair, firstTarget []uint32
	starts                 []float64 // the chance that an episode starts there
	fallback               []float64 // ml's value, for a process that never leaves it
	reasons                []string  // why ml has no value

	// By pair of state and action:
	actions []transition.Action
	visits  []float64

	targets  []stateID // each state's next states, starting with the end
	episodes float64   // the effective number behind starts
}

func (l *layout) states() stateID { return stateID(len(l.fallback)) }

func (l *layout) pairsOf(state stateID) (first, last uint32) {
	return l.firstPair[state], l.firstPair[state+1]
}

func (l *layout) targetsOf(state stateID) []stateID {
	return l.targets[l.firstTarget[state]:l.firstTarget[state+1]]
}

// fixed reports whether a pair keeps its share under any policy.
func (l *layout) fixed(pair uint32) bool { return l.silent && l.actions[pair] == transition.NoAction }

// decisionProcess is the counted model of a log, or of one fold of its episodes. It is
// immutable once built.
type decisionProcess struct {
	*layout
	pairs   []actionPair // with an entry more
	ways    []actionWay
	samples []float64 // by state: the effective number of visits
}

// actionPair describes an action in a state. It is zero where it was not seen.
type actionPair struct {
	share            float64 // of the state's visits
	samples          float64 // the effective number
	effect           float64 // the design effect of units, which that allows for
	reward, variance float64
	third            float64 // the reward's central moment
	firstWay         uint32
}

// actionWay is one outcome of a pair.
type actionWay struct {
	target uint32 // among its state's
	chance float64
	// tie is the chance times the reward's excess, on this way, over the pair's mean.
	tie float64
}

func (p *decisionProcess) waysOf(pair uint32) []actionWay {
	return p.ways[p.pairs[pair].firstWay:p.pairs[pair+1].firstWay]
}

// seen reports whether the process knows what follows a pair.
func (p *decisionProcess) seen(pair uint32) bool { return p.pairs[pair].share >= chain.MinProbability }

// lookAhead adds to ahead the discounted values of a state's targets, times scale.
// An empty ahead starts from zeros.
func (l *layout) lookAhead(ahead []float64, state stateID, scale float64, values []float64) []float64 {
	targets := l.targetsOf(state)
	ahead = append(ahead, make([]float64, len(targets)-len(ahead))...)
	for i, to := range targets {
		ahead[i] += scale * l.gamma * values[to]
	}
	return ahead
}

// outcome describes pay × reward + ahead[target], over a pair's visits.
func (p *decisionProcess) outcome(pair uint32, pay float64, ahead []float64) (mean, variance float64) {
	ways := p.waysOf(pair)
	for _, w := range ways {
		mean += w.chance * ahead[w.target]
	}
	var covariance float64
	for _, w := range ways {
		d := ahead[w.target] - mean
		variance, covariance = variance+w.chance*d*d, covariance+w.tie*d
	}
	terms := interval.Denoise(variance, 1e-20*mean*mean) + pay*pay*p.pairs[pair].variance
	return mean + pay*p.pairs[pair].reward, interval.Denoise(terms+2*pay*covariance, 1e-13*terms)
}

// third is the third central moment of reward + ahead[target]. Within a way, the reward is taken
// to vary as it does within any other.
func (p *decisionProcess) third(pair uint32, ahead []float64) float64 {
	var mean float64
	for _, w := range p.waysOf(pair) {
		mean += w.chance * ahead[w.target]
	}
	third := p.pairs[pair].third
	for _, w := range p.waysOf(pair) {
		reward := w.tie / w.chance
		both := reward + ahead[w.target] - mean
		third += w.chance * (both*both*both - reward*reward*reward)
	}
	return third
}
