package estimator

import (
	"gonum.org/v1/gonum/floats"

	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// LSTD is least-squares TD, equation 12, with the traces of Boyan (1999):
//
//	z ← γλz + φ,  A ← A + z(φ - γφ')ᵀ,  b ← b + z·reward.
//
// It keeps z with the trajectory. A step costs O(k²).
type LSTD struct {
	Gamma, Lambda float64
	Sums          *totals.Equations

	difference []float64 // scratch for φ - γφ'
}

// Observe implements [Estimator].
func (e *LSTD) Observe(w transition.Window, t *transition.Step) {
	if len(w.Trace) == 0 {
		w.Trace = append(w.Trace, t.Features...)
	} else {
		decay := e.Gamma * e.Lambda
		for i, z := range w.Trace {
			z *= decay
			if z > -1e-150 && z < 1e-150 { // it would linger in subnormals, which are slow
				z = 0
			}
			w.Trace[i] = z + t.Features[i]
		}
	}
	e.difference = append(e.difference[:0], t.Features...)
	if !t.Done {
		floats.AddScaled(e.difference, -e.Gamma, t.NextFeatures)
	}
	weight := e.Sums.Weigh(len(t.Features), t.Known)
	e.Sums.AddOuter(weight, w.Trace, e.difference)
	floats.AddScaled(e.Sums.B, weight*t.Reward, w.Trace)
}

// Truncate has nothing to settle: each step already leans on the next value.
func (e *LSTD) Truncate(transition.Window, *transition.Visit) {}
