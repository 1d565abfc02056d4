package interval

import "math"

// Sample describes N numbers by their mean and central moments.
type Sample struct{ N, Mean, Variance, Third float64 }

// Jump tells how the variance of a sample would change with its mean, which is what [Score] needs.
// Where outcomes are 0 or 1, it is 1 - 2 × mean; where a large one is rare, about its size.
type Jump struct{ atZero, slope float64 }

// At returns that for a sample with the given mean.
func (j Jump) At(mean float64) float64 { return j.atZero + j.slope*mean }

// Constant is the jump at a mean of 0, for any mean.
func (j Jump) Constant() Jump { return Jump{atZero: j.atZero} }

// FitJump takes samples to have two outcomes in common, in different shares, as far as their own
// skews bear that out. It reports false if none of them varies.
func FitJump(samples []Sample) (j Jump, ok bool) {
	var n, mean, variance, third float64
	for _, s := range samples {
		n, mean = n+s.N, mean+s.N*s.Mean
	}
	mean /= n
	for _, s := range samples {
		d := s.Mean - mean
		variance, third = variance+s.N*(s.Variance+d*d), third+s.N*(s.Third+d*(3*s.Variance+d*d))
	}
	two := Jump{2*mean + third/variance, -2}
	var seen, expected float64
	for _, s := range samples {
		jump := two.At(s.Mean)
		seen, expected, ok = seen+s.N*s.Third*jump, expected+s.N*s.Variance*jump*jump, ok || s.Variance > 0
	}
	if share := min(seen/expected, 1); share > 0 && !math.IsInf(two.atZero, 0) {
		j = Jump{share * two.atZero, share * two.slope}
	}
	return j, ok
}
