package totals

import (
	"math"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// TD has the values that temporal differences have reached. They do not add up, so they
// have a merge of their own: each part learns on from the whole's values, and the whole
// takes in how far the part has moved them.
type TD struct {
	// Alpha is the constant step, or 0 for one that decays with a state's visits.
	Alpha float64
	// Traces reach many states a step, so what they touch is packed apart.
	States paged.Table[TDState, *TDState]
	// Visits has their weights. It is empty with a constant step.
	Visits    paged.Table[Amount, *Amount]
	Landmarks Landmarks
	// Learned is the number of states that have been left.
	Learned int
	TDRun

	// base is what a part had when it was last drained, or followed the whole.
	base      paged.Table[tdBase, *tdBase]
	baseSteps uint64
}

// TDState is one state's value, and its step, which is 0 until it has been left.
type TDState struct{ Value, Step float64 }

// Code saves or loads the row.
func (s *TDState) Code(c *paged.Codec) {
	c.Float(&s.Value)
	c.Float(&s.Step)
}

// TDRun is what tells whether the values have run away.
type TDRun struct {
	MaxReward float64
	Steps     uint64
	Diverged  bool
}

// Bound is more than any true value: the largest reward, times the horizon or the steps seen.
func (r *TDRun) Bound(gamma float64) float64 { return r.MaxReward * min(1/(1-gamma), float64(r.Steps)) }

func (r *TDRun) code(c *paged.Codec) {
	c.Float(&r.MaxReward)
	paged.Int(c, &r.Steps)
	c.Bool(&r.Diverged)
}

func (t *TD) declare(table uint8) []declaration {
	return []declaration{{statistic: t, table: table, rowBytes: 70}}
}

func (t *TD) tables() []paged.Pager { return []paged.Pager{&t.States, &t.Visits, &t.Landmarks} }
func (t *TD) rows() Size            { return Size{PerState: 1} }

func (t *TD) detach(lease *paged.Lease) {
	t.States.Detach(lease)
	t.Visits.Detach(lease)
	t.Landmarks.Detach(lease)
}

func (t *TD) restore(Shape) bool {
	t.Learned = 0
	for state := stateID(1); t.States.Holds(state); state++ {
		if t.States.At(state).Step != 0 {
			t.Learned++
		}
	}
	return true
}

type tdBase struct {
	value float64
	seen  Count // the visits behind the value
	// weight is that of those visits, from the given landmark.
	weight   float64
	landmark transition.Landmark
}

func (b *tdBase) Code(c *paged.Codec) {
	c.Float(&b.value)
	paged.Int(c, &b.seen)
	c.Float(&b.weight)
	paged.Int(c, &b.landmark)
}

func (t *TD) baseOf(state stateID, seen Count) tdBase {
	return tdBase{t.States.Get(state).Value, seen, float64(t.Visits.Get(state)), t.Landmarks.Of(state)}
}

// tdMove is what a part has learned of one state.
type tdMove struct {
	state  stateID
	visits Count
	// from has the weight of those visits in place of its own.
	from tdBase
	to   TDState
}

func (m *tdMove) Code(c *paged.Codec) {
	c.Name(transition.States, &m.state)
	paged.Int(c, &m.visits)
	m.from.Code(c)
	m.to.Code(c)
}

// joined combines the move with the one that other parts have made meanwhile, in so
// many visits, to the given value. Moves that are far from arriving add up, and ones
// that have arrived are averaged by their visits. If both make for one value, the
// result is that of making one after the other.
func (m *tdMove) joined(value float64, others Count) float64 {
	if m.visits == 0 || others == 0 {
		return value + m.to.Value - m.from.value
	}
	arrived := func(visits Count) float64 { return 1 - math.Pow(1-min(1, m.to.Step), float64(visits)) }
	share := float64(m.visits) / float64(m.visits+others)
	mine, theirs := m.to.Value-m.from.value, value-m.from.value
	return m.from.value + mine*(1-arrived(others)*(1-share)) + theirs*(1-arrived(m.visits)*share)
}

func (t *TD) drain(d *delta) {
	paged.Write(d.Codec, func(put func(tdMove)) {
		for state, now := range t.States.Drain() {
			move := tdMove{state, d.visits.Get(state), t.base.Get(state), *now}
			if move.visits == 0 && now.Value == move.from.value {
				continue
			}
			next := t.baseOf(state, move.from.seen+move.visits)
			move.from.weight, move.from.landmark = max(0, next.weight-move.from.weight*move.from.landmark.FadeTo(next.landmark)), next.landmark
			*t.base.Edit(state) = next
			put(move)
		}
	})
	gained := TDRun{t.MaxReward, t.Steps - t.baseSteps, t.Diverged}
	gained.code(d.Codec)
	t.baseSteps = t.Steps
}

func (t *TD) absorb(d *delta) {
	for move := range paged.Read[tdMove](d.Codec) {
		state, seen := t.States.Edit(move.state), d.visits.Get(move.state)
		state.Value = move.joined(state.Value, seen-min(seen, move.from.seen))
		if move.visits == 0 {
			continue
		}
		state.Step = move.to.Step
		if t.Alpha == 0 {
			n := (*float64)(t.Visits.Edit(move.state))
			scale, fade := t.Landmarks.against(move.state, move.from.landmark)
			*n = *n*fade + scale*move.from.weight
		}
	}
	var gained TDRun
	gained.code(d.Codec)
	t.TDRun = TDRun{max(t.MaxReward, gained.MaxReward), t.Steps + gained.Steps, t.Diverged || gained.Diverged}
}

// follow takes each value that rests on more visits than the part's own does.
func (t *TD) follow(namesake statistic, l *lead) {
	whole := namesake.(*TD)
	for common := stateID(1); common <= l.states.Known(); common++ {
		state, seen := l.states.Own(common), l.visits.Get(common)
		if seen <= t.base.Get(state).seen {
			continue
		}
		*t.States.Edit(state), *t.base.Edit(state) = whole.States.Get(common), whole.baseOf(common, seen)
		if t.Alpha == 0 {
			*t.Visits.Edit(state) = whole.Visits.Get(common)
			t.Landmarks.set(state, whole.Landmarks.Of(common))
		}
	}
	t.MaxReward, t.Steps = max(t.MaxReward, whole.MaxReward), max(t.Steps, whole.Steps)
	t.baseSteps = t.Steps
}
