package estimator

import "math"

// tally is one state's mean payment, and its error. The visits of one walk or
// episode share their future, so they enter the error together, as a cluster.
//
// A cluster has weight w, total payment p, and the residual e = p - μw, where
// μ = Σp / Σw is the mean. The residuals are kept current as μ moves, so that a
// small spread shows beside a large mean.
type tally struct {
	w, p        float64
	ww          float64
	we, ee, eee float64
	// guessed is the weight of payments that came from an estimate, not from rewards.
	guessed float64
}

func (t *tally) fade(by float64) {
	if by != 1 {
		square := by * by
		*t = tally{by * t.w, by * t.p, square * t.ww, square * t.we, square * t.ee, by * square * t.eee, by * t.guessed}
	}
}

// mean is 0 while there is none.
func (t *tally) mean() float64 {
	if t.w > 0 {
		return t.p / t.w
	}
	return 0
}

func (t *tally) merge(other tally) {
	if !(other.w > 0) {
		return
	}
	mean := (t.p + other.p) / (t.w + other.w)
	t.recentre(mean)
	other.recentre(mean)
	*t = tally{t.w + other.w, t.p + other.p, t.ww + other.ww, t.we + other.we, t.ee + other.ee, t.eee + other.eee, t.guessed + other.guessed}
}

// mergeFaded merges two tallies that are to be scaled first.
func (t *tally) mergeFaded(other tally, scale, fade float64) {
	t.fade(fade)
	other.fade(scale)
	t.merge(other)
}

// recentre takes the residuals from another mean. For the cubes, which only skew
// an interval, it treats the clusters as equal in weight.
func (t *tally) recentre(mean float64) {
	if !(t.w > 0) {
		return
	}
	perWeight := 1 / t.w
	shift := mean - t.p*perWeight
	t.eee -= shift * t.ww * perWeight * (3*t.ee - shift*(3*t.we-shift*t.ww))
	t.ee -= shift * (2*t.we - shift*t.ww)
	t.we -= shift * t.ww
}

// clusters is the effective number of independent observations.
func (t *tally) clusters() float64 { return t.w * t.w / t.ww }

// variance is that of the mean, Σe² / (Σw)², with Bessel's correction.
func (t *tally) variance() float64 {
	mean, n := t.mean(), t.clusters()
	return denoise(t.ee, 1e-28*mean*mean*t.ww) / (t.w * t.w) * n / (n - 1)
}

func (t *tally) errorBar() errorBar {
	n := t.clusters()
	return skewedBar(standardError(t.mean(), t.variance(), n)*studentFactor(n-1), t.eee/t.ee/math.Sqrt(t.ee))
}
