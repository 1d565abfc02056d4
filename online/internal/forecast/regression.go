package forecast

import (
	"context"
	"math"

	"github.com/valued-project/valued/online/internal/forecast/boost"
	"github.com/valued-project/valued/online/internal/prefix"
)

// So many episodes must have told their outcomes for the chain to be corrected, and for
// there to be quantiles.
const minToCorrect, minForQuantiles = 30, 10

// regression forecasts one measure of what is still to come, if anything is.
type regression struct {
	measure
	presence presence
	// fromChain means that the chain has this measure, and what is learnt is a correction.
	// Otherwise forecasts start from level, times the size of a reward if there is a window.
	fromChain bool
	level     float64

	thin      bool         // too few episodes have told their outcomes
	model     *boost.Model // nil for want of data
	low, high float64      // the outcomes' range
	spread    *spread      // nil for want of data
}

// effort bounds the cost of a fit.
type effort struct{ rows, trees int }

// example is what the spread needs of a row.
type example struct {
	outcome
	alive float64 // the chance that the outcome's unknown part is not 0
	cell  cell
}

// start sets what a forecast starts from, in a moment as [features.describe] gives it.
func (r *regression) start(in boost.Input) boost.Input {
	in.Scale = 1
	if r.window > 0 {
		in.Scale = in.Offset
	}
	if !r.fromChain {
		in.Offset = r.level * in.Scale
	}
	return in
}

func (r *regression) mean(in *boost.Input) float64 {
	start := r.start(*in)
	if r.model == nil {
		return start.Offset
	}
	return r.bound(r.model.Predict(&start), start.Offset)
}

// bound keeps a correction from leaving the range of what has happened.
func (r *regression) bound(mean, offset float64) float64 {
	return min(max(mean, min(r.low, offset)), max(r.high, offset))
}

func (r *regression) fit(ctx context.Context, m *Model, e effort) error {
	rows, examples := r.tabulate(m, e.rows)
	if !r.fromChain {
		r.level = meanLevel(rows)
		for i := range rows {
			rows[i].Offset = r.level * rows[i].Scale
		}
	}
	told := informative(rows)
	r.thin = told < minToCorrect
	if told < minForQuantiles || math.IsNaN(r.level) {
		return ctx.Err()
	}

	r.low, r.high = math.Inf(1), math.Inf(-1)
	means := make([]float64, len(rows))
	for i := range rows {
		row := &rows[i]
		completed := row.Seen + row.Discount*rows[row.Rest].Offset
		means[i], r.low, r.high = row.Offset, min(r.low, completed), max(r.high, completed)
	}
	if !r.thin {
		var err error
		r.model, means, err = boost.Fit(ctx, rows, e.trees)
		if err != nil {
			return err
		}
		for i := range means {
			means[i] = r.bound(means[i], rows[i].Offset)
		}
	}
	r.spread = newSpread(rows, examples, means)
	return ctx.Err()
}

// meanLevel is the multiple of the rows' scales that their outcomes come to, or NaN if
// no outcome has been seen. For plain times that is the time at risk over the number of ends.
func meanLevel(rows []boost.Row) float64 {
	var seen, exposure float64
	for i := range rows {
		row := &rows[i]
		seen += row.Weight * row.Seen
		exposure += row.Weight * row.Scale * (1 - row.Discount)
	}
	if exposure == 0 {
		return math.NaN()
	}
	return seen / exposure
}

// tabulate makes rows of moments at which something was to come. One in a silence that
// is not over counts by the chance of that.
func (r *regression) tabulate(m *Model, limit int) ([]boost.Row, []example) {
	s, latest := m.sample, int64(math.MaxInt64/2)
	if r.window > 0 {
		latest = s.Now - r.window // later moments are left out, however they went
	}
	rows, origins := m.features.tabulate(s, drawLandmarks(m.features.Config, s, latest, limit, func(e *Episode, event int, wait int64) bool {
		came, unseen := r.presence.outcome(e, event, wait)
		return came+unseen > 0
	}))
	examples := make([]example, len(rows))
	follow := returns{measure: r.measure}
	var alive float64
	for i, l := range origins {
		row, e := &rows[i], &s.Episodes[l.episode]
		if follow.Episode != e {
			follow.load(e)
			alive = 1
			if e.Ending == prefix.Censored {
				alive = r.presence.chance(&rows[row.Rest].Input, origins[row.Rest].wait)
			}
		}
		x := example{follow.after(l.event, l.wait), alive, cell{e.Events[l.event].State, l.wait > 0}}
		if l.event+1 == len(e.Events) {
			row.Weight, x.alive = row.Weight*alive, 1
		}
		row.Input, row.Seen, row.Discount, examples[i] = r.start(row.Input), x.mean(x.alive, 0), x.alive*x.discount, x
	}
	return rows, examples
}
