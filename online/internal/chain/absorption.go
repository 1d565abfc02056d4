package chain

import (
	"context"
	"slices"

	"github.com/valued-project/valued/internal/sparse"
)

// MaxEndless is the chance of entering an endless loop that pays, from which a
// state has no value. Strictly any chance would do; but then one live episode
// that has just repeated a new state would blank the whole model.
const MaxEndless = 0.01

// absorptionClasses says where the walks from each state lead, which at gamma 1
// decides whether it has a value.
type absorptionClasses struct {
	// ending marks the states from which the end can be reached, and stopping
	// those from which any state can be that is never left. The rest loop for ever.
	ending, stopping []bool
	// paying marks the states in such loops that have a reward, and unbounded the
	// states that may well get there. Both are nil if there are none.
	paying, unbounded []bool
}

// Stopping marks the states from which an undiscounted walk can come to a stop.
func (c *Chain) Stopping() []bool { return c.classes().stopping }

func classify(matrix *sparse.Matrix, rewards []float64) *absorptionClasses {
	classes := &absorptionClasses{ending: matrix.Reaching(func(s stateID) bool { return s == end })}
	stops := func(s stateID) bool { return classes.ending[s] || matrix.Degree(s) == 0 }
	classes.stopping = make([]bool, matrix.Len())
	for s := range classes.stopping {
		classes.stopping[s] = stops(stateID(s))
	}
	if !slices.Contains(classes.stopping, false) {
		return classes
	}
	classes.stopping = matrix.Reaching(stops)
	paying := make([]bool, matrix.Len())
	for s := range paying {
		paying[s] = !classes.stopping[s] && rewards[s] != 0
	}
	if slices.Contains(paying, true) {
		classes.paying = paying
		classes.markUnbounded(matrix)
	}
	return classes
}

func (classes *absorptionClasses) markUnbounded(matrix *sparse.Matrix) {
	leadsOn := matrix.Reaching(func(s stateID) bool { return classes.paying[s] })
	entering, chance := make([]float64, matrix.Len()), make([]float64, matrix.Len())
	for from := range entering {
		for to, probability := range matrix.Row(stateID(from)) {
			if leadsOn[to] && !classes.stopping[to] {
				entering[from] += probability
			}
		}
	}
	result, _ := sparse.NewSolver(matrix, 1, classes.stopping).Solve(context.Background(), entering, chance, 1e-6) // only a context can fail it
	classes.unbounded = leadsOn
	for s := range leadsOn {
		classes.unbounded[s] = leadsOn[s] && classes.stopping[s] && (chance[s] > MaxEndless || !result.Converged)
	}
}

// worstLoop returns the most visited state of the endless loops that pay, if it
// has been seen often or has cost a state its value; and otherwise the end.
func (classes *absorptionClasses) worstLoop(samples []float32) (worst stateID) {
	for s, pays := range classes.paying {
		if pays && samples[s] > samples[worst] {
			worst = stateID(s)
		}
	}
	if samples[worst] < often && !slices.Contains(classes.unbounded, true) {
		return end
	}
	return worst
}
