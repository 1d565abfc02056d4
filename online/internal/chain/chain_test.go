package chain_test

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

var whole = transition.Weight{Scale: 1}

// seen is a transition that was seen n times. State 0 is the end.
type seen struct {
	from, to  transition.State
	reward, n float64
}

func count(log []seen) *totals.Transitions {
	counts := totals.NewTransitions(totals.Config{})
	for _, s := range log {
		counts.Add(&transition.Step{Visit: transition.Visit{From: s.from, Count: s.n, Known: whole}, To: s.to, Reward: s.reward})
	}
	return counts
}

func solve(t *testing.T, counts *totals.Transitions, states int, gamma float64, open ...totals.Cohort) *chain.Chain {
	t.Helper()
	counted := chain.Count(counts, states)
	counted.Complete(open)
	c, err := chain.Solve(t.Context(), counted, gamma, nil)
	if err != nil || !c.Result.Converged {
		t.Fatalf("no solution: %v", err)
	}
	return c
}

func want(t *testing.T, what string, got []float64, want ...float64) {
	t.Helper()
	if !floats.EqualApprox(got, want, 1e-8) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

// looping is a log of three states, and loopingP and loopingR are its model.
var (
	looping  = []seen{{1, 2, 1, 30}, {1, 0, 0, 10}, {2, 1, 2, 10}, {2, 3, 0, 20}, {2, 0, 6, 10}, {3, 0, 4, 15}, {3, 3, -4, 5}}
	loopingP = mat.NewDense(3, 3, []float64{0, 0.75, 0, 0.25, 0, 0.5, 0, 0, 0.25})
	loopingR = []float64{0.75, 2, 2}
)

// fundamental is (I - discount·P)⁻¹ for that model.
func fundamental(t *testing.T, discount float64) *mat.Dense {
	t.Helper()
	var n mat.Dense
	n.Scale(-discount, loopingP)
	n.Add(&n, mat.NewDiagDense(3, []float64{1, 1, 1}))
	if err := n.Inverse(&n); err != nil {
		t.Fatal(err)
	}
	return &n
}

func times(m mat.Matrix, x []float64) []float64 {
	var product mat.VecDense
	product.MulVec(m, mat.NewVecDense(len(x), x))
	return product.RawVector().Data
}

func TestValuesAndOccupanciesAgreeWithADenseSolve(t *testing.T) {
	for _, gamma := range []float64{0, 0.9, 1} {
		c, n := solve(t, count(looping), 3, gamma), fundamental(t, gamma)
		want(t, "values", c.Values[1:4], times(n, loopingR)...)
		visits, err := c.Occupancy(t.Context(), c.Backwards(), []float64{0, 0.5, 0.5, 0, 0})
		if err != nil {
			t.Fatal(err)
		}
		want(t, "occupancies", visits[1:4], times(n.T(), []float64{0.5, 0.5, 0})...)
	}
}

func TestSolvingFromASmallerChain(t *testing.T) {
	c, err := chain.Solve(t.Context(), chain.Count(count(looping), 3), 0.9, solve(t, count(looping[:2]), 2, 0.9))
	if err != nil || c.Serial != 2 {
		t.Fatalf("got %+v, %v", c, err)
	}
	want(t, "values", c.Values[1:4], times(fundamental(t, 0.9), loopingR)...)
}

func TestVariancesAgreeWithTheDenseFormula(t *testing.T) {
	for _, gamma := range []float64{0.9, 1} {
		n := fundamental(t, gamma)
		values := append([]float64{0}, times(n, loopingR)...)
		var outcomes, weights [4][]float64
		for _, s := range looping {
			outcomes[s.from], weights[s.from] = append(outcomes[s.from], s.reward+gamma*values[s.to]), append(weights[s.from], s.n)
		}
		var ofStep, ofMean []float64
		for state := 1; state <= 3; state++ {
			variance := stat.Variance(outcomes[state], weights[state])
			ofStep, ofMean = append(ofStep, variance), append(ofMean, variance/floats.Sum(weights[state]))
		}
		n.MulElem(n, n)
		variances := times(n, ofMean)

		counts := count(looping)
		es := solve(t, counts, 3, gamma).ErrorSolver(t.Context(), counts)
		want(t, "by a solve each", es.VariancesOf([]transition.State{1, 2, 3})[1:4], variances...)
		want(t, "by probes", es.Variances()[1:4], variances...)
		bars, spreads := es.Bars(es.Variances())
		want(t, "spreads", spreads[1:4], times(fundamental(t, gamma*gamma), ofStep)...)
		want(t, "a standard error", []float64{bars.Of(2).StdErr}, math.Sqrt(variances[1]))
	}
}

// A state that pays 1 and repeats half the time has a geometric return.
func TestMomentsOfAGeometricReturn(t *testing.T) {
	counts := count([]seen{{1, 1, 1, 1e10}, {1, 0, 1, 1e10}})
	es := solve(t, counts, 1, 1).ErrorSolver(t.Context(), counts)
	spreads := es.Spreads()
	want(t, "the mean, variance and third moment", []float64{es.Values[1], spreads[1], es.Thirds(spreads)[1]}, 2, 2, 6)
}

func TestACancelledErrorSolverSaysSo(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	counts := count(looping)
	es := solve(t, counts, 3, 0.9).ErrorSolver(ctx, counts)
	if bars, _ := es.Bars(es.Variances()); bars != nil || !errors.Is(es.Err(), context.Canceled) {
		t.Errorf("got %v, %v", bars, es.Err())
	}
}

func TestOldTransitionsFade(t *testing.T) {
	counts := totals.NewTransitions(totals.Config{})
	for to, halfLives := range []int64{31, 33} { // on either side of a landmark
		v := transition.Visit{From: 1, Count: 1, Known: transition.WeightAt(halfLives, 1)}
		counts.Add(&transition.Step{Visit: v, To: transition.State(to), Reward: 5 * float64(to)})
	}
	want(t, "the value", solve(t, counts, 1, 0.5).Values[1:2], 4/(1-0.5*0.8))
}

func TestAbsorptionClasses(t *testing.T) {
	log := []seen{
		{1, 1, 1, 20},                // a loop that pays
		{2, 2, 0, 20},                // one that does not
		{3, 1, 0, 10}, {3, 0, 4, 10}, // may well enter the first
		{4, 2, 0, 10}, {4, 0, 4, 10}, // or the second
		{5, 1, 0, 1}, {5, 0, 1, 999}, // hardly ever does
	}
	for gamma, reasons := range map[float64][]string{
		1:   {chain.NoEnd, chain.NoEnd, chain.Endless, "", "", interval.NeverLeft, interval.Unsolved},
		0.9: {"", "", "", "", "", interval.NeverLeft, interval.Unsolved},
	} {
		c := solve(t, count(log), 6, gamma)
		for i, reason := range reasons {
			if got := c.WhyNoValue(transition.State(i + 1)); got != reason {
				t.Errorf("at gamma %v, state %d: got %q, want %q", gamma, i+1, got, reason)
			}
		}
	}
	c := solve(t, count(log), 6, 1)
	want(t, "values", c.Values[4:6], 2, 0.999)
	if c.Endless != 1 || c.Undefined != 4 {
		t.Errorf("got %+v", c.Diagnostics)
	}
}

func TestAStateNeverLeftIsLikeThoseLeftOnce(t *testing.T) {
	log := []seen{{1, 2, 0, 1}}
	for state := transition.State(3); state <= 12; state++ {
		log = append(log, seen{1, state, 0, 1}, seen{state, 0, float64(state), 1})
	}
	want(t, "with ten such", solve(t, count(log), 12, 1).Values[1:3], 7.5, 7.5)
	want(t, "with too few", solve(t, count(log[:5]), 4, 1).Values[1:3], 7./3, 0)
}

func TestADominantReward(t *testing.T) {
	for reward, want := range map[float64]chain.Dominant{49: {}, 51: {State: 1, Reward: 51}} {
		if got := solve(t, count([]seen{{1, 0, 1, 50}, {1, 0, reward, 1}}), 1, 1).Dominant; got != want {
			t.Errorf("beside 50 rewards of 1, one of %v gives %+v", reward, got)
		}
	}
}

// States 1 and 2 both lead to 3, which pays 10 or nothing. So the chain values both at 5.
func TestTheMarkovCheck(t *testing.T) {
	counts := count([]seen{{1, 3, 0, 100}, {2, 3, 0, 100}, {3, 0, 10, 100}, {3, 0, 0, 100}})
	c := solve(t, counts, 3, 1)
	check := func(paidAfterFirst int) ([]chain.Disagreement, chain.Bars) {
		var returns totals.Returns
		for i := range 100 {
			var reward float64
			if i < paidAfterFirst {
				reward = 10
			}
			returns.Add(1, reward, 0)
			returns.Add(2, 10-reward, 0)
			returns.CloseCluster(whole, &transition.Visit{Count: 1}, false)
		}
		es := c.ErrorSolver(t.Context(), counts)
		bars, spreads := es.Bars(es.Variances())
		return c.CheckMarkov(chain.ObserveAll(&returns, nil, 3), spreads, bars, nil), bars
	}
	if found, _ := check(58); len(found) != 0 {
		t.Errorf("chance was taken for %+v", found)
	}
	found, bars := check(90)
	sigmas := 4 / math.Sqrt(25*200./199*(1./100+1./200))
	same := func(a, b chain.Disagreement) bool {
		return a.State == b.State && floats.EqualApprox([]float64{a.ML, a.MC, a.Sigmas}, []float64{b.ML, b.MC, b.Sigmas}, 1e-4)
	}
	slices.SortFunc(found, func(a, b chain.Disagreement) int { return int(a.State) - int(b.State) })
	if !slices.EqualFunc(found, []chain.Disagreement{{1, 5, 9, sigmas}, {2, 5, 1, sigmas}}, same) {
		t.Errorf("got %+v, want 9 and 1 against 5, by %v standard errors", found, sigmas)
	}
	if !(bars[1].Around(5).High > 9 && bars[2].Around(5).Low < 1 && bars[1].Below < 1) {
		t.Errorf("want %+v to reach out to the mean returns, and no further the other way", bars[1:3])
	}
}
