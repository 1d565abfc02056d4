package estimator

import (
	"context"
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/valued-project/valued/online/internal/transition"
)

const (
	maxCondition = 1e12
	ridge        = 1e-9 // relative to the diagonal
)

// leastSquares is the k × k system Aw = b that lstd and lsmcmi build, whose
// solution values a feature vector φ at φ·w.
type leastSquares struct {
	a, b []float64 // a is row-major
	era  transition.Era
	fit  atomic.Pointer[fit]
}

// fit is a solution of the system. It is immutable.
type fit struct {
	weights  []float64
	singular bool
}

// open readies the sums for an observation of k features, and returns its weight.
func (ls *leastSquares) open(k int, at transition.Weight) float64 {
	if len(ls.b) == 0 {
		ls.a, ls.b = make([]float64, k*k), make([]float64, k)
	}
	scale, fade := at.Against(&ls.era)
	if fade != 1 {
		floats.Scale(fade, ls.a)
		floats.Scale(fade, ls.b)
	}
	return scale
}

// addOuter adds scale·uvᵀ to A. Sparse features cost only their nonzero rows.
func (ls *leastSquares) addOuter(scale float64, u, v []float64) {
	k := len(v)
	for i, ui := range u {
		if ui != 0 {
			floats.AddScaled(ls.a[i*k:(i+1)*k], scale*ui, v)
		}
	}
}

func (ls *leastSquares) capture(int, cohorts) func(context.Context) error {
	a, b := slices.Clone(ls.a), slices.Clone(ls.b)
	return func(context.Context) error {
		if len(b) > 0 {
			ls.fit.Store(solveDense(mat.NewDense(len(b), len(b), a), b))
		}
		return nil
	}
}

// solveDense solves Aw = b by LU, in place. A is first scaled to a unit
// diagonal, so that features in very different units do not look singular.
func solveDense(a *mat.Dense, b []float64) *fit {
	k := len(b)
	unit := make([]float64, k)
	for i := range unit {
		if unit[i] = 1; a.At(i, i) != 0 {
			unit[i] = 1 / math.Sqrt(math.Abs(a.At(i, i)))
		}
	}
	a.Apply(func(i, j int, v float64) float64 { return unit[i] * v * unit[j] }, a)
	floats.Mul(b, unit)

	var lu mat.LU
	lu.Factorize(a)
	f := &fit{singular: !(lu.Cond() < maxCondition)}
	if f.singular {
		for i := range k {
			a.Set(i, i, a.At(i, i)+ridge)
		}
		lu.Factorize(a)
	}
	w := make([]float64, k)
	if err := lu.SolveVecTo(mat.NewVecDense(k, w), false, mat.NewVecDense(k, b)); err != nil {
		return &fit{singular: true}
	}
	floats.Mul(w, unit)
	if norm := floats.Norm(w, 1); !math.IsNaN(norm) && !math.IsInf(norm, 0) {
		f.weights = w
	}
	return f
}

func (ls *leastSquares) predict(features []float64) Estimate { return ls.fit.Load().predict(features) }

func (ls *leastSquares) addWeights(name string, weights map[string][]float64) {
	if f := ls.fit.Load(); f != nil && f.weights != nil {
		weights[name] = slices.Clone(f.weights)
	}
}

func (ls *leastSquares) singular() bool {
	f := ls.fit.Load()
	return f != nil && f.singular
}

func (f *fit) predict(features []float64) Estimate {
	switch {
	case f == nil:
		return noEstimate(reasonUnsolved)
	case f.weights == nil:
		return noEstimate(reasonUnstable)
	}
	value := floats.Dot(f.weights, features)
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return noEstimate(reasonOverflow)
	}
	return noErrorBar.around(value)
}
