package forecast

import (
	"context"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/forecast/boost"
	"github.com/valued-project/valued/online/internal/prefix"
)

// presence tells the chance that anything is still to come. It is the first part of a two-part
// model (Cragg, 1971). Who has left is far less noisy than what they earn, so how that
// varies with the wait and the context is best learnt apart.
type presence struct {
	// With gaps, the chance is that of an event within their window. Without, it is that of
	// not having left, and starts from the chain's.
	gaps  *gaps
	model *boost.Model // nil if the chance that it starts from stands
}

func fitPresence(ctx context.Context, f *features, s Sample, g *gaps) (presence, error) {
	p, latest := presence{gaps: g}, int64(math.MaxInt64/2)
	if g != nil {
		latest = s.Now - g.window
	} else if !slices.ContainsFunc(s.Episodes, func(e Episode) bool { return e.Ending == prefix.Idle }) {
		return p, nil
	}
	// Moments whose chance is not in doubt teach nothing.
	const doubt = 1e-3
	e := effort{rows: 40_000, trees: 100}
	rows, origins := f.tabulate(s, drawLandmarks(f.Config, s, latest, e.rows, func(e *Episode, event int, wait int64) bool {
		_, alive := f.expect(e.Events[event].State, wait)
		alive = p.start(e.Events[event].State, wait, alive)
		return alive*(1-alive) > doubt
	}))
	for i, l := range origins {
		row, e := &rows[i], &s.Episodes[l.episode]
		row.Input = p.asChance(row.Input, l.wait)
		row.Seen, row.Discount = p.outcome(e, l.event, l.wait)
	}
	if informative(rows) < minToCorrect {
		return p, nil
	}
	var err error
	p.model, _, err = boost.Fit(ctx, rows, e.trees)
	return p, err
}

// outcome is 1 if an event came in time, and otherwise tells how much of that time is unseen.
func (p presence) outcome(e *Episode, event int, wait int64) (came, unseen float64) {
	covered := 0.0
	if p.gaps != nil {
		covered = float64(e.silence(event)-wait) / float64(p.gaps.window)
	}
	switch {
	case covered > 1:
	case event+1 < len(e.Events):
		came = 1
	case e.Ending == prefix.Censored:
		unseen = 1 - covered
	}
	return came, unseen
}

// start is the chance before any correction, given the chain's.
func (p presence) start(state uint32, wait int64, alive float64) float64 {
	if p.gaps == nil || alive == 0 {
		return alive
	}
	return p.gaps.chance(state, wait)
}

// asChance makes corrections act, to first order, on the log of the odds.
func (p presence) asChance(in boost.Input, wait int64) boost.Input {
	chance := p.start(in.Categories[0], wait, in.Scale)
	in.Offset, in.Scale = chance, chance*(1-chance)
	return in
}

// chance takes a moment as [features.describe] gives it.
func (p presence) chance(in *boost.Input, wait int64) float64 {
	chance := p.asChance(*in, wait)
	if p.model == nil || chance.Scale == 0 {
		return chance.Offset
	}
	return min(max(p.model.Predict(&chance), 0), 1)
}
