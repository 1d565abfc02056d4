// Package estimator has the update rules of Lu and Schuurmans, "Monte Carlo Matrix
// Inversion Policy Evaluation", UAI 2003, a file for each. Figure and equation
// numbers refer to that paper.
//
// An estimator sees numbered states and weighted transitions, and adds to its totals.
// It knows nothing of names, clocks, locks, saving or merging.
package estimator

import (
	"math"

	"github.com/valued-project/valued/online/internal/transition"
)

// An Estimator learns from transitions. One that looks back over an episode is given its
// window on the trajectory, whose latest visit is that of the step.
type Estimator interface {
	// Observe learns from one transition.
	Observe(transition.Window, *transition.Step)
	// Truncate settles an episode that was cut short during the given visit.
	Truncate(transition.Window, *transition.Visit)
}

// horizon is the number of steps after which decay^steps is below negligible,
// and at most limit.
func horizon(decay, negligible float64, limit int) int {
	if decay >= 1 {
		return limit
	}
	return int(max(1, min(math.Ceil(math.Log(negligible)/math.Log(decay)), float64(limit))))
}
