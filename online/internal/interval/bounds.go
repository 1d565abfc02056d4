package interval

import "math"

// Bounds are the least and the most that a value can be.
type Bounds struct{ Low, High float64 }

// Unbounded allows any value.
func Unbounded() Bounds { return Bounds{math.Inf(-1), math.Inf(1)} }

// OfDifference bounds the difference of two values.
func (b Bounds) OfDifference() Bounds { return Bounds{b.Low - b.High, b.High - b.Low} }

// Clip shortens an interval to the bounds, unless the estimate itself lies beyond them.
func (b Bounds) Clip(e Estimate) Estimate {
	const rounding = 1e-9
	slack := rounding * math.Abs(e.Value)
	if e.Low < b.Low && e.Value >= b.Low-slack {
		e.Low = min(b.Low, e.Value)
	}
	if e.High > b.High && e.Value <= b.High+slack {
		e.High = max(b.High, e.Value)
	}
	return e
}
