// Package chain turns a copy of the counted transitions into a solved Markov chain: the
// model P̂ and r̂ with the censored visits completed, its values, and their errors.
// It knows nothing of locks or names.
package chain

import (
	"context"
	"sync"

	"github.com/valued-project/valued/internal/sparse"
	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/transition"
)

type stateID = transition.State

const end = transition.End

// ValueTolerance leaves values good to 1e-8 or better at gamma 0.9999.
const ValueTolerance = 1e-12

// Reasons that a state has no value at gamma 1.
const (
	NoEnd   = "at gamma 1, no end of an episode can be reached from this state yet"
	Endless = "at gamma 1, this state can lead to a loop that pays and has not been seen to end"
)

// Chain is the counted model at one instant, and its values. It is immutable.
//
// It has one state more than the data: the unknown. That stands for whatever follows a
// rarely seen state, and is where a visit goes whose way is not known.
type Chain struct {
	// Serial counts the solves that led up to it, from 1.
	Serial uint64
	Gamma  float64
	// States is their number, besides the end and the unknown.
	States int
	// Matrix is P̂, in which the end is a state that is never left, and Rewards is r̂.
	Matrix  *sparse.Matrix
	Rewards []float64
	// Seen marks the states of which enough is known to show a value.
	Seen []bool
	// Completions is nil if no visit is censored.
	Completions *Completions

	Values []float64
	Result sparse.Result
	Diagnostics

	unplaced []stateID // this and rare are as in [Counts]
	rare     int
	classes  func() *absorptionClasses // needed only at gamma 1
	paysOnce func() bool
}

// Unknown is the number of that state.
func (c *Chain) Unknown() transition.State { return stateID(c.States + 1) }

// Solve finds v in (I - γP̂)v = r̂, starting from the previous solution, if any. It uses up
// the counts. The only error is ctx's.
func Solve(ctx context.Context, counts *Counts, gamma float64, previous *Chain) (*Chain, error) {
	c := build(counts, gamma)
	counts.Edges, counts.Extra = nil, nil // room for the solver
	c.Serial, c.Values = 1, make([]float64, len(c.Rewards))
	if previous != nil {
		c.Serial += previous.Serial
	}
	if previous != nil && previous.Result.Converged {
		copy(c.Values, previous.Values[:previous.Unknown()])
		c.Values[c.Unknown()] = previous.Values[previous.Unknown()]
	}
	var err error
	if c.Result, err = c.Solver(gamma).Solve(ctx, c.Rewards, c.Values, ValueTolerance); err != nil {
		return nil, err
	}
	c.diagnose(counts)
	return c, nil
}

func build(counts *Counts, gamma float64) *Chain {
	cs := counts.Completions
	c := &Chain{Gamma: gamma, States: counts.states, Rewards: counts.Rewards, Seen: make([]bool, len(counts.Rewards)), Completions: cs}
	c.Unseen = cs.unseen(counts)
	counts.guessUnknown()
	for state := range c.Seen {
		// Many visits that have all been silent for long say how the state ends.
		done := cs.Of(stateID(state))
		c.Seen[state] = counts.Totals[state] > 0 || done != nil && cs.Shared.Timeout > 0 && done.Rewards.Count() >= EnoughWaits
	}
	c.Matrix, c.unplaced, c.rare = sparse.NewMatrix(len(c.Rewards), counts.entries), counts.unplaced, counts.rare
	c.classes = sync.OnceValue(func() *absorptionClasses { return classify(c.Matrix, c.Rewards) })
	afterReward := counts.afterReward
	c.paysOnce = sync.OnceValue(func() bool { return c.noSecondReward(afterReward) })
	return c
}

// WhyUndefined is empty for a state that the counted model gives a value, at the given
// discount. A nil receiver has yet to be solved.
func (c *Chain) WhyUndefined(state stateID, gamma float64) string {
	switch {
	case c == nil || int(state) > c.States:
		return interval.Unsolved
	case !c.Seen[state]:
		return interval.NeverLeft
	case gamma < 1:
		return ""
	case !c.classes().ending[state]:
		return NoEnd
	case c.classes().unbounded != nil && c.classes().unbounded[state]:
		return Endless
	}
	return ""
}

// WhyNoValue is empty for a state whose entry in Values may be shown. A nil receiver has yet to be solved.
func (c *Chain) WhyNoValue(state stateID) string {
	if c == nil {
		return interval.Unsolved
	} else if reason := c.WhyUndefined(state, c.Gamma); reason != "" || c.Result.Converged {
		return reason
	}
	return interval.Unstable
}

// Deviation is how much more a next state brings than the mean one does.
func (c *Chain) Deviation(from, to stateID) float64 {
	return c.Gamma*c.Values[to] - (c.Values[from] - c.Rewards[from])
}

// Entries yields the transitions that do not end the episode.
func (c *Chain) Entries(yield func(sparse.Entry) bool) {
	for from := end + 1; from <= c.Unknown(); from++ {
		for to, probability := range c.Matrix.Row(from) {
			if to != end && !yield(sparse.Entry{From: from, To: to, Probability: probability}) {
				return
			}
		}
	}
}
