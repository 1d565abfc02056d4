package estimator

import (
	"cmp"

	"github.com/valued-project/valued/online/internal/transition"
)

// Log says what kind of records the totals come from.
type Log struct {
	// Events means that a visit's action is known from its start. A transition
	// tells of it only with the outcome.
	Events bool
	// Weighted means that a record may stand for many.
	Weighted bool
}

// actionCopy is a copy of an [actionCounts]. Its lists by arm start from row 1.
type actionCopy struct {
	Log
	shape   Shape
	waits   bool // [Config.Waits]
	missed  float64
	ml      *mlSolution // perhaps of no state at all
	open    []cohort
	arms    []arm
	rewards []moments // by arm

	// counts has the arms for its states. It is completed and normalised.
	counts      *counts
	completions *completions
	// paid has, by edge, its weighted rewards less their mean's part, over its arm's weight.
	paid      []float64
	entrances []entrance // by state
}

// copyActions holds the model still only for the open visits and the waits. The
// rest is copied a stint at a time, so a visit that ends meanwhile is in both.
func (s *Set) copyActions(model Catalogue, log Log) *actionCopy {
	ac, e := s.actions, s.actions.outcomes
	c := &actionCopy{Log: log, waits: s.config.Waits, ml: cmp.Or(s.counts().solution.Load(), &mlSolution{states: -1}), counts: &counts{}}
	var open cohorts
	var pending func() *unfinished
	var byArm []cohort
	var arms, edges int
	model.Still(func() {
		c.shape, c.missed, c.counts.edges, arms, edges = model.Shape(), ac.missed, e.edges, int(ac.count), int(e.count)
		open, pending = s.captureOpen(), e.waits.capture(arms, func() []cohort { return byArm })
	})

	weights, edgeEras := make([]float64, edges+1), make([]transition.Era, edges+1)
	c.paid = make([]float64, edges+1)
	model.Scan(edges, func(row uint32) {
		ed := e.edges.At(row)
		weights[row], c.paid[row], edgeEras[row] = ed.w, ed.reward, e.edgeEras.of(row)
	})
	c.arms, c.rewards = make([]arm, arms+1), make([]moments, arms+1)
	armEras := make([]transition.Era, arms+1)
	model.Scan(arms, func(row uint32) {
		c.arms[row], c.rewards[row], armEras[row] = ac.arms.Get(row), e.states.Get(row), e.stateEras.of(row)
	})
	c.entrances = make([]entrance, c.shape.States+1)
	model.Scan(c.shape.States, func(state stateID) { c.entrances[state] = ac.entrances.Get(state) })

	if c.open = open(); c.Events {
		byArm = c.cohortsByArm()
	}
	c.sum(weights, edgeEras, armEras)
	if u := pending(); u != nil && c.Events {
		for i := range u.open {
			v := &u.open[i]
			v.onOwnCurve = curveOf(v.state, u.timing.last.time-v.wait(), u.since) != sharedCurve
		}
		c.completions = u.complete(c.counts)
		c.counts.blend(c.completions)
	}
	return c
}

// cohortsByArm puts each cohort's arm in place of its state, and adds the arms
// that have only open visits.
func (c *actionCopy) cohortsByArm() (byArm []cohort) {
	for _, v := range c.open {
		if !c.Weighted {
			byArm = append(byArm, v)
			continue
		}
		// The finished visits of a record are dealt to both halves, so these must be.
		v.upfront.w, v.upfront.ww, v.upfront.m2, v.upfront.m3 = v.upfront.w/2, v.upfront.ww/2, v.upfront.m2/2, v.upfront.m3/2
		v.waited, v.visits = v.waited/2, v.visits/2
		for v.half = range uint8(2) {
			byArm = append(byArm, v)
		}
	}
	rows := make(map[armKey]uint32)
	for _, v := range byArm {
		rows[armKey{v.state, v.action, v.half}] = 0
	}
	for row, a := range c.arms {
		if _, wanted := rows[a.armKey]; wanted {
			rows[a.armKey] = uint32(row)
		}
	}
	for i, v := range byArm {
		key := armKey{v.state, v.action, v.half}
		if rows[key] == 0 {
			rows[key] = uint32(len(c.arms))
			c.arms, c.rewards = append(c.arms, arm{armKey: key}), append(c.rewards, moments{})
		}
		byArm[i].state = rows[key]
	}
	return byArm
}

// sum takes each arm's total from its edges, which may be a little older than its rewards.
func (c *actionCopy) sum(weights []float64, edgeEras, armEras []transition.Era) {
	k := c.counts
	k.states, k.weights = max(len(c.arms), c.shape.States), weights // so that the unknown is neither
	n := k.states + 2
	k.totals, k.rewards, k.samples, k.eras = make([]float64, n), make([]float64, n), make([]float32, n), make([]transition.Era, n)
	copy(k.eras, armEras)
	for row := 1; row < len(weights); row++ {
		from := k.edges.At(uint32(row)).from
		fade := edgeEras[row].FadeTo(k.eras[from])
		weights[row] *= fade
		c.paid[row] *= fade
		k.totals[from] += weights[row]
		k.rewards[from] += c.paid[row]
	}
	for row := range c.rewards {
		k.samples[row] = float32(c.rewards[row].count())
	}
	k.normalise()
	for row := 1; row < len(weights); row++ {
		from := k.edges.At(uint32(row)).from
		c.paid[row] = c.paid[row]/k.totals[from] - weights[row]*k.rewards[from]
	}
}

// armSummary describes the visits to one arm, finished or not.
type armSummary struct {
	era             transition.Era
	weight, samples float64
	reward          float64 // their mean,
	variance        float64 // and the variance about it
	finished        float64 // the share of the weight
}

func (c *actionCopy) summary(row uint32) armSummary {
	k, rewards := c.counts, c.rewards[row]
	s, effect := armSummary{era: k.eras[row], weight: k.totals[row], reward: k.rewards[row], finished: 1}, 1.0
	if done := c.completions.of(row); done != nil {
		s.era, s.weight, s.finished, effect = done.era, done.rewards.w/done.share, 1-done.share, done.effect
		rewards = rewards.weighing(s.finished)
		rewards.merge(done.rewards.weighing(done.share))
	}
	if rewards.w > 0 {
		s.samples, s.variance = rewards.count()/effect, rewards.m2/rewards.w
	}
	return s
}

// beginnings has, as each state's surplus, the episodes that start in it.
func (c *actionCopy) beginnings() []entrance {
	if !c.waits && !c.Weighted {
		// The visits still open are not known here, and the surplus would lack them.
		for state := range c.entrances {
			c.entrances[state].surplus = c.entrances[state].untimed
		}
	}
	for _, v := range c.open {
		c.entrances[v.state].merge(entrance{era: v.era, surplus: v.upfront.w})
	}
	return c.entrances
}
