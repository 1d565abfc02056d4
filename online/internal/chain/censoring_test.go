package chain_test

import (
	"testing"

	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// visits is 200 to state 1, which began together and have waited so long.
func visits(seconds float64) transition.Visit {
	return transition.Visit{From: 1, Count: 200, Wait: int64(seconds * 1e6), Timed: true, Began: whole, Known: whole}
}

// Of the finished visits, 200 went on after a second to a state worth 6, and 200 timed out.
// By Kaplan and Meier, 200 more that are censored before that second leave the chance of going on
// at 1/2. Censored after it, they make it 1/3.
func TestCensoredVisitsCountAsTheLifeTableExpects(t *testing.T) {
	for _, c := range []struct{ waited, value, worth float64 }{{0.1, 3, 3}, {50, 2, 0}} {
		counts := totals.NewTransitions(totals.Config{Waits: true, Rules: survival.Rules{Timeout: 100e6}})
		counts.Add(&transition.Step{Visit: visits(1), To: 2})
		counts.Add(&transition.Step{Visit: visits(100), Done: true, Idle: true})
		counts.Add(&transition.Step{Visit: transition.Visit{From: 2, Count: 200, Began: whole}, Reward: 6, Done: true})
		censored := visits(c.waited)

		open := solve(t, counts, 2, 1, (&totals.Totals{Transitions: counts}).CohortOf(&censored))
		want(t, "the value with open visits, and their worth", []float64{open.Values[1], open.Worth(open.Values)(&censored)}, c.value, c.worth)
		counts.Censor(&censored)
		want(t, "the value with visits cut short", solve(t, counts, 2, 1).Values[1:2], c.value)
	}
}

// A third of the waits end after a second. The others, seen or not, take 10.
func TestCensoredWaitsCountAsElapsedTime(t *testing.T) {
	counts := totals.NewTransitions(totals.Config{Waits: true, Rules: survival.Rules{Elapsed: true}})
	for _, seconds := range []float64{1, 10} {
		counts.Add(&transition.Step{Visit: visits(seconds), Reward: seconds, Done: true})
	}
	want(t, "the finished visits alone", solve(t, counts, 1, 1).Values[1:2], 5.5)
	counts.Censor(new(visits(5)))
	want(t, "with those cut short", solve(t, counts, 1, 1).Values[1:2], 1./3+10*2./3)
}
