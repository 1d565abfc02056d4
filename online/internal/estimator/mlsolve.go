package estimator

import (
	"context"
	"sync"

	"github.com/valued-project/valued/internal/sparse"
)

// mlTolerance leaves values good to 1e-8 or better at gamma 0.9999.
const mlTolerance = 1e-12

// mlSolution is the counted model at one instant, and its values. It is
// immutable once published.
type mlSolution struct {
	serial      uint64         // from 1
	states      int            // besides the end and the unknown
	chain       *sparse.Matrix // P̂, in which the end is a state that is never left
	rewards     []float64      // r̂
	seen        []bool         // the states of which enough is known to show a value
	completions *completions   // nil if no visit is unfinished
	unplaced    []stateID      // these two are those of the counts
	rare        int
	// fates is needed only at gamma 1.
	fates func() *fates

	values    []float64
	result    sparse.Result
	undefined int // how many states have no value
	unseen    Unseen
	dominant  Dominant
	endless   stateID
}

func (s *mlSolution) unknown() stateID { return stateID(s.states + 1) }

// capture copies only the sums, so that the model soon moves on.
func (e *ml) capture(states int, open cohorts) func(context.Context) error {
	c, u, largest := e.copyCounts(states), e.waits.capture(states, open), e.largest
	return func(ctx context.Context) error {
		s := newSolution(c, u())
		c.weights, c.extra, u = nil, nil, nil // room for the solver
		if err := e.solve(ctx, s); err != nil {
			return err
		}
		if largest.dominates(c, s.values) {
			s.dominant = largest.Dominant
		}
		if e.gamma == 1 {
			s.endless = s.fates().worstLoop(c.samples)
		}
		e.solution.Store(s)
		return nil
	}
}

// newSolution builds the counted model.
func newSolution(c *counts, u *unfinished) *mlSolution {
	s := &mlSolution{states: c.states, rewards: c.rewards, seen: make([]bool, len(c.rewards))}
	if c.normalise(); u != nil {
		s.completions = u.complete(c)
		c.blend(s.completions)
		s.unseen = s.completions.unseen(c)
	}
	c.guessUnknown(s.completions)
	for state := range s.seen {
		// Many visits that have all been silent for long say how the state ends.
		done := s.completions.of(stateID(state))
		s.seen[state] = c.totals[state] > 0 || done != nil && s.completions.shared.Timeout > 0 && done.rewards.count() >= ownCurve
	}
	s.chain, s.unplaced, s.rare = sparse.NewMatrix(len(c.rewards), c.entries), c.unplaced, c.rare
	s.fates = sync.OnceValue(func() *fates { return fatesOf(s.chain, s.rewards) })
	return s
}

// solve finds v in (I - γP̂)v = r̂, starting from the previous solution.
func (e *ml) solve(ctx context.Context, s *mlSolution) (err error) {
	s.values = make([]float64, len(s.rewards))
	s.serial = 1
	if previous := e.solution.Load(); previous != nil {
		if s.serial += previous.serial; previous.result.Converged {
			copy(s.values, previous.values[:previous.unknown()])
			s.values[s.unknown()] = previous.values[previous.unknown()]
		}
	}
	if s.result, err = s.solver(e.gamma).Solve(ctx, s.rewards, s.values, mlTolerance); err != nil {
		return err
	}
	for state := end + 1; state < s.unknown(); state++ {
		if s.whyUndefined(state, e.gamma) != "" {
			s.undefined++
		}
	}
	return nil
}

// solver holds at 0 the states whose undiscounted steps would never stop.
func (s *mlSolution) solver(gamma float64) *sparse.Solver {
	if gamma == 1 {
		return sparse.NewSolver(s.chain, gamma, s.fates().stopping)
	}
	return sparse.NewSolver(s.chain, gamma, nil)
}

// whyUndefined is empty for a state that the counted model gives a value.
func (s *mlSolution) whyUndefined(state stateID, gamma float64) string {
	switch {
	case s == nil || int(state) > s.states:
		return reasonUnsolved
	case !s.seen[state]:
		return reasonNeverLeft
	case gamma < 1:
		return ""
	case !s.fates().ending[state]:
		return reasonNoEnd
	case s.fates().unbounded != nil && s.fates().unbounded[state]:
		return reasonEndless
	}
	return ""
}

func (e *ml) estimate(state stateID) Estimate {
	s := e.solution.Load()
	switch reason := s.whyUndefined(state, e.gamma); {
	case reason == reasonNeverLeft && e.states.Get(state).w > 0:
		return noEstimate(reasonUnsolved)
	case reason != "":
		return noEstimate(reason)
	case !s.result.Converged:
		return noEstimate(reasonUnstable)
	}
	return e.errorBar(state).around(s.values[state])
}
