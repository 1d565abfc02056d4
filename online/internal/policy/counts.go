package policy

import (
	"cmp"

	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// Counts has what advice needs of the totals. Its lists by arm start from row 1.
type Counts struct {
	Settings
	waits   bool
	missed  bool
	ml      *chain.Chain // perhaps of no state at all
	arms    []totals.Arm
	rewards []totals.Moments // by arm
	begun   []totals.Start   // by state
	bounds  interval.Bounds
	units   []chain.ByUnit // by arm, or nil
	effects []float64

	// counts has the arms for its states, and is completed.
	counts *chain.Counts
	// paid has, by edge, its weighted rewards less their mean's part, over its arm's weight.
	paid []float64
}

// Totals is a copy of a model's, all as of one instant.
type Totals struct {
	Actions *totals.Actions
	Starts  *totals.Starts
	Open    []totals.Cohort
	States  int
	// Bounds are those of a value, and Effects is [chain.ErrorSolver.DesignEffects].
	Bounds  interval.Bounds
	Effects []float64
}

// Count reads the totals, and keeps no reference to them. ml is the chain of the same log, or nil.
func Count(t Totals, ml *chain.Chain, settings Settings) *Counts {
	outcomes, arms := &t.Actions.Outcomes, int(t.Actions.Arms.Len())
	c := &Counts{
		Settings: settings, waits: outcomes.Waits.Watched, missed: t.Actions.Missed.Sum > 0, ml: cmp.Or(ml, &chain.Chain{States: -1}),
		arms: make([]totals.Arm, arms+1), rewards: make([]totals.Moments, arms+1), begun: make([]totals.Start, t.States+1),
	}
	c.bounds, c.effects, c.units = t.Bounds, t.Effects, chain.Units(outcomes, arms+1, c.Gamma, c.ml.Values)
	for row := range uint32(len(c.arms)) {
		c.arms[row], c.rewards[row] = t.Actions.Arms.Get(row), outcomes.Rewards.Get(row)
	}
	for state := range stateID(len(c.begun)) {
		c.begun[state] = t.Starts.Get(state)
	}
	var open []totals.Cohort
	if c.Events {
		open = c.cohortsByArm(t.Open)
	}
	for i := range open {
		v := &open[i]
		v.OnOwnCurve = outcomes.Waits.Curves.Of(v.State, outcomes.Waits.Timing.Last.Time-v.Wait()) != totals.SharedCurve
	}

	c.counts = chain.Count(outcomes, max(len(c.arms), t.States)) // so that the unknown is neither
	c.paid = make([]float64, len(c.counts.Edges))
	for i, e := range c.counts.Edges {
		edge, fade := outcomes.Edge(uint32(i + 1))
		c.paid[i] = fade*edge.Reward/c.counts.Totals[e.From] - e.Probability*c.counts.Rewards[e.From]
	}
	if c.Events {
		c.counts.Complete(open)
	}
	return c
}

// cohortsByArm puts each cohort's arm in place of its state, and adds the arms
// that have only open visits.
func (c *Counts) cohortsByArm(open []totals.Cohort) (byArm []totals.Cohort) {
	for _, v := range open {
		if !c.Weighted {
			byArm = append(byArm, v)
			continue
		}
		// The finished visits of a record are dealt to both folds, so these must be.
		u := &v.Upfront
		u.W, u.WW, u.M2, u.M3, v.Waited, v.Visits = u.W/2, u.WW/2, u.M2/2, u.M3/2, v.Waited/2, v.Visits/2
		for v.Fold = range uint8(2) {
			byArm = append(byArm, v)
		}
	}
	keyOf := func(v totals.Cohort) totals.ArmKey {
		return totals.ArmKey{State: v.State, Action: v.Action, Fold: v.Fold}
	}
	rows := make(map[totals.ArmKey]uint32)
	for _, v := range byArm {
		rows[keyOf(v)] = 0
	}
	for row, a := range c.arms {
		if _, wanted := rows[a.ArmKey]; wanted {
			rows[a.ArmKey] = uint32(row)
		}
	}
	for i, v := range byArm {
		key := keyOf(v)
		if rows[key] == 0 {
			rows[key] = uint32(len(c.arms))
			c.arms, c.rewards = append(c.arms, totals.Arm{ArmKey: key}), append(c.rewards, totals.Moments{})
		}
		byArm[i].State = rows[key]
	}
	return byArm
}

// armSummary describes the visits to one arm, finished or not.
type armSummary struct {
	landmark        transition.Landmark
	weight, samples float64
	reward          float64 // their mean,
	variance, third float64 // and the moments about it
	independent     float64 // the samples, less what units have in common
	finished        float64 // the share of the weight
}

func (c *Counts) summary(row uint32) armSummary {
	k, rewards := c.counts, c.rewards[row]
	s, effect := armSummary{landmark: k.Landmark(row), weight: k.Totals[row], reward: k.Rewards[row], finished: 1}, 1.0
	if done := k.Completions.Of(row); done != nil {
		s.landmark, s.weight, s.finished, effect = done.Landmark, done.Rewards.W/done.Share, 1-done.Share, done.Effect
		rewards = done.Blend(rewards)
	}
	if rewards.W > 0 {
		s.samples, s.variance, s.third = rewards.Count()/effect, rewards.M2/rewards.W, rewards.M3/rewards.W
	}
	if s.independent = s.samples; int(row) < len(c.units) {
		s.independent = c.independent(row, s.samples)
	}
	return s
}

// independent is how many independent visits would say as much as an arm's, whose units are alike.
// Its own design effect cannot show what its units have in common later on, and its state's can.
func (c *Counts) independent(row uint32, samples float64) float64 {
	u, state := &c.units[row], c.arms[row].State
	effect := u.Effect()
	if int(state) < len(c.effects) {
		effect = max(effect, c.effects[state])
	}
	if u.Count < enoughSamples { // too few to tell
		return min(samples, max(u.Count, 1))
	}
	return min(samples, max(samples/effect, u.Count))
}
