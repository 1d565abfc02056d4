package totals

import (
	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/paged"
)

// Tally sums one state's returns. The visits of one walk or episode share their future,
// so they enter together, as in a cluster sample.
//
// A cluster has weight w, total return p, and the residual e = p - μw, where
// μ = Σp / Σw is the mean. The residuals are kept current as μ moves, so that a
// small spread shows beside a large mean.
type Tally struct {
	W, P        float64
	WW          float64
	WE, EE, EEE float64
	// Guessed is the weight of returns that came from an estimate, not from rewards.
	Guessed float64
}

// Fade scales the weights.
func (t *Tally) Fade(by float64) {
	if by != 1 {
		square := by * by
		*t = Tally{by * t.W, by * t.P, square * t.WW, square * t.WE, square * t.EE, by * square * t.EEE, by * t.Guessed}
	}
}

// Mean is 0 while there is none.
func (t *Tally) Mean() float64 {
	if t.W > 0 {
		return t.P / t.W
	}
	return 0
}

// Clusters is the effective number of independent observations.
func (t *Tally) Clusters() float64 { return t.W * t.W / t.WW }

// Variance is that of the mean, Σe² / (Σw)², with Bessel's correction.
func (t *Tally) Variance() float64 {
	mean, n := t.Mean(), t.Clusters()
	return interval.Denoise(t.EE, 1e-28*mean*mean*t.WW) / (t.W * t.W) * n / (n - 1)
}

// Merge adds other clusters.
func (t *Tally) Merge(other Tally) {
	if !(other.W > 0) {
		return
	}
	mean := (t.P + other.P) / (t.W + other.W)
	t.recentre(mean)
	other.recentre(mean)
	*t = Tally{t.W + other.W, t.P + other.P, t.WW + other.WW, t.WE + other.WE, t.EE + other.EE, t.EEE + other.EEE, t.Guessed + other.Guessed}
}

// recentre takes the residuals from another mean. For the cubes, which only skew
// an interval, it treats the clusters as equal in weight.
func (t *Tally) recentre(mean float64) {
	if !(t.W > 0) {
		return
	}
	perWeight := 1 / t.W
	shift := mean - t.P*perWeight
	t.EEE -= shift * t.WW * perWeight * (3*t.EE - shift*(3*t.WE-shift*t.WW))
	t.EE -= shift * (2*t.WE - shift*t.WW)
	t.WE -= shift * t.WW
}

// stake is one state's part in a cluster.
type stake struct {
	state                 stateID
	visits, paid, guessed float64
}

// take adds so many clusters with the same stake, once the tally has faded.
func (t *Tally) take(s *stake, scale, fade, count float64) {
	w := scale * s.visits
	t.Fade(fade)
	t.Merge(Tally{W: count * w, P: count * scale * s.paid, WW: count * w * w, Guessed: count * scale * s.guessed})
}

// Code saves or loads the row.
func (t *Tally) Code(c *paged.Codec) {
	for _, sum := range [...]*float64{&t.W, &t.P, &t.WW, &t.WE, &t.EE} {
		c.Float(sum)
	}
	if c.Format == 1 {
		t.migrate()
		return
	}
	c.Float(&t.EEE)
	c.Float(&t.Guessed)
}
