package learner

import (
	"math"

	"github.com/valued-project/valued/online/internal/totals"
)

// Waiting for memory is most of a transition's cost. Loading what a window of them needs,
// one link of the way at a time, makes the loads independent, so that the processor
// overlaps them.

// keepLoads stops the compiler from dropping the loads behind its argument.
//
//go:noinline
func keepLoads(uint32) {}

func bits(x float64) uint32 { return uint32(math.Float64bits(x)) }

func preloadTrajectories(run []entry) (sum uint32) {
	for i := range run {
		t := run[i].trajectory
		sum += t.Pending[0] + uint32(len(t.Features))
	}
	for i := range run {
		sum += run[i].trajectory.Touch()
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
			if t.Rewards.Holds(e.From) {
				sum += bits(t.Rewards.At(e.From).W) + bits(t.Rewards.At(e.From).M3) + uint32(t.Rewards.Landmarks.Of(e.From))
			}
		}
		sum += t.Edges.Touch(edges[:len(run)])
	case *totals.Returns: // those that are about to be paid: at an end, or where a walk stops
		for i := range run {
			if e := &run[i]; e.Done || e.cut || m.reads&rewards == 0 && e.Coin >= gamma {
				w := e.trajectory.Window(m.Number)
				rewards := w.Rewards()
				for j, state := range w.States() {
					sum += t.Touch(state) + bits(rewards[j])
				}
			}
		}
	case *totals.TD:
		for i := range run {
			e := &run[i]
			sum += bits(float64(t.Visits.Get(e.From))) + uint32(t.Landmarks.Of(e.From)) + bits(t.States.Get(e.From).Step) + bits(t.States.Get(e.To).Step)
		}
	}
	return sum
}
