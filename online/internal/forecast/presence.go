package forecast

import (
	"context"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/forecast/boost"
	"github.com/valued-project/valued/online/internal/prefix"
)

// presence tells the chance that an episode has not left. It is the first part of a two-part
// model (Cragg, 1971). Who has left is far less noisy than what they earn, so how that
// varies with the wait and the context is best learnt apart.
type presence struct {
	model *boost.Model // nil if the chain's chance stands
}

func fitPresence(ctx context.Context, f *features, s Sample) (presence, error) {
	if !slices.ContainsFunc(s.Episodes, func(e Episode) bool { return e.Ending == prefix.Idle }) {
		return presence{}, nil
	}
	// Moments whose chance is not in doubt teach nothing.
	const doubt = 1e-3
	e := effort{rows: 40_000, trees: 100}
	rows, origins := f.tabulate(s, drawLandmarks(f.Config, s, math.MaxInt64/2, e.rows, func(e *Episode, event int, wait int64) bool {
		_, alive := f.expect(e.Events[event].State, wait)
		return alive*(1-alive) > doubt
	}))
	for i, l := range origins {
		row, e := &rows[i], &s.Episodes[l.episode]
		row.Input = asChance(row.Input)
		switch {
		case l.event+1 < len(e.Events):
			row.Seen = 1
		case e.Ending == prefix.Censored:
			row.Discount = 1
		}
	}
	if informative(rows) < minToCorrect {
		return presence{}, nil
	}
	model, _, err := boost.Fit(ctx, rows, e.trees)
	return presence{model}, err
}

// asChance makes corrections act, to first order, on the log of the odds.
func asChance(in boost.Input) boost.Input {
	in.Offset, in.Scale = in.Scale, in.Scale*(1-in.Scale)
	return in
}

// chance takes a moment as [features.describe] gives it.
func (p presence) chance(in *boost.Input) float64 {
	chance := asChance(*in)
	if p.model == nil || chance.Scale == 0 {
		return chance.Offset
	}
	return min(max(p.model.Predict(&chance), 0), 1)
}
