package analysis

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func sameRemoval(a, b Removal) bool { return a.Group == b.Group && math.Abs(a.Effect-b.Effect) < 1e-8 }

// An episode of the funnel is worth 1/4 + 7. Without state 2 it is worth 6, and without state 3, 1/4.
func TestRemovalEffects(t *testing.T) {
	c, origins := solve(t, count(funnel), 3, 1), Origins{Shares: []float64{0, 1, 0, 0, 0}, Episodes: 40}
	for _, dense := range []bool{false, true} {
		for _, q := range []struct {
			groups []stateID
			want   []Removal
		}{
			{[]stateID{0, 1, 2, 3}, []Removal{{1, 1}, {3, 7 / 7.25}, {2, 1.25 / 7.25}}},
			{[]stateID{0, 1, 2, 2}, []Removal{{2, 1}, {1, 1}}},
		} {
			got, err := attribute(t.Context(), c, origins, q.groups, attributionBudget, dense)
			if err != nil || math.Abs(got.Value-7.25) > 1e-8 || !slices.EqualFunc(got.Removals, q.want, sameRemoval) {
				t.Errorf("dense is %v: got %+v, %v; want %v", dense, got, err, q.want)
			}
		}
	}
}

func TestNothingToAttribute(t *testing.T) {
	c := solve(t, count([]seen{{1, end, 1, 5}, {1, end, -1, 5}}), 1, 1)
	for episodes, reason := range []string{reasonNoStarts, reasonWorthless} {
		got, err := Attribute(t.Context(), c, Origins{Shares: []float64{0, 1, 0}, Episodes: float64(episodes)}, []stateID{0, 1})
		if err != nil || got.Reason != reason {
			t.Errorf("got %+v, %v; want %q", got, err, reason)
		}
	}
}

func TestAttributionWithinABudget(t *testing.T) {
	const states = 400
	r := rand.New(rand.NewPCG(1, 0))
	origins, groups := Origins{Shares: make([]float64, states+2), Episodes: 1}, make([]stateID, states+1)
	var log []seen
	for state := stateID(1); state <= states; state++ {
		origins.Shares[state], groups[state] = 1.0/states, state
		for range 12 {
			// Pairs of states often lead to each other, so what enters one is well above its loss.
			step := seen{state, stateID(math.Pow(states, r.Float64())), r.Float64(), 1}
			if u := r.Float64(); u < 0.15 {
				step.to = end
			} else if u < 0.7 {
				step.to = (state - 1) ^ 1 + 1
			}
			log = append(log, step)
		}
	}
	c := solve(t, count(log), states, 0.95)
	all, err := Attribute(t.Context(), c, origins, groups)
	if err != nil || all.Others != 0 {
		t.Fatalf("%d states were left out: %v", all.Others, err)
	}
	some, err := attribute(t.Context(), c, origins, groups, 0, false)
	if err != nil || len(some.Removals) != leastRemoved || some.Others != states-leastRemoved {
		t.Fatalf("got %+v, %v", some, err)
	}
	var others float64
	for i, removal := range all.Removals {
		if i >= leastRemoved {
			others += removal.Effect
		} else if got := some.Removals[i]; !sameRemoval(got, removal) || got.Group > 10 {
			t.Errorf("got %v, want %v, which is among the busiest", got, removal)
		}
	}
	if math.Abs(some.OthersEffect/others-1) > 0.1 {
		t.Errorf("the others' effects are put at %.3f, and are %.3f; want them within 10%%", some.OthersEffect, others)
	}

	// The inverse and the solves must also agree on groups of several states.
	for state := range groups[1:] {
		groups[state+1] = stateID(state%7 + 1)
	}
	dense, denseErr := attribute(t.Context(), c, origins, groups, attributionBudget, true)
	solved, err := attribute(t.Context(), c, origins, groups, attributionBudget, false)
	if denseErr != nil || err != nil || len(dense.Removals) != 7 || !slices.EqualFunc(dense.Removals, solved.Removals, sameRemoval) {
		t.Errorf("the inverse gives %+v (%v), and the solves %+v (%v)", dense, denseErr, solved, err)
	}
}
