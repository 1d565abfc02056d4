package estimator

import (
	"cmp"
	"context"
	"slices"

	"github.com/valued-project/valued/internal/sparse"
)

// Most of what error bars cost is the probes, which serve every state at once. A few
// states are served sooner by a solve each, for their rows of N. Walks would be quicker
// still, but miss a rare state that has most of the variance.

// chosenErrors has the error bars of some states. It is immutable once published.
type chosenErrors map[stateID]datedBar

type datedBar struct {
	errorBar
	serial uint64 // of its solution
}

func (c *chosenErrors) of(state stateID) datedBar {
	if c == nil {
		return datedBar{}
	}
	return (*c)[state]
}

// errorBar is the latest that there is.
func (e *ml) errorBar(state stateID) errorBar {
	if bar := e.chosen.Load().of(state); bar.serial > e.errorsOf.Load() {
		return bar.errorBar
	}
	return e.errors.Load().of(state)
}

// SolveErrors works out the error bars of those few of the states whose own are oldest.
// It forgets those of any other states that it was given before.
func (c Chain) SolveErrors(ctx context.Context, states []stateID, guard Viewer) error {
	const few = 8
	e, s, before := c.ml, c.solution, c.ml.chosen.Load()
	if s == nil || !s.result.Converged || s.serial <= e.errorsOf.Load() {
		return nil
	}
	due := slices.DeleteFunc(slices.Clone(states), func(state stateID) bool {
		return s.whyUndefined(state, e.gamma) != "" || before.of(state).serial >= s.serial
	})
	if len(due) == 0 {
		return nil
	}
	slices.SortStableFunc(due, func(a, b stateID) int { return cmp.Compare(before.of(a).serial, before.of(b).serial) })
	due = due[:min(len(due), few)]

	es := c.errorSolver(ctx, guard)
	bars, spreads := es.bars(es.variancesOf(due))
	if es.err != nil {
		return es.err
	} else if returns := c.returns(guard); returns != nil && bars != nil {
		compare(returns, s, e.gamma, spreads, bars, selection{guard, due})
	}
	chosen := make(chosenErrors)
	for _, state := range states {
		if chosen[state] = before.of(state); slices.Contains(due, state) {
			chosen[state] = datedBar{bars.of(state), s.serial}
		}
	}
	e.chosen.Store(&chosen)
	return nil
}

// variancesOf is [errorSolver.variances] for some states, with no chance in it.
func (es *errorSolver) variancesOf(states []stateID) []float64 {
	solver := sparse.NewSolver(es.backwards(), es.gamma, es.free(es.gamma))
	start, row, variances := es.vector(), es.vector(), es.vector()
	for _, state := range states {
		clear(start)
		clear(row)
		if start[state] = 1; es.solve(solver, start, row, es.tolerance()) == nil {
			return nil
		}
		for j, n := range es.noise.samples {
			if n > 0 && row[j] != 0 {
				variances[state] += row[j] * row[j] * es.noise.variance[j] / n
			}
		}
	}
	return variances
}
