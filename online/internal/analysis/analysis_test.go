package analysis

import (
	"maps"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/floats/scalar"

	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

var whole = transition.Weight{Scale: 1}

// seen is a transition that was seen n times.
type seen struct {
	from, to  stateID
	reward, n float64
}

func count(log []seen) *totals.Transitions {
	counts := totals.NewTransitions(totals.Config{})
	for _, s := range log {
		counts.Add(&transition.Step{Visit: transition.Visit{From: s.from, Count: s.n, Known: whole}, To: s.to, Reward: s.reward})
	}
	return counts
}

func solve(t *testing.T, counts *totals.Transitions, states int, gamma float64) *chain.Chain {
	t.Helper()
	c, err := chain.Solve(t.Context(), chain.Count(counts, states), gamma, nil)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// In funnel, an episode from state 1 visits state 2 with chance 1/4, and state 3, which
// pays 8, with chance 3/4 + 1/8.
var funnel = []seen{{1, 2, 0, 10}, {1, 3, 0, 30}, {2, 3, 1, 5}, {2, end, 1, 5}, {3, end, 8, 35}}

func TestFlow(t *testing.T) {
	c := solve(t, count(funnel), 3, 1)
	if ending, onward := Flow(c, 2, func(stateID) bool { return true }); ending != 0.5 || !maps.Equal(onward, map[stateID]float64{3: 0.5}) {
		t.Errorf("from 2: got %v and %v", ending, onward)
	}
	if ending, onward := Flow(c, 1, func(s stateID) bool { return s != 2 }); ending != 0 || !maps.Equal(onward, map[stateID]float64{3: 0.75}) {
		t.Errorf("from 1, with 2 hidden: got %v and %v", ending, onward)
	}
}

func TestExplain(t *testing.T) {
	const walks = 20_000
	c := solve(t, count(funnel), 3, 1)
	for _, gamma := range []float64{0.5, 1} {
		x := Explain(c, 1, gamma, walks, 2, 1)
		if x.Walks != walks || !slices.Equal(x.Next, []Successor{{3, 0.75}, {2, 0.25}}) || len(x.Contributions) != 2 {
			t.Fatalf("got %+v", x)
		}
		var value float64
		for i, want := range []Contribution{{State: 3, Visits: gamma*3/4 + gamma*gamma/8, Reward: 8}, {State: 2, Visits: gamma / 4, Reward: 1}} {
			got, stderr := x.Contributions[i], math.Sqrt(want.Visits*(1-want.Visits)/walks)
			if got.State != want.State || got.Reward != want.Reward || math.Abs(got.Visits-want.Visits) > 4*stderr || !scalar.EqualWithinRel(got.VisitsStdErr, stderr, 0.05) {
				t.Errorf("at gamma %v: got %+v, want %+v ± %v", gamma, got, want, stderr)
			}
			value += want.Visits * want.Reward
		}
		// A return between 0 and 9 has a standard deviation of at most 4.5.
		if e := x.Estimate; !(math.Abs(e.Value-value) < 4*e.StdErr && e.StdErr < 4.5/math.Sqrt(walks)) {
			t.Errorf("at gamma %v: got %+v, want %v", gamma, e, value)
		}
	}
}

func TestOrigins(t *testing.T) {
	var all totals.Totals
	earlier, later := transition.WeightAt(31, 1), transition.WeightAt(32, 1)
	all.Begin(1, 2, earlier)
	all.Begin(2, 3, later)
	all.Begin(3, -1, later)
	all.Recency.Sum.Add(later)
	if got := OriginsOf(&all.Starts, all.Recency.Sum, 3); got.Episodes != 4 || !floats.Equal(got.Shares, []float64{0, 0.25, 0.75, 0, 0}) {
		t.Errorf("got %+v", got)
	}
}

// States 1 and 2 differ by 2 in a reward of variance 1, and then share a far noisier future.
func TestADifferenceLeavesOutTheSharedFuture(t *testing.T) {
	counts := count([]seen{{1, 3, 0, 50}, {1, 3, 2, 50}, {2, 3, 2, 50}, {2, 3, 4, 50}, {3, end, 0, 100}, {3, end, 100, 100}})
	c := solve(t, counts, 3, 1)
	got, err := Difference(t.Context(), c.ErrorSolver(t.Context(), counts), Compared{State: 1}, Compared{State: 2})
	const student = 1.97202 // with 198 degrees of freedom
	stderr := math.Sqrt(2. / 99)
	if err != nil || !floats.EqualApprox([]float64{got.Value, got.StdErr, got.Low, got.High}, []float64{2, stderr, 2 - student*stderr, 2 + student*stderr}, 1e-4) {
		t.Errorf("got %+v, %v; want 2 ± %v", got, err, stderr)
	}

	side := func(state stateID, mean float64) Compared {
		return Compared{state, math.NaN(), &chain.Observed{State: state, MeanReturn: totals.MeanReturn{Tally: totals.Tally{W: 100, P: 100 * mean, WW: 100}, Variance: 1.0 / 99, Independent: 100}}}
	}
	got, err = Difference(t.Context(), c.ErrorSolver(t.Context(), counts), side(1, 1), side(2, 103))
	if err != nil || got.Caveat != caveatNotMarkov || !math.IsNaN(got.StdErr) {
		t.Errorf("where the future is not shared after all: got %+v, %v", got, err)
	}
}

// By the rule of three, 20 visits with no conversion leave room for a rate of 15%.
func TestADifferenceAllowsForARewardNotYetMet(t *testing.T) {
	counts := count([]seen{{1, end, 0, 20}, {2, end, 0, 900}, {2, end, 1, 100}})
	got, err := Difference(t.Context(), solve(t, counts, 2, 1).ErrorSolver(t.Context(), counts), Compared{State: 1}, Compared{State: 2})
	if err != nil || !scalar.EqualWithinAbs(got.Low, 0.1-0.15-1.96*math.Sqrt(0.09/1000), 0.002) {
		t.Errorf("got %+v, %v", got, err)
	}
}

// State 1 takes 10 seconds, and then state 2 takes 100 or, three times in ten, 1,000.
func TestTimeLeft(t *testing.T) {
	counts := totals.NewTransitions(totals.Config{Waits: true, Rules: survival.Rules{Elapsed: true}})
	for _, s := range []seen{{1, 2, 10, 1000}, {2, 3, 100, 700}, {2, 3, 1000, 300}, {3, end, 0, 1000}} {
		v := transition.Visit{From: s.from, Count: s.n, Wait: int64(s.reward * 1e6), Timed: s.to != end, Began: whole}
		counts.Add(&transition.Step{Visit: v, To: s.to, Reward: s.reward})
	}
	c, visits, nan := solve(t, counts, 3, 1), Visits{Upfront: func(stateID) float64 { return 0 }}, math.NaN()
	for _, q := range []struct {
		state   stateID
		seconds int64
		want    Quantiles
	}{
		{1, 0, Quantiles{P10: 110, P50: 110, P90: 1010}},
		{2, 40, Quantiles{P10: 60, P50: 60, P90: 960}},
		{2, 200, Quantiles{P10: 800, P50: 800, P90: 800}},
		{2, 5000, Quantiles{P10: nan, P50: nan, P90: nan, Reason: reasonOutwaits}},
	} {
		got, err := TimeLeft(t.Context(), c, counts, visits, q.state, q.seconds*1e6, 1)
		if err != nil || !floats.Same([]float64{got.P10, got.P50, got.P90}, []float64{q.want.P10, q.want.P50, q.want.P90}) || got.Reason+got.Caveat != q.want.Reason {
			t.Errorf("after %d seconds in state %d: got %+v, %v; want %+v", q.seconds, q.state, got, err, q.want)
		}
	}
}

func TestQuestionsBeforeTheFirstSolve(t *testing.T) {
	attribution, _ := Attribute(t.Context(), nil, Origins{}, nil)
	quantiles, _ := TimeLeft(t.Context(), nil, nil, Visits{}, 1, 0, 1)
	for _, reason := range []string{attribution.Reason, quantiles.Reason, Explain(nil, 1, 1, 100, 5, 1).Estimate.Reason} {
		if reason != interval.Unsolved {
			t.Errorf("got %q", reason)
		}
	}
	if ending, onward := Flow(nil, 1, nil); ending != 0 || len(onward) != 0 {
		t.Errorf("got %v and %v", ending, onward)
	}
}
