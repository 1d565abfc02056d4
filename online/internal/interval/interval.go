// Package interval turns a value, a variance and a skewness into an estimate with a
// 95% interval, and says when there is too little behind one to give it.
package interval

import (
	"math"

	"gonum.org/v1/gonum/stat/distuv"
)

// Z95 is the normal distribution's 97.5th percentile.
const Z95 = 1.96

// Estimate is an answer, with how far it may be off.
type Estimate struct {
	Estimator     string
	Value, StdErr float64 // NaN if there is none
	Reason        string  // why Value is NaN
	Low, High     float64 // the 95% interval, or NaN
	Caveat        string  // why Value may be biased
}

// Reasons that any method may have for giving no value.
const (
	NeverLeft = "no transition out of this state has been seen"
	Unsolved  = "not solved yet"
	Unstable  = "the solver did not converge"
	Overflow  = "the value is too large to represent"
)

// None is an estimate with no value.
func None(reason string) Estimate {
	nan := math.NaN()
	return Estimate{Value: nan, StdErr: nan, Low: nan, High: nan, Reason: reason}
}

// Bar says how far a value may be from the truth. NaN means that it cannot be told.
type Bar struct {
	StdErr       float64
	Below, Above float64 // to the ends of the 95% interval
}

// NoBar is one that cannot be told.
func NoBar() Bar { return Bar{math.NaN(), math.NaN(), math.NaN()} }

// Around returns the estimate of a value.
func (b Bar) Around(value float64) Estimate {
	return Estimate{Value: value, StdErr: b.StdErr, Low: value - b.Below, High: value + b.Above}
}

// Widened stretches the interval, and leaves the standard error.
func (b Bar) Widened(factor float64) Bar { return Bar{b.StdErr, factor * b.Below, factor * b.Above} }

// Toward moves one end of the interval some share of the way out to an offset from the value.
func (b Bar) Toward(offset, share float64) Bar {
	b.Below, b.Above = b.Below+share*max(0, -offset-b.Below), b.Above+share*max(0, offset-b.Above)
	return b
}

// Skewed is the interval of an estimate with the given skewness, by Hall's
// transformation (1992). A sample that has missed its rare, large rewards is too
// low and also looks too certain, so the interval must reach further up.
func Skewed(stderr, skewness float64) Bar {
	// The transformation is steepest where it turns, and would go on to nearly 8.
	const maxSkewness, maxReach = 1, 5
	if !(math.Abs(skewness) > 1e-6) {
		return Bar{stderr, Z95 * stderr, Z95 * stderr}
	}
	k := min(math.Abs(skewness), maxSkewness)
	reach := func(z float64) float64 { return min(math.Abs(math.Cbrt(1+k*(z-k/6))-1)*3/k, maxReach) * stderr }
	if skewness < 0 {
		return Bar{stderr, reach(-Z95), reach(Z95)}
	}
	return Bar{stderr, reach(Z95), reach(-Z95)}
}

// Score lengthens an interval on the side of a rare outcome, of which one more would move the
// estimate by step. Were the truth further that way, the variance would be larger, as in
// Wilson's interval (1927); so an outcome that has yet to be seen is allowed for.
func Score(e Estimate, step float64) Estimate {
	half := Z95 * Z95 * math.Abs(step) / 2
	if step > 0 {
		e.High = e.Value + half + math.Hypot(half, e.High-e.Value)
	} else if step < 0 {
		e.Low = e.Value - half - math.Hypot(half, e.Value-e.Low)
	}
	return e
}

// StudentFactor widens an error that rests on few observations, so that ±1.96 of
// it is Student's 95% interval (Abramowitz and Stegun 26.7.5). The series is within 0.3%
// from 4 degrees of freedom, and too small below that.
func StudentFactor(freedom float64) float64 {
	return 1 + (1.2104+(1.4401+1.3039/freedom)/freedom)/freedom
}

// Denoise returns 0 for a spread that is only the rounding of the numbers' size.
func Denoise(spread, rounding float64) float64 {
	if spread <= rounding {
		return 0
	}
	return spread
}

// StandardError is the root of a variance that rests on n effective
// observations, or NaN if they are too few to believe it. It takes more of
// them to believe that there is no variance at all; and no run of zeros is
// enough, since that is also what a rare reward looks like.
func StandardError(value, variance, n float64) float64 {
	const enough, enoughForZero = 5, 30
	if !(n >= enough) || variance == 0 && (n < enoughForZero || value == 0) || math.IsInf(variance, 0) {
		return math.NaN()
	}
	return math.Sqrt(variance)
}

// NearNormal is the fewest observations whose mean a test takes to be normal.
const NearNormal = 50

// AlarmingSigmas is the gap, in standard errors, that chance leaves in any of so many
// comparisons once in a thousand times, by Bonferroni's correction.
func AlarmingSigmas(comparisons float64) float64 {
	const falseAlarm = 1e-3
	return -distuv.UnitNormal.Quantile(falseAlarm / 2 / max(comparisons, 1))
}
