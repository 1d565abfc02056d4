// Package leastsquares solves the dense systems that value feature vectors.
package leastsquares

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/valued-project/valued/online/internal/interval"
)

const (
	maxCondition = 1e12
	// Ridge is what is added to a unit diagonal, where features are linearly dependent.
	Ridge = 1e-9
)

// Fit is a solution w, which values a feature vector φ at φ·w. It is immutable.
type Fit struct {
	// Weights is nil if there is no solution.
	Weights []float64
	// Singular means that they are a ridge solution.
	Singular bool
}

// Solve solves Aw = b by LU, in place. A is first scaled to a unit
// diagonal, so that features in very different units do not look singular.
func Solve(a *mat.Dense, b []float64) *Fit {
	k := len(b)
	unit := make([]float64, k)
	for i := range unit {
		unit[i] = 1
		if a.At(i, i) != 0 {
			unit[i] = 1 / math.Sqrt(math.Abs(a.At(i, i)))
		}
	}
	a.Apply(func(i, j int, v float64) float64 { return unit[i] * v * unit[j] }, a)
	floats.Mul(b, unit)

	var lu mat.LU
	lu.Factorize(a)
	f := &Fit{Singular: !(lu.Cond() < maxCondition)}
	if f.Singular {
		for i := range k {
			a.Set(i, i, a.At(i, i)+Ridge)
		}
		lu.Factorize(a)
	}
	w := make([]float64, k)
	if err := lu.SolveVecTo(mat.NewVecDense(k, w), false, mat.NewVecDense(k, b)); err != nil {
		return &Fit{Singular: true}
	}
	floats.Mul(w, unit)
	if norm := floats.Norm(w, 1); !math.IsNaN(norm) && !math.IsInf(norm, 0) {
		f.Weights = w
	}
	return f
}

// Predict values a feature vector. A nil receiver has yet to be solved.
func (f *Fit) Predict(features []float64) interval.Estimate {
	switch {
	case f == nil:
		return interval.None(interval.Unsolved)
	case f.Weights == nil:
		return interval.None(interval.Unstable)
	}
	value := floats.Dot(f.Weights, features)
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return interval.None(interval.Overflow)
	}
	return interval.NoBar().Around(value)
}
