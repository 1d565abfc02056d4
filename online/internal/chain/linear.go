package chain

import (
	"context"
	"errors"
	"iter"
	"math"

	"github.com/valued-project/valued/internal/sparse"
	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// ErrUnstable is the error of a solve that did not converge.
var ErrUnstable = errors.New(interval.Unstable)

// Tolerance tightens a tolerance for a small model, where that costs nothing.
func Tolerance(states int, loosest float64) float64 {
	if states < 1000 {
		return min(loosest, 1e-10)
	}
	return loosest
}

// QuestionTolerance is far below the error of any counts. A question takes few solves, so
// it can afford to be tight in a model that is some times larger.
func (c *Chain) QuestionTolerance() float64 { return Tolerance(len(c.Rewards)/5, 1e-6) }

// Converge improves x to the [Tolerance] of its size, and returns the iterations that it
// took. The error is ctx's, or [ErrUnstable].
func Converge(ctx context.Context, solver *sparse.Solver, b, x []float64, loosest float64) (int, error) {
	result, err := solver.Solve(ctx, b, x, Tolerance(len(b), loosest))
	if err == nil && !result.Converged {
		err = ErrUnstable
	}
	return result.Iterations, err
}

// Probes is how many solves tell the variances of all the values at once, as in Hutchinson
// (1990). Each independent source of noise is dealt to one right-hand side, with a random
// sign. In the sum of the squared solutions the cross terms then have mean zero, and with
// no more sources than probes there are none. Groups of units have one each.
const Probes = transition.Groups

// Deal returns the probe of a source of noise, and its sign.
func Deal(source uint32) (probe int, sign float64) {
	return int(source % Probes), math.Copysign(1, float64(int64(paged.Mix(uint64(source)))))
}

// Probe solves for each probe in turn. fill is given zeros for its right-hand side, and take the solution.
func Probe(ctx context.Context, solver *sparse.Solver, states int, loosest float64, fill, take func(probe int, v []float64)) error {
	b, x := make([]float64, states), make([]float64, states)
	for probe := range Probes {
		clear(b)
		clear(x)
		fill(probe, b)
		if _, err := Converge(ctx, solver, tame(b), x, loosest); err != nil {
			return err
		}
		take(probe, x)
	}
	return nil
}

// tame keeps powers of absurd rewards within what the solver can tell apart.
func tame(b []float64) []float64 {
	const huge = 1e100
	for i, term := range b {
		b[i] = min(max(term, -huge), huge)
		if math.IsNaN(term) {
			b[i] = 0
		}
	}
	return b
}

// Transpose builds the matrix in which a state's row has those that lead to it.
func Transpose(states int, entries iter.Seq[sparse.Entry]) *sparse.Matrix {
	return sparse.NewMatrix(states, func(yield func(sparse.Entry) bool) {
		for e := range entries {
			if !yield(sparse.Entry{From: e.To, To: e.From, Probability: e.Probability}) {
				return
			}
		}
	})
}

// Backwards is P̂ transposed, without the end.
func (c *Chain) Backwards() *sparse.Matrix { return Transpose(len(c.Rewards), c.Entries) }

// Solver holds at 0 the states whose undiscounted steps would never stop.
func (c *Chain) Solver(gamma float64) *sparse.Solver {
	if gamma == 1 {
		return sparse.NewSolver(c.Matrix, gamma, c.Stopping())
	}
	return sparse.NewSolver(c.Matrix, gamma, nil)
}

// Free returns a new list that marks the states that a solve must not hold at 0.
func (c *Chain) Free() []bool {
	free := make([]bool, len(c.Rewards))
	for state := range free {
		free[state] = c.Gamma < 1 || c.Stopping()[state]
	}
	return free
}

// Occupancy returns the discounted visits to each state that follow from the given
// starts: the row vector starts × (I - γP̂)⁻¹.
func (c *Chain) Occupancy(ctx context.Context, backwards *sparse.Matrix, starts []float64) ([]float64, error) {
	visits := make([]float64, len(starts))
	_, err := Converge(ctx, sparse.NewSolver(backwards, c.Gamma, c.Free()), starts, visits, c.QuestionTolerance())
	return visits, err
}
