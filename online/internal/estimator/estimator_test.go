package estimator_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/valued-project/valued/online/internal/estimator"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

const (
	gamma, lambda = 0.5, 0.5
	// These are coins that let a walk go on, and stop it.
	goOn, stop = 0.1, 0.9
)

// episode shows an estimator one episode after another, as a learner does.
type episode struct {
	estimator.Estimator
	window transition.Window
}

func follow(e estimator.Estimator) episode { return episode{e, new(transition.Trajectory).Window(0)} }

// features has a vector for each state.
var features = [][]float64{1: {1, 0}, 2: {0, 1}, 3: {1, 1}, 4: {0, 0}, 5: {0, 0}}

func visit(state transition.State) *transition.Visit {
	whole := transition.Weight{Scale: 1}
	return &transition.Visit{From: state, Features: features[state], Count: 1, Began: whole, Known: whole}
}

func (e episode) step(from, to transition.State, reward, coin float64) {
	s := transition.Step{Visit: *visit(from), To: to, NextFeatures: features[to], Reward: reward, Coin: coin, Done: to == transition.End}
	e.window.Append(from, reward)
	e.window.Extend(s.Began)
	e.Observe(e.window, &s)
	if s.Done {
		e.window.Reset()
	}
}

func want(t *testing.T, what string, got []float64, want ...float64) {
	t.Helper()
	if !floats.EqualApprox(got, want, 1e-12) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func means(r *totals.Returns) []float64 { return []float64{r.Mean(1), r.Mean(2), r.Mean(3)} }

func TestMLCounts(t *testing.T) {
	counts := totals.NewTransitions(totals.Config{Waits: true})
	e := follow(estimator.ML{Counts: counts})
	e.step(1, 1, 1, goOn)
	e.step(1, 1, 2, goOn)
	e.step(1, 2, 6, goOn)
	e.Truncate(e.window, visit(2))
	loop, onward, rewards := counts.Edges.At(1), counts.Edges.At(2), counts.Rewards.Get(1)
	want(t, "the edges' weights and rewards", []float64{loop.W, loop.Reward, onward.W, onward.Reward}, 2, 3, 1, 6)
	want(t, "the rewards' weight, mean and squared deviations", []float64{rewards.W, rewards.Mean, rewards.M2}, 3, 3, 4+1+9)
	want(t, "the cuts", []float64{counts.Cuts.Get(1).Upfront.W, counts.Cuts.Get(2).Upfront.W}, 0, 1)
}

func TestMCPaysDiscountedReturns(t *testing.T) {
	var returns totals.Returns
	mc := estimator.NewMC(gamma, 100, &returns)
	e := follow(mc)
	e.step(1, 2, 1, goOn)
	e.step(2, 1, 2, goOn)
	want(t, "before the end", means(&returns), 0, 0, 0)
	e.step(1, 0, 4, goOn)
	want(t, "after it", means(&returns), (1+2./2+4./4+4)/2, 2+4./2, 0)

	e.step(3, 2, 1, goOn)
	expected := totals.NewExpected()
	estimator.Expect(mc, e.window, visit(2), 10, expected)
	current, earlier := returns.With(expected, 2), returns.With(expected, 3)
	share := current.Completed
	want(t, "with an open visit worth 10", []float64{current.Mean(), share, earlier.Mean()}, (4+10)/2, 0.5, 1+10./2)

	e.Truncate(e.window, visit(2))
	want(t, "after a cut", means(&returns), 3.5, 4, 1+4./2)
	want(t, "paid and guessed", []float64{returns.Paid.Sum.Visits, returns.Paid.Sum.Guessed}, 4, gamma)
}

func TestMCPaysAnEndlessEpisodeAHorizonAtATime(t *testing.T) {
	var returns totals.Returns
	e := follow(estimator.NewMC(gamma, 2, &returns))
	for state := transition.State(1); state <= 4; state++ {
		e.step(state, state+1, 8, goOn)
	}
	want(t, "the means, and the visits pending", append(means(&returns), float64(e.window.Len())), 8+4+2+1, 8+4+2, 0, 2)
}

func TestReturnsBesideOpenEpisodesWeighAsTheyBegan(t *testing.T) {
	for anticipating, weight := range map[bool]float64{false: 8, true: 1} {
		returns := totals.Returns{Anticipating: anticipating}
		e := follow(estimator.NewMC(gamma, 100, &returns))
		e.step(1, 2, 1, goOn)
		e.Truncate(e.window, &transition.Visit{From: 2, Count: 1, Known: transition.Weight{Scale: 8}})
		tally, _ := returns.Of(1)
		want(t, "the weight", []float64{tally.W}, weight)
	}
}

func TestMCMIPaysAWalkItsLastReward(t *testing.T) {
	var returns totals.Returns
	e := follow(&estimator.MCMI{Gamma: gamma, Returns: &returns})
	e.step(1, 2, 100, goOn)
	e.step(2, 1, 3, stop)
	want(t, "a walk that stops", means(&returns), 6, 6, 0)
	e.step(1, 0, 100, goOn)
	want(t, "one that outlives its episode", means(&returns), 3, 6, 0)
	e.step(3, 2, 100, goOn)
	e.Truncate(e.window, visit(2))
	want(t, "one that is cut short", means(&returns), 3, 6, 6)
}

func TestTDFollowsItsTraces(t *testing.T) {
	td := totals.TD{Alpha: 0.5}
	e := follow(estimator.NewTD(gamma, lambda, &td))
	values := func() []float64 { return []float64{td.States.Get(1).Value, td.States.Get(2).Value} }
	e.step(1, 2, 4, goOn)
	want(t, "δ = 4, with traces 1 and 0", values(), 2, 0)
	e.step(2, 1, 2, goOn)
	want(t, "δ = 3, with traces 1/4 and 1", values(), 2.375, 1.5)
	e.step(1, 0, 0, goOn)
	want(t, "δ = -2.375, with traces 17/16 and 1/4", values(), 2.375-2.375*17/32, 1.5-2.375/8)
}

func TestTDsStepDecays(t *testing.T) {
	var td totals.TD
	e := follow(estimator.NewTD(gamma, lambda, &td))
	e.step(1, 0, 4, goOn)
	e.step(1, 0, 0, goOn)
	want(t, "the value", []float64{td.States.Get(1).Value}, 4-4*math.Pow(2, -0.7))
	want(t, "later steps", []float64{estimator.DecayingStep(2.5), estimator.DecayingStep(1e10)}, math.Pow(2.5, -0.7), 1e-7)
}

func TestTDNoticesThatItDiverges(t *testing.T) {
	for alpha, diverges := range map[float64]bool{1: false, 3: true} { // each step multiplies the error by 1 - alpha
		td := totals.TD{Alpha: alpha}
		e := follow(estimator.NewTD(gamma, lambda, &td))
		for range 20 {
			e.step(1, 0, 1, goOn)
		}
		if td.Diverged != diverges {
			t.Errorf("at alpha %v, diverged is %v", alpha, td.Diverged)
		}
	}
}

func TestLSTDSums(t *testing.T) {
	var sums totals.Equations
	e := follow(&estimator.LSTD{Gamma: gamma, Lambda: lambda, Sums: &sums})
	e.step(1, 2, 1, goOn) // z = (1, 0), and φ - γφ' = (1, -1/2)
	e.step(2, 0, 2, goOn) // z = (1/4, 1), and φ = (0, 1)
	want(t, "A", sums.A, 1, -0.25, 0, 1)
	want(t, "b", sums.B, 1.5, 2)
}

func TestLSMCMISums(t *testing.T) {
	var sums totals.Equations
	e := follow(&estimator.LSMCMI{Gamma: gamma, Sums: &sums})
	e.step(1, 3, 100, goOn)
	e.step(3, 2, 3, stop) // pays 6 to (1, 0) and (1, 1)
	want(t, "A", sums.A, 2, 1, 1, 1)
	e.step(2, 1, 100, goOn)
	e.Truncate(e.window, visit(1)) // adds (0, 1)((0, 1) - (1, 0))ᵀ
	want(t, "A after a cut", sums.A, 2, 1, 0, 2)
	want(t, "b", sums.B, 12, 6)
}
