package policy

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/transition"
)

// Plan is the policy that a rule finds.
type Plan struct {
	// Chosen has each state's action, if the rule names one.
	Chosen []transition.Action
	// Gain is what it adds to an episode.
	Gain interval.Estimate
}

// Plan runs policy iteration. The only error is ctx's.
func (a *Advice) Plan(ctx context.Context, rule Rule) (Plan, error) {
	plan := Plan{Chosen: make([]transition.Action, a.states())}
	err := a.fill(ctx, &plan, rule)
	if errors.Is(err, chain.ErrUnstable) {
		plan.Gain, err = interval.None(interval.Unstable), nil
	}
	return plan, err
}

func (a *Advice) fill(ctx context.Context, plan *Plan, rule Rule) error {
	if a.failure != "" {
		return chain.ErrUnstable
	}
	var negligible float64
	if rule == Safe { // which claims to be better, and not to be best
		negligible = 0.005
	}
	best, settled, err := a.log.improve(ctx, rule, negligible)
	if err != nil {
		return err
	}
	for state := range a.states() {
		first, last := a.pairsOf(state)
		if i := slices.Index(best.policy[first:last], 1); i >= 0 {
			plan.Chosen[state] = a.actions[first+uint32(i)]
		}
	}
	switch reason := a.whyNoBaseline(); {
	case reason != "":
		plan.Gain = interval.None(reason)
	case slices.Max(plan.Chosen) == transition.NoAction:
		plan.Gain = a.estimate(0, 0)
	case len(a.folds[0].ways) == 0 || len(a.folds[1].ways) == 0:
		plan.Gain = interval.None(reasonOneSided)
	default:
		plan.Gain, err = a.gainOf(ctx, best, rule)
	}
	plan.Gain = a.bounds.OfDifference().Clip(plan.Gain)
	if !settled {
		plan.Gain.Low, plan.Gain.High, plan.Gain.StdErr = math.NaN(), math.NaN(), math.NaN()
		plan.Gain.Caveat = cmp.Or(plan.Gain.Caveat, caveatStopped)
	}
	return err
}

// gainOf takes only error bars from the whole log. The folds may be too small to
// choose anything, and their gain of 0 is then no more certain than the policy's own.
// And twice their episodes choose better, so the interval reaches further up: by as
// much as the gain again, or to what the policy claims for itself.
func (a *Advice) gainOf(ctx context.Context, best *course, rule Rule) (interval.Estimate, error) {
	crossed, err := crossFit(ctx, a.folds, rule)
	if err != nil {
		return interval.Estimate{}, err
	}
	own, _, err := a.log.try(ctx, best.policy, best.values)
	e := a.estimate(crossed.value, max(crossed.stderr(), own.stderr()))
	toward := a.log.toward
	more := toward * max(0, min(toward*crossed.value, toward*(own.value-crossed.value)))
	e.Low, e.High = e.Low+min(0, more), e.High+max(0, more)
	return e, err
}
