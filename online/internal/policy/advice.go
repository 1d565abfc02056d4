package policy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/transition"
)

const (
	caveatMissed    = "limits.edges or limits.memory left no room to count some of the visits by action"
	caveatCarryOver = "what %q is worth depends on the action before it, so the state must say which that was"
	caveatStopped   = "the search stopped before the policy had settled, so there is a better one, and some of these actions are not the best"

	reasonNoVisits  = "no transition has been seen"
	reasonOneSided  = "too few episodes to choose on one half of them and value on the other"
	reasonNoState   = "the state has not been seen"
	reasonNotTaken  = "the action has not been taken in this state"
	reasonFewVisits = "the action has too few visits in this state"
	reasonLoops     = "with it, episodes would never end"
)

// Advice is the counted decision process at one time, and what follows from it. It is
// immutable. Its methods take and give states and actions by their places in the [Order].
type Advice struct {
	*layout
	size   int
	bounds interval.Bounds
	caveat string
	// failure is why nothing is known. The rest is then unset.
	failure string
	log     *logged
	folds   [2]*logged
	rare    rareOutcomes
}

// Advise values the logged policy. name is for caveats, and is given a state's number.
// The only error is ctx's.
func Advise(ctx context.Context, c *Counts, states, actions Order, name func(stateID) string) (*Advice, error) {
	whole, folds, carriedOver := c.processes(states, actions)
	a := &Advice{layout: whole.layout, size: len(whole.ways), bounds: c.bounds}
	if c.missed {
		a.caveat = caveatMissed
	} else if carriedOver != end {
		a.caveat = fmt.Sprintf(caveatCarryOver, name(carriedOver))
	}
	if err := a.prepare(ctx, whole, folds); errors.Is(err, chain.ErrUnstable) {
		a.failure = interval.Unstable
	} else if err != nil {
		return nil, err
	}
	return a, nil
}

func (a *Advice) prepare(ctx context.Context, whole *decisionProcess, folds [2]*decisionProcess) (err error) {
	if a.log, err = whole.asLogged(ctx, chain.ValueTolerance); err != nil {
		return err
	}
	a.rare, a.log.signal = a.log.rareOutcomes(), a.log.measureSignal()
	for i, fold := range folds {
		if a.folds[i], err = fold.asLogged(ctx, gainTolerance); err != nil {
			return err
		}
		a.folds[i].signal = 2 * a.log.signal // so that with half of the visits it is no more cautious
	}
	return nil
}

// Size is the number of combinations of state, action and next state, which the
// work of advising follows.
func (a *Advice) Size() int { return a.size }

// estimate leaves out the error of a value that may be biased.
func (a *Advice) estimate(value, stderr float64) interval.Estimate {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return interval.None(interval.Overflow)
	} else if a.caveat != "" {
		stderr = math.NaN()
	}
	e := interval.Skewed(stderr, 0).Around(value)
	e.Caveat = a.caveat
	return e
}

// ActionValue is the worth of taking an action once, and going on as the log does.
type ActionValue struct {
	Action transition.Action
	Visits uint64
	Q      interval.Estimate
}

// Actions lists those that were seen in a state, in order.
func (a *Advice) Actions(state stateID, probes Probes) (values []ActionValue) {
	for pair, last := a.pairsOf(state); pair < last; pair++ {
		if a.actions[pair] == transition.NoAction {
			continue
		}
		v := ActionValue{Action: a.actions[pair], Visits: uint64(math.Ceil(a.visits[pair]))}
		switch reason := cmp.Or(a.failure, a.reasons[state]); {
		case reason != "":
			v.Q = interval.None(reason)
		case a.log.pairs[pair].samples == 0:
			v.Q = interval.None(reasonFewVisits)
		default:
			q := a.estimate(a.log.q[pair], a.log.stderr(probes, state, pair))
			v.Q = a.bounds.Clip(interval.Score(q, a.rare.step(a.log, state, pair)))
		}
		values = append(values, v)
	}
	return values
}

// whyNoBaseline is empty if the log says what an episode earns.
func (a *Advice) whyNoBaseline() (reason string) {
	if a.failure != "" {
		return a.failure
	} else if len(a.actions) == 0 {
		return reasonNoVisits
	}
	var undefined float64
	for state, chance := range a.starts {
		if why := a.reasons[state]; chance > 0 && (why == chain.NoEnd || why == chain.Endless) {
			undefined, reason = undefined+chance, why
		}
	}
	if undefined > chain.MaxEndless {
		return reason
	}
	return ""
}

// Baseline is what an episode earns under the logged policy, or NaN.
func (a *Advice) Baseline() float64 {
	if a.whyNoBaseline() != "" {
		return math.NaN()
	}
	return floats.Dot(a.starts, a.log.values)
}
