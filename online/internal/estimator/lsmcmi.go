package estimator

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// LSMCMI is least-squares MCMI, Figure 3. Where the figure keeps a value per
// visited state and multiplies by Φ⁻¹, this regresses the walks' returns on
// the features of their visits:
//
//	A ← A + φφᵀ,  b ← b + φ·payment.
//
// That is the same when Φ is invertible, and needs no table of states. It keeps
// the features of the walk's visits with the trajectory.
type LSMCMI struct {
	Gamma float64
	Sums  *totals.Equations
}

// Observe implements [Estimator].
func (e *LSMCMI) Observe(walk transition.Window, t *transition.Step) {
	walk.Features = append(walk.Features, t.Features...)
	if payment, over := walkPayment(e.Gamma, t); over {
		weight := e.Sums.Weigh(len(t.Features), t.Known)
		for features := range slices.Chunk(walk.Features, len(t.Features)) {
			e.Sums.AddOuter(weight, features, features)
			floats.AddScaled(e.Sums.B, weight*payment, features)
		}
		stop(walk)
	}
}

// Truncate pays the walk the value φ'·w of the last state seen. That is linear
// in the unknown w, so it moves into A, and no solve is needed to pay it.
func (e *LSMCMI) Truncate(walk transition.Window, v *transition.Visit) {
	if walk.Len() == 0 {
		return
	}
	weight := e.Sums.Weigh(len(v.Features), v.Known)
	for features := range slices.Chunk(walk.Features, len(v.Features)) {
		e.Sums.AddOuter(weight, features, features)
		e.Sums.AddOuter(-weight, features, v.Features)
	}
	stop(walk)
}

func stop(walk transition.Window) {
	walk.Settle(walk.Len())
	walk.Features = walk.Features[:0]
}
