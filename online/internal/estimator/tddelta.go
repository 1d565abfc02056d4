package estimator

import (
	"math"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// td's values do not add up. Each part learns on from the whole's values, and the
// whole takes in how far the part has moved them.

// tdStart is what a part's td had when it was last drained, or followed the whole.
type tdStart struct {
	states paged.Table[tdBase, *tdBase]
	steps  uint64
}

type tdBase struct {
	value float64
	seen  paged.Count // the visits behind the value
	// weight is that of those visits, in the given era.
	weight float64
	era    transition.Era
}

func (b *tdBase) Code(c *paged.Codec) {
	c.Float(&b.value)
	paged.Int(c, &b.seen)
	c.Float(&b.weight)
	paged.Int(c, &b.era)
}

// tdMove is what a part has learned of one state.
type tdMove struct {
	state  stateID
	visits paged.Count
	// from has the weight of those visits in place of its own.
	from tdBase
	to   tdState
}

func (m *tdMove) Code(c *paged.Codec) {
	c.Name(transition.States, &m.state)
	paged.Int(c, &m.visits)
	m.from.Code(c)
	m.to.Code(c)
}

func (e *td) base(state stateID, seen paged.Count) tdBase {
	return tdBase{e.states.Get(state).value, seen, float64(e.visits.Get(state)), e.eras.of(state)}
}

func (e *td) drain(d delta) {
	paged.Write(d.Codec, func(put func(tdMove)) {
		for state, now := range e.states.Drain() {
			move := tdMove{state, d.visits.Get(state), e.start.states.Get(state), *now}
			if move.visits == 0 && now.value == move.from.value {
				continue
			}
			next := e.base(state, move.from.seen+move.visits)
			move.from.weight, move.from.era = max(0, next.weight-move.from.weight*move.from.era.FadeTo(next.era)), next.era
			*e.start.states.Edit(state) = next
			put(move)
		}
	})
	gained := td{maxReward: e.maxReward, steps: e.steps - e.start.steps, diverged: e.diverged}
	gained.code(d.Codec)
	e.start.steps = e.steps
}

func (e *td) absorb(d delta) {
	for move := range paged.Read[tdMove](d.Codec) {
		state := e.states.Edit(move.state)
		seen := d.visits.Get(move.state)
		if state.value = move.joined(state.value, seen-min(seen, move.from.seen)); move.visits == 0 {
			continue
		}
		if state.step = move.to.step; e.alpha == 0 {
			n := (*float64)(e.visits.Edit(move.state))
			scale, fade := e.eras.against(move.state, move.from.era)
			*n = *n*fade + scale*move.from.weight
		}
	}
	var gained td
	gained.code(d.Codec)
	e.maxReward, e.steps, e.diverged = max(e.maxReward, gained.maxReward), e.steps+gained.steps, e.diverged || gained.diverged
}

// joined combines the move with the one that other parts have made meanwhile, in so
// many visits, to the given value. Moves that are far from arriving add up, and ones
// that have arrived are averaged by their visits. If both make for one value, the
// result is that of making one after the other.
func (m *tdMove) joined(value float64, others paged.Count) float64 {
	if m.visits == 0 || others == 0 {
		return value + m.to.value - m.from.value
	}
	arrived := func(visits paged.Count) float64 { return 1 - math.Pow(1-min(1, m.to.step), float64(visits)) }
	share := float64(m.visits) / float64(m.visits+others)
	mine, theirs := m.to.value-m.from.value, value-m.from.value
	return m.from.value + mine*(1-arrived(others)*(1-share)) + theirs*(1-arrived(m.visits)*share)
}

// follow takes each value that rests on more visits than the part's own does.
func (e *td) follow(namesake estimator, l *lead) {
	whole := namesake.(*td)
	for common := stateID(1); common <= l.states.Known(); common++ {
		state, seen := l.states.Own(common), l.visits.Get(common)
		if seen <= e.start.states.Get(state).seen {
			continue
		}
		*e.states.Edit(state), *e.start.states.Edit(state) = whole.states.Get(common), whole.base(common, seen)
		if e.alpha == 0 {
			*e.visits.Edit(state) = whole.visits.Get(common)
			e.eras.set(state, whole.eras.of(common))
		}
	}
	e.maxReward, e.steps = max(e.maxReward, whole.maxReward), max(e.steps, whole.steps)
	e.start.steps = e.steps
}
