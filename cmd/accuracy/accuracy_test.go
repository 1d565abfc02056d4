package main

import (
	"math"
	"testing"
)

// A few logs of each kind catch any gross bias. The command runs many.
func TestEveryScenarioIsRightOrSaysOtherwise(t *testing.T) {
	const seeds = 12
	for _, s := range scenarios() {
		t.Run(s.name, func(t *testing.T) {
			t.Parallel()
			scores, err := s.measure(t.Context(), seeds)
			if err != nil {
				t.Fatal(err)
			}
			if ml := scores["ml"]; !(ml.covered >= 0.74 && ml.width < 3) || ml.cautious > 0 {
				t.Errorf("ml: %+v", ml)
			}
			for name, score := range scores {
				if name == "ml" {
					score.bias -= s.markov
				}
				if allowed := 0.02 + 3*score.noise; score.cautious < 0.99 && !(math.Abs(score.bias) <= allowed) {
					t.Errorf("%s is biased, and does not say so: %+v", name, score)
				}
			}
		})
	}
}

func TestNothingIsFoundWhereThereIsNothing(t *testing.T) {
	for _, n := range nulls() {
		t.Run(n.name, func(t *testing.T) {
			t.Parallel()
			rate, err := n.rate(t.Context(), 60)
			// Without its units the trial must mislead, or it would test nothing.
			if misleads := n.model == ""; err != nil || misleads && rate < 0.2 || !misleads && rate > 0.12 {
				t.Errorf("%.1f%% of the answers find something; %v", 100*rate, err)
			}
		})
	}
}
