package policy

import (
	"slices"

	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// Batch is a sample's transitions, lowest priority first.
type Batch []batched

// batched is a transition, with the weight of all that it stands for.
type batched struct {
	totals.Sampled
	standsFor      float64
	features, next []float64
}

// NewBatch reads a sample, and keeps no reference to it. If transitions were left out,
// each that is too light to have been sure of its place stands for the lowest priority.
func NewBatch(sample *totals.Sample) Batch {
	batch, width := make(Batch, sample.Len()), sample.Width()
	numbers := make([]float64, 0, 2*len(batch)*width)
	var landmark transition.Landmark
	for i := range batch {
		t := &batch[i]
		t.Sampled, numbers = sample.Row(uint32(i+1), numbers)
		t.features, t.next = numbers[2*i*width:][:width], numbers[(2*i+1)*width:]
		landmark = max(landmark, t.Weight.Landmark)
	}
	slices.SortFunc(batch, func(a, b batched) int { return a.Compare(&b.Sampled) })
	for i := range batch {
		t := &batch[i]
		t.standsFor = t.Weight.Scale * t.Weight.Landmark.FadeTo(landmark)
		if sample.Full() {
			t.standsFor = max(t.standsFor, batch[0].Priority(landmark))
		}
	}
	return batch
}

// placeActions lists the batch's actions in order, and numbers them so in the batch.
func (batch Batch) placeActions(order Order) (actions []fittedAction) {
	taken, places := make([]bool, len(order.Numbers)), make([]uint32, len(order.Numbers))
	for i := range batch {
		taken[batch[i].Action] = true
	}
	for _, action := range order.Numbers {
		if taken[action] {
			places[action], actions = uint32(len(actions)), append(actions, fittedAction{number: action})
		}
	}
	for i := range batch {
		batch[i].Action = places[batch[i].Action]
	}
	return actions
}
