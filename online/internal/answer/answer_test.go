package answer

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats/scalar"

	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/leastsquares"
	"github.com/valued-project/valued/online/internal/policy"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

var whole = transition.Weight{Scale: 1}

// sourceOf has one member, and has solved nothing. State 1 has been left.
func sourceOf(name string, g totals.Group) (*Source, *totals.Member) {
	s, m := &Source{Totals: new(totals.Totals), Gamma: 0.5, Solution: new(Solution), Errors: new(Errors)}, &totals.Member{Name: name, Group: g}
	s.Keep([]*totals.Member{m}, nil)
	*s.Visits.Edit(1) = 1
	return s, m
}

func want(t *testing.T, got interval.Estimate, value, stderr float64, reason string) {
	t.Helper()
	same := func(a, b float64) bool { return scalar.Same(a, b) || scalar.EqualWithinRel(a, b, 2e-3) }
	if !same(got.Value, value) || !same(got.StdErr, stderr) || got.Reason != reason {
		t.Errorf("got %+v, want %v ± %v, %q", got, value, stderr, reason)
	}
}

var nan = math.NaN()

func TestASolvedValueHasItsLatestBar(t *testing.T) {
	counts := totals.NewTransitions(totals.Config{})
	s, m := sourceOf("ml", counts)
	solve := func() {
		var err error
		if s.Chain, err = chain.Solve(t.Context(), chain.Count(counts, 2), s.Gamma, nil); err != nil {
			t.Fatal(err)
		}
	}
	solve()
	counts.Add(&transition.Step{Visit: transition.Visit{From: 1, Count: 1, Known: whole}, To: 1, Reward: 3})
	want(t, s.Estimate(m, 1), nan, nan, interval.Unsolved)
	want(t, s.Estimate(m, 2), nan, nan, interval.NeverLeft)
	solve()
	want(t, s.Estimate(m, 1), 6, nan, "")
	s.Errors.Serial, s.Errors.Bars = 2, chain.Bars{1: {StdErr: 0.5}}
	for serial, stderr := range map[uint64]float64{1: 0.5, 3: 0.25} {
		s.Chosen = Chosen{1: {interval.Bar{StdErr: 0.25}, serial}}
		want(t, s.Estimate(m, 1), 6, stderr, "")
	}
}

func TestAMeanReturn(t *testing.T) {
	var returns totals.Returns
	s, m := sourceOf("mc", &returns)
	want(t, s.Estimate(m, 1), nan, nan, reasonUnpaid)
	want(t, s.Estimate(m, 2), nan, nan, interval.NeverLeft)
	for i := range 10 {
		returns.Add(1, float64(i), 0)
		returns.CloseCluster(whole, &transition.Visit{Count: 1}, false)
	}
	const student = 2.262 // with 9 degrees of freedom
	want(t, s.Estimate(m, 1), 4.5, math.Sqrt(82.5/9/10)*student/1.96, "")

	// An open episode counts at its expected return, and is no surer than the chain behind that.
	s.Errors.Expected[0], s.Errors.Floor, returns.Anticipating = totals.NewExpected(), chain.Bars{1: {StdErr: 7}}, true
	s.Errors.Expected[0].Add(1, 10)
	s.Errors.Expected[0].CloseCluster(whole)
	want(t, s.Estimate(m, 1), 5, 7, "")
}

func TestALearnedValueMustBeWithinReach(t *testing.T) {
	td := totals.TD{TDRun: totals.TDRun{MaxReward: 1, Steps: 10}} // so no true value is above 2
	s, m := sourceOf("td", &td)
	want(t, s.Estimate(m, 1), nan, nan, interval.NeverLeft)
	*td.States.Edit(1) = totals.TDState{Value: 1.5, Step: 0.1}
	want(t, s.Estimate(m, 1), 1.5, nan, "")
	td.States.Edit(1).Value = -5
	want(t, s.Estimate(m, 1), nan, nan, reasonDiverged)
}

