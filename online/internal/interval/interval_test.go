package interval_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/valued-project/valued/online/internal/interval"
)

func TestStudentFactorAgreesWithTheDistribution(t *testing.T) {
	for _, freedom := range []float64{4, 9, 30, 1000} {
		want := distuv.StudentsT{Sigma: 1, Nu: freedom}.Quantile(0.975)
		if got := interval.Z95 * interval.StudentFactor(freedom); !scalar.EqualWithinRel(got, want, 3e-3) {
			t.Errorf("with %v degrees of freedom: got %v, want %v", freedom, got, want)
		}
	}
}

// Hall's transformation takes the studentised error at each end of the interval to ±1.96.
func TestSkewedInvertsHallsTransformation(t *testing.T) {
	const stderr = 3
	for _, k := range []float64{-0.3, -0.1, 0, 0.1, 0.3} {
		hall := func(x float64) float64 { return x + k*x*x/3 + k*k*x*x*x/27 + k/6 }
		bar := interval.Skewed(stderr, k)
		low, high := hall(bar.Below/stderr), hall(-bar.Above/stderr)
		if !scalar.EqualWithinAbs(low, 1.96, 1e-9) || !scalar.EqualWithinAbs(high, -1.96, 1e-9) || bar.StdErr != stderr {
			t.Errorf("skewness %v: %+v transforms to %v and %v", k, bar, low, high)
		}
	}
	if bar := interval.Skewed(1, math.NaN()); bar != interval.Skewed(1, 0) {
		t.Errorf("an unknown skewness gives %+v", bar)
	}
	if bar := interval.Skewed(1, 100); bar.Above != 5 || !(bar.Below > 1 && bar.Below < 1.96) {
		t.Errorf("a vast skewness gives %+v", bar)
	}
}

func TestStandardErrorNeedsEnoughBehindIt(t *testing.T) {
	nan := math.NaN()
	for _, c := range []struct{ value, variance, n, want float64 }{
		{1, 4, 5, 2}, {1, 4, 4, nan}, {1, 4, nan, nan}, {1, math.Inf(1), 100, nan},
		{1, 0, 29, nan}, {1, 0, 30, 0}, {0, 0, 1e6, nan},
	} {
		if got := interval.StandardError(c.value, c.variance, c.n); !scalar.Same(got, c.want) {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestABarMakesAnEstimate(t *testing.T) {
	got := interval.Bar{StdErr: 1, Below: 2, Above: 3}.Widened(2).Around(10)
	if want := (interval.Estimate{Value: 10, StdErr: 1, Low: 6, High: 16}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestAlarmingSigmasLeaveOneFalseAlarmInAThousand(t *testing.T) {
	for _, comparisons := range []float64{1, 50, 1e6} {
		if got := comparisons * math.Erfc(interval.AlarmingSigmas(comparisons)/math.Sqrt2); !scalar.EqualWithinRel(got, 1e-3, 1e-6) {
			t.Errorf("%v comparisons raise %v false alarms", comparisons, got)
		}
	}
}
