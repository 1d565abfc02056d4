package learner

import (
	"github.com/valued-project/valued/online/internal/totals"
)

// Waiting for memory is most of a transition's cost. Loading what a window of them needs,
// one link of the way at a time, makes the loads independent, so that the processor
// overlaps them.

// keepLoads stops the compiler from dropping the loads behind its argument.
//
//go:noinline
func keepLoads(uint32) {}

func preloadTrajectories(run []entry) (sum uint32) {
	for i := range run {
		t := run[i].trajectory
		sum += t.Pending[0] + uint32(len(t.Features))
	}
	for i := range run {
		t := run[i].trajectory
		if states, rewards := t.Latest(t.Len()); len(states) > 0 {
			sum += states[0] + states[len(states)-1] + uint32(rewards[len(rewards)-1])
		}
	}
	return sum
}

func (m *member) preload(run []entry, gamma float64) (sum uint32) {
	switch t := m.Group.(type) {
	case *totals.Transitions:
		var edges [window]totals.Ends
		for i := range run {
			e := &run[i]
			edges[i] = totals.Ends{From: e.From, To: e.To}
			sum += uint32(t.Rewards.Get(e.From).W) + uint32(t.Rewards.Landmarks.Of(e.From))
		}
		sum += t.Edges.Touch(edges[:len(run)])
	case *totals.Returns: // those that are about to be paid: at an end, or where a walk stops
		for i := range run {
			if e := &run[i]; e.Done || e.cut || m.reads&rewards == 0 && e.Coin >= gamma {
				for _, state := range e.trajectory.Window(m.Number).States() {
					sum += t.Touch(state)
				}
			}
		}
	case *totals.TD:
		for i := range run {
			e := &run[i]
			sum += uint32(t.Visits.Get(e.From)) + uint32(t.Landmarks.Of(e.From)) + uint32(t.States.Get(e.From).Step) + uint32(t.States.Get(e.To).Step)
		}
	}
	return sum
}
