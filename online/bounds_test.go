package online_test

import (
	"math"
	"slices"
	"strconv"
	"testing"

	"github.com/valued-project/valued/online"
)

func TestIntervalsKeepToWhatTheRewardsAllow(t *testing.T) {
	inf := math.Inf(1)
	for name, tt := range map[string]struct {
		gamma     float64
		rewards   []float64 // of each episode's last step
		before    float64   // the reward of its first
		low, high float64   // infinite where the interval must reach past the rewards
	}{
		"a rare conversion":   {1, []float64{1, 0, 0, 0, 0, 0, 0}, 0, 0, 1},
		"a common conversion": {1, []float64{1, 1, 1, 1, 1, 1, 0}, 0, 0, 1},
		"a common loss":       {1, []float64{-3, -3, -3, -3, -3, -3, 0}, 0, -3, 0},
		"amounts":             {1, []float64{9, 10, 10, 10, 10, 10, 0}, 0, 0, inf},
		"paid twice":          {1, []float64{1, 1, 1, 1, 1, 1, 0}, 1, 0, inf},
		"both signs":          {1, []float64{50, -0.1, 0, 0, 0, 0, 0}, 0, -inf, inf},
	} {
		m := newModel(t, online.Config{Gamma: tt.gamma, Actions: true})
		for i, reward := range tt.rewards {
			first, last := step(strconv.Itoa(i), "a", tt.before, "b"), step(strconv.Itoa(i), "b", reward, "")
			first.Action, last.Done = "go", true
			m.Apply(first, last)
		}
		withErrors(t, learn(t, m))
		for _, e := range []online.Estimate{estimate(t, m, "a", "ml"), estimate(t, m, "a", "mc"), valueOf(t, advise(t, m), "a", "go").Q} {
			if !(e.Low >= tt.low && e.High <= tt.high && e.Low < e.Value && e.Value < e.High) ||
				tt.high == inf && tt.low == 0 && e.High <= tt.before+slices.Max(tt.rewards) || tt.low == -inf && e.Low >= slices.Min(tt.rewards) {
				t.Errorf("%s: got %+v", name, e)
			}
		}
	}
}
