package estimator

import (
	"context"
	"maps"
	"math"
	"slices"
)

// Most of what error bars cost is the probes, which serve every state at once. For a few
// states, walks on the counted model do as well.

// chosenErrors has the error bars of some states in one solution. It is immutable once published.
type chosenErrors struct {
	serial uint64
	bars   map[stateID]errorBar
}

// errorBar is the latest that there is.
func (e *ml) errorBar(state stateID) errorBar {
	if c := e.chosen.Load(); c != nil && c.serial > e.errorsOf.Load() {
		if bar, has := c.bars[state]; has {
			return bar
		}
	}
	return e.errors.Load().of(state)
}

// SolveErrors works out the error bars of some states, unless they have them already.
func (c Chain) SolveErrors(ctx context.Context, states []stateID, guard Viewer) error {
	e, s := c.ml, c.solution
	states = slices.DeleteFunc(slices.Clone(states), func(state stateID) bool { return s.whyUndefined(state, e.gamma) != "" })
	if len(states) == 0 || !s.result.Converged || s.serial <= e.errorsOf.Load() || e.chosen.Load().cover(s, states) {
		return nil
	}
	es := c.errorSolver(ctx, guard)
	variances := es.vector()
	for _, state := range states {
		if variances[state] = es.walkedVariance(state); ctx.Err() != nil {
			return ctx.Err()
		}
	}
	bars, spreads := es.bars(variances)
	if bars == nil {
		return es.err
	}
	if returns := c.returns(guard); returns != nil {
		compare(returns, s, e.gamma, spreads, bars, selection{guard, states})
	}
	chosen := &chosenErrors{s.serial, make(map[stateID]errorBar)}
	for _, state := range states {
		if chosen.bars[state] = bars[state]; math.IsNaN(variances[state]) {
			chosen.bars[state] = e.errors.Load().of(state)
		}
	}
	e.chosen.Store(chosen)
	return nil
}

func (c *chosenErrors) cover(s *mlSolution, states []stateID) bool {
	return c != nil && c.serial == s.serial && !slices.ContainsFunc(states, func(state stateID) bool {
		_, has := c.bars[state]
		return !has
	})
}

// walkedVariance is one element of [errorSolver.variances], or NaN if the walks are too
// long. The visits of two different walks to j, multiplied, have the mean N(s,j)².
func (es *errorSolver) walkedVariance(state stateID) (variance float64) {
	const walks, budget = 1000, 50_000
	w := es.walker(es.gamma, uint64(state))
	if !w.run(state, walks, budget) {
		return math.NaN()
	}
	pairs := float64(w.walks) * float64(w.walks-1)
	maps.DeleteFunc(w.visited, func(_ stateID, v *visitSums) bool { return v.total*v.total == v.squares })
	for _, j := range slices.Sorted(maps.Keys(w.visited)) {
		if v, n := w.visited[j], es.noise.samples[j]; n > 0 {
			variance += (v.total*v.total - v.squares) / pairs * es.noise.variance[j] / n
		}
	}
	return variance
}
