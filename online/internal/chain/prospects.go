package chain

import (
	"math"

	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// Prospects tells quickly what is still to come of an open visit, by its state and its wait.
// It is immutable, and keeps no reference to its chain. Its numbers are rounded, so that they
// do not depend on where a solve began.
type Prospects struct {
	states []prospect
	// own has one for each state with a life table, and shared is nil unless silence can end a visit.
	own    [][]remainder
	shared []remainder
}

type prospect struct {
	value, visits float32
	// rest is the value, less what is earned at once, and goesOn the chance of a next state.
	rest, goesOn float32
	table        int32 // among the own ones, from 1
}

// remainder describes a visit that has lasted until the start of a band.
type remainder struct{ rest, alive float32 }

// Prospects reads counts that are no older than the chain's. upfront is what a visit to a
// state has earned once it has begun. events means that an episode's last record is a visit's first.
func (c *Chain) Prospects(counts *totals.Transitions, upfront func(transition.State) float64, events bool) *Prospects {
	p := &Prospects{states: make([]prospect, c.States+1)}
	cs := c.Curves(counts)
	// Finished visits that took no time at all tell nothing of waiting.
	timed := counts.Waits.Watched && !cs.instant()
	if timed && cs.Shared.Timeout > 0 && cs.Shared.Total().Count() >= EnoughWaits {
		p.shared = c.tabulate(cs, &cs.Shared, end)
	}
	for state := range stateID(len(p.states)) {
		s := &p.states[state]
		if c.WhyNoValue(state) != "" {
			s.value, s.rest = float32(math.NaN()), float32(math.NaN())
		} else {
			s.value, s.rest, s.visits = float32(c.Values[state]), float32(c.Values[state]-upfront(state)), float32(counts.Rewards.Get(state).Count())
		}
		if p.shared != nil {
			s.goesOn = p.shared[0].alive
			if events && s.visits > 0 {
				s.goesOn = float32(1 - c.ending(state))
			}
		}
		if own := cs.Own[state]; own != nil && timed && !math.IsNaN(float64(s.value)) {
			p.own = append(p.own, c.tabulate(cs, own, state))
			s.table = int32(len(p.own))
		}
	}
	return p
}

func (c *Chain) ending(state stateID) (chance float64) {
	for to, probability := range c.Matrix.Row(state) {
		if to == end {
			chance += probability
		}
	}
	return min(chance, 1)
}

// tabulate goes up to the timeout, or else to the longest wait that is believed.
func (c *Chain) tabulate(cs *Curves, curve *Curve, state stateID) (table []remainder) {
	onward := c.Onward(state, curve.targets, c.Values)
	var outlook survival.Outlook
	for band := 0; band < survival.Bands-1 && band <= int(cs.longest); band++ {
		wait := survival.Start(band)
		outlook.Reset()
		cs.expect(curve, wait, 1, &outlook)
		alive, rest := 1.0, outlook.Reward[0]
		if curve.Timeout > 0 {
			alive = max(0, 1-outlook.Silent)
		}
		if curve.Elapsed {
			rest = max(0, rest-(1-outlook.Silent)*float64(wait)/1e6)
		}
		next := outlook.Chances[survival.WentOn] * onward
		for i, to := range curve.targets {
			next += outlook.Chances[survival.WentOn+1+i] * c.Values[to]
		}
		if curve.Timeout > 0 && wait >= curve.Timeout {
			return append(table, remainder{})
		}
		table = append(table, remainder{float32(rest + c.Gamma*next), float32(alive)})
	}
	return table
}

// Value is a state's, or NaN.
func (p *Prospects) Value(state transition.State) float64 {
	if int(state) >= len(p.states) {
		return math.NaN()
	}
	return float64(p.states[state].value)
}

// Visits is the effective number behind a state's value.
func (p *Prospects) Visits(state transition.State) float64 {
	if int(state) >= len(p.states) {
		return 0
	}
	return float64(p.states[state].visits)
}

// Rest is the return still expected of a visit that has been silent for so many microseconds,
// or NaN, and alive the chance that another record will come.
func (p *Prospects) Rest(state transition.State, wait int64) (rest, alive float64) {
	s, shared := prospect{rest: float32(math.NaN())}, p.shared
	if int(state) < len(p.states) {
		s = p.states[state]
	} else if shared != nil {
		s.goesOn = shared[0].alive
	}
	switch {
	case s.table > 0:
		return interpolate(p.own[s.table-1], wait)
	case shared == nil || shared[0].alive == 0:
		return float64(s.rest), 1
	case s.goesOn == 0:
		return 0, 0
	}
	// By Bayes' rule, from how long the other states' visits take if they do go on.
	_, usual := interpolate(shared, wait)
	start, prior := float64(shared[0].alive), float64(s.goesOn)
	outlasts := 1.0
	if usual < start {
		outlasts = usual * (1 - start) / (start * (1 - usual))
	}
	if outlasts == 0 {
		return 0, 0
	}
	alive = prior * outlasts / (prior*outlasts + 1 - prior)
	return float64(s.rest) * alive / prior, alive
}

func interpolate(table []remainder, wait int64) (rest, alive float64) {
	band, share := survival.Locate(wait)
	a, b := table[min(band, len(table)-1)], table[min(band+1, len(table)-1)]
	return float64(a.rest) + share*float64(b.rest-a.rest), float64(a.alive) + share*float64(b.alive-a.alive)
}