func TestAPrediction(t *testing.T) {
	s, m := sourceOf("lstd", new(totals.Equations))
	want(t, s.Predict(m, []float64{3, 4}), nan, nan, interval.Unsolved)
	s.Fits[0] = &leastsquares.Fit{Weights: []float64{1, 2}, Singular: true}
	want(t, s.Predict(m, []float64{3, 4}), 11, nan, "")
	if !s.Singular(m) {
		t.Error("want it singular")
	}
}

func TestCaveats(t *testing.T) {
	paid := func(visits, guessed float64) *totals.Returns {
		r := new(totals.Returns)
		r.Paid.Sum = totals.Paid{Visits: visits, Guessed: guessed}
		return r
	}
	td := func(alpha float64, states int) *totals.TD {
		return &totals.TD{Alpha: alpha, Learned: states, TDRun: totals.TDRun{Steps: 10_000}}
	}
	// Each has seen 10,000 transitions, whose waits tell of their outcome.
	for name, c := range map[string]struct {
		group     totals.Group
		open, cut uint64
		change    func(*Source, *totals.Member)
		want      string
	}{
		"ml completes what is open": {group: totals.NewTransitions(totals.Config{}), open: 5000, cut: 5000},
		"under 1% open":             {group: new(totals.Equations), open: 100},
		"over 1% open":              {group: new(totals.Equations), open: 110, want: caveatOpen},
		"more cut than open":        {group: new(totals.Equations), open: 50, cut: 60, want: caveatCut},
		"open elsewhere":            {new(totals.Equations), 0, 0, func(s *Source, _ *totals.Member) { s.Elsewhere.Episodes = 110 }, caveatOpen},
		"most is forgotten":         {new(totals.Equations), 20, 0, func(s *Source, _ *totals.Member) { s.Recency.Sum.Total = 1000 }, caveatOpen},
		"it joined late":            {new(totals.Equations), 20, 0, func(_ *Source, m *totals.Member) { m.Joined = 9000 }, caveatOpen},
		"no waits":                  {new(totals.Equations), 5000, 0, func(s *Source, _ *totals.Member) { s.Waits, s.Telling = false, false }, ""},
		"td with small steps":       {group: td(0.001, 10), open: 20},
		"td forgets by large ones":  {group: td(0.1, 10), open: 20, want: caveatOpen},
		"td among rare states":      {group: td(0.1, 600), want: caveatRare},
		"few guesses":               {group: paid(10_000, 4000)},
		"mostly guesses":            {group: paid(10_000, 6000), want: caveatCut},
		"guesses at telling waits":  {group: paid(10_000, 300), cut: 1, want: caveatCut},
		"many unpaid":               {paid(8000, 0), 0, 0, func(_ *Source, m *totals.Member) { m.Pending = 2000 }, caveatOpen},
		"unpaid, but expected": {paid(8000, 0), 500, 0, func(s *Source, m *totals.Member) {
			m.Pending, m.Group.(*totals.Returns).Anticipating, s.Errors.Expected[0] = 2000, true, totals.NewExpected()
		}, ""},
		"lspi's own": {new(totals.Sample), 0, 0, func(s *Source, _ *totals.Member) { s.LSPI = &policy.LSPI{Caveat: "unsettled"} }, "unsettled"},
	} {
		s, m := sourceOf("mc", c.group)
		s.Waits, s.Telling, s.Progress = true, true, transition.Progress{Open: c.open, Cut: c.cut, Completed: 10_000}
		s.Recency.Sum = totals.Recency{Total: 10_000, Heaviest: 1}
		if c.change != nil {
			c.change(s, m)
		}
		got := s.Sign(m, interval.Bar{StdErr: 1}.Around(3))
		if got.Caveat != c.want || math.IsNaN(got.StdErr) != (c.want != "") || got.Value != 3 || got.Estimator != "mc" {
			t.Errorf("%s: got %+v, want %q", name, got, c.want)
		}
		if _, isMC := c.group.(*totals.Returns); isMC && (s.Witness() == nil) != (c.want == caveatCut) {
			t.Errorf("%s: the witness is %v", name, s.Witness())
		}
	}
}
