package estimator

import (
	"context"
	"iter"

	"github.com/valued-project/valued/internal/sparse"
)

// A Viewer lets a query read the totals while records keep coming.
type Viewer interface {
	Guard
	// Glance calls read, which must be quick, while nothing changes.
	Glance(read func())
}

// Chain is the counted model of one of ml's solutions, to put questions to. It stays
// as it is while the totals change.
type Chain struct {
	set      *Set
	ml       *ml
	solution *mlSolution // nil until the first solve
}

// Chain returns ml's latest solution, or false if the set has no ml.
func (s *Set) Chain() (Chain, bool) {
	e := s.counts()
	if e == nil {
		return Chain{}, false
	}
	return Chain{s, e, e.solution.Load()}, true
}

// States is the number of states that had been seen when it was solved.
func (c Chain) States() int {
	if c.solution == nil {
		return 0
	}
	return c.solution.states
}

// Row yields where a state leads, which may be the end, with the probabilities.
func (c Chain) Row(state stateID) iter.Seq2[stateID, float64] {
	if int(state) > c.States() {
		return func(func(stateID, float64) bool) {}
	}
	return c.solution.chain.Row(state)
}

// errorSolver reads the noise off the counts, while records keep coming.
func (c Chain) errorSolver(ctx context.Context, guard Viewer) *errorSolver {
	var edges uint32
	guard.Glance(func() { edges = c.ml.count })
	es := &errorSolver{mlSolution: c.solution, ctx: ctx, gamma: c.ml.gamma, noise: c.ml.captureNoise(c.solution, edges, guard.Scan)}
	es.noise.addNextStates(c.solution, es.gamma)
	es.noise.debias(c.solution)
	return es
}

// returns is the set's mc, unless it has none whose returns can be held against ml.
func (c Chain) returns(guard Viewer) (returns *mc) {
	guard.Glance(func() {
		for _, m := range c.set.members {
			if e, ok := m.estimator.(*mc); ok && c.set.caveat(m) != caveatCut {
				returns = e
			}
		}
	})
	return returns
}

// questionTolerance is far below the error of any counts, and tighter where that costs little.
func questionTolerance(states int) float64 {
	if states < 5000 {
		return 1e-10
	}
	return 1e-6
}

// solveAfresh starts from 0, so that the last digits do not depend on earlier solves.
func solveAfresh(ctx context.Context, solver *sparse.Solver, b []float64) (x []float64, iterations int, err error) {
	x = make([]float64, len(b))
	result, err := solver.Solve(ctx, b, x, questionTolerance(len(b)))
	if err == nil && !result.Converged {
		err = errUnstable
	}
	return x, result.Iterations, err
}

// free marks the states that a solve must not hold at 0.
func (s *mlSolution) free(gamma float64) []bool {
	free := make([]bool, len(s.rewards))
	for state := range free {
		free[state] = gamma < 1 || s.fates().stopping[state]
	}
	return free
}

// entries yields the transitions that do not end the episode.
func (s *mlSolution) entries(yield func(sparse.Entry) bool) {
	for from := end + 1; from <= s.unknown(); from++ {
		for to, probability := range s.chain.Row(from) {
			if to != end && !yield(sparse.Entry{From: from, To: to, Probability: probability}) {
				return
			}
		}
	}
}

// backwards is P̂ transposed: a state's row has those that lead to it.
func (s *mlSolution) backwards() *sparse.Matrix {
	return sparse.NewMatrix(len(s.rewards), func(yield func(sparse.Entry) bool) {
		for e := range s.entries {
			if !yield(sparse.Entry{From: e.To, To: e.From, Probability: e.Probability}) {
				return
			}
		}
	})
}

// occupancy returns the discounted visits to each state that follow from the given
// starts: the row vector starts × (I - γP̂)⁻¹.
func (s *mlSolution) occupancy(ctx context.Context, backwards *sparse.Matrix, gamma float64, starts []float64) ([]float64, error) {
	visits, _, err := solveAfresh(ctx, sparse.NewSolver(backwards, gamma, s.free(gamma)), starts)
	return visits, err
}
