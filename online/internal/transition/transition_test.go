package transition_test

import (
	"math"
	"slices"
	"testing"

	"github.com/valued-project/valued/online/internal/transition"
)

// Two estimators settle at their own pace, while the trajectory drops what both are done with.
func TestWindowsKeepTheirOwnVisits(t *testing.T) {
	var trajectory transition.Trajectory
	var pending [2][]transition.State
	for state := transition.State(1); state <= 1000; state++ {
		trajectory.Append(state, float64(-int(state)))
		for i, most := range []int{3, 11} {
			w := trajectory.Window(i)
			w.Extend(transition.Weight{Scale: 1})
			pending[i] = append(pending[i], state)
			if w.Len() > most {
				w.Settle(most)
				pending[i] = pending[i][most:]
			}
			earned := func(reward float64, s transition.State) bool { return reward == -float64(s) }
			if !slices.Equal(w.States(), pending[i]) || !slices.EqualFunc(w.Rewards(), pending[i], earned) {
				t.Fatalf("window %d has %v and %v, want %v", i, w.States(), w.Rewards(), pending[i])
			}
		}
		if want := max(len(pending[0]), len(pending[1])); trajectory.Len() != want {
			t.Fatalf("%d visits are pending, want %d", trajectory.Len(), want)
		}
	}
}

func TestAnEndlessTrajectoryDoesNotGrow(t *testing.T) {
	var trajectory transition.Trajectory
	w := trajectory.Window(0)
	walk := func() {
		for range 10_000 {
			trajectory.Append(1, 0)
			w.Extend(transition.Weight{})
			w.Settle(max(0, w.Len()-5))
		}
	}
	if n := testing.AllocsPerRun(1, walk); n != 0 {
		t.Errorf("%v allocations after the first walk", n)
	}
}

func TestAWindowWeighsAsItsFirstVisit(t *testing.T) {
	var trajectory transition.Trajectory
	w := trajectory.Window(2)
	for _, first := range []float64{1, 5} {
		for _, scale := range []float64{first, 9} {
			trajectory.Append(1, 0)
			w.Extend(transition.Weight{Scale: scale})
		}
		if w.Weight().Scale != first || w.Len() != 2 {
			t.Errorf("%d visits weigh %v, want 2 and %v", w.Len(), w.Weight().Scale, first)
		}
		trajectory.Reset()
	}
}

func TestRestoreNeedsEveryPendingVisit(t *testing.T) {
	for _, c := range []struct {
		states, rewards int
		want            bool
	}{{2, 2, true}, {3, 3, true}, {1, 1, false}, {2, 1, false}} {
		var trajectory transition.Trajectory
		trajectory.Pending[3] = 2
		if got := trajectory.Restore(make([]transition.State, c.states), make([]float64, c.rewards)); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestWeightsDoubleEachHalfLife(t *testing.T) {
	const halfLife = 10
	times := []int64{0, 5, 319, 320, 325, 1000} // landmarks are 320 apart
	for _, first := range times {
		for _, second := range times {
			w := transition.WeightAt(first, halfLife)
			landmark := w.Landmark
			scale, fade := transition.WeightAt(second, halfLife).Against(&landmark)
			got, want := scale/(fade*w.Scale), math.Exp2(float64(second-first)/halfLife)
			if !(math.Abs(got/want-1) < 1e-12) || landmark != transition.Landmark(max(first, second)/320) {
				t.Errorf("%d weighs %v times as much as %d, from landmark %d; want %v", second, got, first, landmark, want)
			}
		}
	}
	if w := transition.WeightAt(12345, 0); w != (transition.Weight{Scale: 1}) {
		t.Errorf("with no half-life, the weight is %+v", w)
	}
	if fade := transition.Landmark(0).FadeTo(math.MaxUint64); fade != 0 {
		t.Errorf("the remotest past fades to %v", fade)
	}
}
