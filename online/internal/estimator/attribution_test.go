package estimator

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/valued-project/valued/online/internal/transition"
)

func TestAttributionWithinABudget(t *testing.T) {
	const states = 400
	set, r, whole := NewSet(Config{Gamma: 0.95, EpisodeLength: 1}, []string{"ml"}), rand.New(rand.NewPCG(1, 0)), transition.Weight{Scale: 1}
	origins, groups := Origins{Shares: make([]float64, states+2), Episodes: 1}, make([]stateID, states+1)
	for state := stateID(1); state <= states; state++ {
		origins.Shares[state], groups[state] = 1.0/states, state
		for range 12 {
			// Pairs of states often lead to each other, so what enters one is well above its loss.
			step := transition.Step{Visit: transition.Visit{From: state, Count: 1, Known: whole}, To: stateID(math.Pow(states, r.Float64())), Reward: r.Float64()}
			if u := r.Float64(); u < 0.15 {
				step.To = end
			} else if u < 0.7 {
				step.To = (state - 1) ^ 1 + 1
			}
			set.Observe(make([]transition.Memory, 1), &step)
		}
	}
	if err := set.Capture(states)(t.Context()); err != nil {
		t.Fatal(err)
	}
	chain, _ := set.Chain()
	all, err := chain.Attribute(t.Context(), origins, groups)
	if err != nil || all.Others != 0 {
		t.Fatalf("%d states were left out: %v", all.Others, err)
	}
	some, err := chain.attribute(t.Context(), origins, groups, 0, false)
	if err != nil || len(some.Removals) != leastRemoved || some.Others != states-leastRemoved {
		t.Fatalf("got %+v, %v", some, err)
	}
	var others float64
	for i, removal := range all.Removals {
		if i >= leastRemoved {
			others += removal.Effect
		} else if got := some.Removals[i]; got.Group != removal.Group || math.Abs(got.Effect-removal.Effect) > 1e-8 || got.Group > 10 {
			t.Errorf("got %v, want %v, which is among the busiest", some.Removals[i], removal)
		}
	}
	if t.Logf("the others' effects are put at %.3f, and are %.3f", some.OthersEffect, others); math.Abs(some.OthersEffect/others-1) > 0.1 {
		t.Error("want them within 10%")
	}

	// The inverse and the solves must also agree on groups of several states.
	for state := range groups[1:] {
		groups[state+1] = stateID(state%7 + 1)
	}
	dense, denseErr := chain.attribute(t.Context(), origins, groups, attributionBudget, true)
	solved, err := chain.attribute(t.Context(), origins, groups, attributionBudget, false)
	same := func(a, b Removal) bool { return a.Group == b.Group && math.Abs(a.Effect-b.Effect) < 1e-8 }
	if denseErr != nil || err != nil || len(dense.Removals) != 7 || !slices.EqualFunc(dense.Removals, solved.Removals, same) {
		t.Errorf("the inverse gives %+v (%v), and the solves %+v (%v)", dense, denseErr, solved, err)
	}
}
