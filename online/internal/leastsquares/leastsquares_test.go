package leastsquares_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/leastsquares"
)

func TestSolve(t *testing.T) {
	for name, c := range map[string]struct {
		a, b, want []float64
		singular   bool
	}{
		"not symmetric":        {[]float64{2, 1, -1, 3}, []float64{4, 5}, []float64{1, 2}, false},
		"units far apart":      {[]float64{2e20, 1, 1, 3e-20}, []float64{4e10, 7e-10}, []float64{1e-10, 2e10}, false},
		"a feature twice":      {[]float64{1, 1, 1, 1}, []float64{4, 4}, []float64{2, 2}, true},
		"a feature never seen": {[]float64{2, 0, 0, 0}, []float64{6, 0}, []float64{3, 0}, true},
	} {
		fit := leastsquares.Solve(mat.NewDense(2, 2, c.a), c.b)
		same := func(got, want float64) bool { return math.Abs(got-want) <= 1e-6*math.Abs(want) }
		if !floats.EqualFunc(fit.Weights, c.want, same) || fit.Singular != c.singular {
			t.Errorf("%s: got %+v, want %v", name, fit, c.want)
		}
	}
}

func TestPredict(t *testing.T) {
	features := []float64{3, 4}
	if e := (&leastsquares.Fit{Weights: []float64{1, 2}}).Predict(features); e.Value != 11 || e.Reason != "" || !math.IsNaN(e.StdErr) {
		t.Errorf("got %+v, want 11 with no error bar", e)
	}
	for reason, fit := range map[string]*leastsquares.Fit{
		interval.Unsolved: nil,
		interval.Unstable: leastsquares.Solve(mat.NewDense(2, 2, []float64{1, 0, 0, 1}), []float64{math.Inf(1), 0}),
		interval.Overflow: {Weights: []float64{math.MaxFloat64, 0}},
	} {
		if e := fit.Predict(features); e.Reason != reason || !math.IsNaN(e.Value) {
			t.Errorf("got %+v, want %q", e, reason)
		}
	}
}
