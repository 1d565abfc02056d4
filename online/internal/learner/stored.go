package learner

import (
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// These four are the totals' own, and keep the learner's size current.

// Restore is [totals.Totals.Restore].
func (l *Learner) Restore(shape totals.Shape) bool {
	defer l.measure()
	return l.Totals.Restore(shape)
}

// Drain is [totals.Totals.Drain].
func (l *Learner) Drain(c *paged.Codec) {
	defer l.measure()
	l.Totals.Drain(c)
}

// Absorb is [totals.Totals.Absorb].
func (l *Learner) Absorb(c *paged.Codec, features int) {
	defer l.measure()
	l.Totals.Absorb(c, features)
}

// Follow is [totals.Totals.Follow].
func (l *Learner) Follow(whole *Learner, states, actions *paged.Numbering) {
	defer l.measure()
	l.Totals.Follow(&whole.Totals, states, actions)
}

// Adopt takes in a loaded trajectory, and reports whether it is safe to run on.
func (l *Learner) Adopt(t *transition.Trajectory, shape totals.Shape) bool {
	l.prune(t)
	var latest stateID
	states, _ := t.Latest(t.Len())
	for _, state := range states {
		latest = max(latest, state)
	}
	if int(latest) > shape.States || len(t.Trace) != 0 && len(t.Trace) != shape.Features {
		return false
	}
	for _, m := range l.followers.members {
		if m.reads&features != 0 && len(t.Features) != shape.Features*t.Window(m.Number).Len() {
			return false
		} else if td, ok := m.Group.(*totals.TD); ok && len(states) > 0 && !td.States.Holds(latest) {
			td.States.Edit(latest) // a part may have yet to hear of them from the whole
		}
	}
	l.tally(t, 1)
	return true
}

// prune drops what no member reads.
func (l *Learner) prune(t *transition.Trajectory) {
	var pending [transition.MaxEstimators]uint32
	for _, m := range l.followers.members {
		if m.reads&visits != 0 {
			pending[m.Number] = t.Pending[m.Number]
		}
	}
	t.Pending = pending
	if l.followers.reads&features == 0 {
		t.Features = nil
	}
	if l.followers.reads&trace == 0 {
		t.Trace = nil
	}
}

// recount goes through the open episodes, once the members have changed.
func (l *Learner) recount() {
	l.followers.bytes = 0
	for _, m := range l.members {
		m.Pending = 0
	}
	if l.episodes != nil {
		for t := range l.episodes.OpenVisits() {
			l.prune(t)
			l.tally(t, 1)
		}
	}
	l.measure()
}

// ReadMemories reads a trajectory from page formats 1 and 2, where each estimator had its
// own copy of its pending visits, and a list of numbers.
func (l *Learner) ReadMemories(c *paged.Codec, t *transition.Trajectory) {
	*t = transition.Trajectory{}
	states, numbers := make([][]stateID, len(l.members)), make([][]float64, len(l.members))
	var longest int
	for i := range l.members {
		c.Names(transition.States, &states[i])
		c.Floats(&numbers[i])
		longest = max(longest, len(states[i]))
	}
	for i := 0; c.Format > 1 && i < len(l.members); i++ {
		weight := &t.Weights[l.members[i].Number]
		c.Float(&weight.Scale)
		paged.Int(c, &weight.Landmark)
	}
	// The copies agree, but for that of a td that has diverged, which the earlier members' overwrite.
	shared, earned := make([]stateID, longest), make([]float64, longest)
	for i, m := range slices.Backward(l.members) {
		t.Pending[m.Number] = uint32(len(states[i]))
		copy(shared[longest-len(states[i]):], states[i])
		switch {
		case m.reads&rewards != 0 && c.Require(len(numbers[i]) == len(states[i])):
			copy(earned[longest-len(states[i]):], numbers[i])
		case m.reads&features != 0:
			t.Features = numbers[i]
		case m.reads&trace != 0:
			t.Trace = numbers[i]
		}
	}
	t.Restore(shared, earned)
}
