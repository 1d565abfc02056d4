package forecast

import (
	"math"
	"slices"
)

// Accuracy is how predictions fared against what came after them.
type Accuracy struct {
	// Episodes counts those that were scored. If it is 0 there are
	// no Methods, and Below is NaN.
	Episodes int
	// Methods are "forecast", and then the solver's estimators.
	Methods []Score
	// Below has the shares of the outcomes that fell below P10, P50 and P90. Outcomes equal
	// to a quantile count on whichever side brings the share nearer to what it should be.
	Below [3]float64
	// Unfinished is the share of the predictions whose outcomes take longer than the log can
	// yet show. Leaving them out would favour quick episodes, so a later forecast completes them.
	// That has less spread than they will have, so with a heavy tail RMSE is then too low.
	Unfinished float64
	// Worse means that since the last cut the forecasts had over a tenth more squared error than
	// a plain mean, and Miscalibrated that a share in Below was off by over five points.
	// Each must be beyond doubt.
	Worse, Miscalibrated bool
	// Cuts are the times that models were fitted as of, and then the end of the last period.
	Cuts []int64
}

// Score is one method's. Bias is the mean of the prediction less the outcome, and Skill the
// share of a plain mean's squared error that is removed, or NaN if that has none.
type Score struct {
	Name              string
	RMSE, Bias, Skill float64
}

const (
	// A warning needs so many standard errors, and so many clusters to take them from.
	beyondDoubt, minToWarn = 3, 30
	// slack is the share of extra squared error that gets no warning. A period that lacks the
	// rare, large outcomes makes any fair forecast look a little worse than a low one.
	slack = 0.1
	// tolerance is how far a quantile's share may be off with no warning.
	tolerance = 0.05
	// resolution is the relative error that counts as none. Life tables keep waits in bands, so
	// even an outcome that never varies is not foretold exactly.
	resolution = 1e-3
)

var nominal = [3]float64{0.1, 0.5, 0.9}

func score(all []prediction, names []string) Accuracy {
	followUps := make([]*followUp, len(all))
	for i := range all {
		followUps[i] = &all[i].followUp
	}
	a := Accuracy{Unfinished: weighByCensoring(followUps)}
	all = slices.DeleteFunc(all, func(p prediction) bool { return p.weight == 0 })
	plain := average(all, func(p *prediction) float64 { return square(p.plain - p.outcome) })
	for i := range nominal {
		a.Below[i] = below(all, i).mean
	}
	episodes := make(map[int]bool)
	for i := range all {
		episodes[all[i].episode] = true
	}
	a.Episodes = len(episodes)
	if a.Episodes == 0 {
		return a
	}
	for i, name := range names {
		squared := average(all, func(p *prediction) float64 { return square(p.means[i] - p.outcome) }).mean
		s := Score{name, math.Sqrt(squared), average(all, func(p *prediction) float64 { return p.means[i] - p.outcome }).mean, math.NaN()}
		if plain.mean > 0 {
			s.Skill = 1 - squared/plain.mean
		}
		a.Methods = append(a.Methods, s)
	}

	recent := slices.DeleteFunc(all, func(p prediction) bool { return !p.recent })
	a.Worse = average(recent, func(p *prediction) float64 {
		return square(p.means[0]-p.outcome) - (1+slack)*square(p.plain-p.outcome) - square(resolution*p.outcome)
	}).differs(0, 0) > 0
	for i, share := range nominal {
		// A share near 0 or 1 seems to have no error, so take at least the binomial's.
		e := below(recent, i)
		e.stderr = max(e.stderr, math.Sqrt(share*(1-share)/float64(e.clusters)))
		a.Miscalibrated = a.Miscalibrated || e.differs(share, tolerance+a.Unfinished) != 0
	}
	return a
}

// below is the share of outcomes below the i-th quantile.
func below(all []prediction, i int) estimate {
	share := func(withTies bool) estimate {
		return average(all, func(p *prediction) float64 {
			q := [...]float64{p.forecast.P10, p.forecast.P50, p.forecast.P90}[i]
			switch tie := tied(q, p.outcome); {
			case math.IsNaN(q):
				return q
			case tie && withTies, !tie && p.outcome < q:
				return 1
			}
			return 0
		})
	}
	least, most := share(false), share(true)
	if most.mean < nominal[i] {
		return most
	}
	least.mean = max(least.mean, nominal[i])
	return least
}

// estimate is a mean with its standard error.
type estimate struct {
	mean, stderr float64
	clusters     int
}

// differs is 1 or -1 if the mean is, beyond doubt, more than a margin above or below x.
func (e estimate) differs(x, margin float64) int {
	if e.clusters < minToWarn || math.Abs(e.mean-x) <= margin+beyondDoubt*e.stderr {
		return 0
	}
	return int(math.Copysign(1, e.mean-x))
}

// average leaves out NaNs.
func average(all []prediction, of func(*prediction) float64) estimate {
	var c clustered
	for i := range all {
		if x := of(&all[i]); !math.IsNaN(x) {
			c.add(all[i].cluster, all[i].weight, x)
		}
	}
	return estimate{c.mean(), c.stderr(), len(c.clusters)}
}

func square(x float64) float64 { return x * x }

func tied(a, b float64) bool { return math.Abs(a-b) <= resolution*math.Abs(a) }
