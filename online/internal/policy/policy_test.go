package policy

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

const sell, wait = 1, 2

var whole = transition.Weight{Scale: 1}

// seen is a transition that was seen n times in each fold.
type seen struct {
	from   stateID
	action transition.Action
	to     stateID
	reward float64
	n      int
}

// In market, selling earns 2 in state 1, and 3 in state 2, which waiting leads to. At gamma 0.9
// the log's coin tosses are worth 1.5 in state 2, and (2 + 1.35) / 2 in state 1. So waiting
// looks worse there, and only a second round of iteration finds that it is worth 2.7.
var market = []seen{{1, sell, end, 2, 50}, {1, wait, 2, 0, 50}, {2, sell, end, 3, 25}, {2, wait, end, 0, 25}}

func inOrder(n int) Order { return OrderBy(n, cmp.Compare) }

// advise takes a log of two states, whose episodes start in the first.
func advise(t *testing.T, log []seen, settings Settings) *Advice {
	t.Helper()
	config := totals.Config{Edges: 100}
	all := totals.Totals{Transitions: totals.NewTransitions(config), Actions: totals.NewActions(config)}
	all.Begin(1, 200, whole)
	for i, s := range log {
		for n := range 2 * s.n {
			v := transition.Visit{From: s.from, Action: s.action, Fold: uint8(n % 2), Count: 1, Known: whole}
			if s.action == transition.NoAction { // it follows the row before
				v.Earlier = log[i-1].action
			}
			step := transition.Step{Visit: v, To: s.to, Reward: s.reward}
			all.Transitions.Add(&step)
			all.Actions.Add(&step, false)
		}
	}
	ml, err := chain.Solve(t.Context(), chain.Count(all.Transitions, 2), settings.Gamma, nil)
	if err != nil {
		t.Fatal(err)
	}
	counts := Count(Totals{Actions: all.Actions, Starts: &all.Starts, States: 2}, ml, settings)
	a, err := Advise(t.Context(), counts, inOrder(2), inOrder(2), func(s stateID) string { return fmt.Sprint(s) })
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func want(t *testing.T, what string, got []float64, want ...float64) {
	t.Helper()
	if !floats.EqualApprox(got, want, 1e-6) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func qs(values ...[]ActionValue) (q []float64) {
	for _, v := range slices.Concat(values...) {
		q = append(q, v.Q.Value)
	}
	return q
}

func wantPlan(t *testing.T, a *Advice, rule Rule, gain float64, chosen ...transition.Action) {
	t.Helper()
	plan, err := a.Plan(t.Context(), rule)
	if err != nil || !slices.Equal(plan.Chosen[1:], chosen) || !(math.Abs(plan.Gain.Value-gain) < 1e-6) {
		t.Errorf("rule %d: got %+v, %v; want %v, and a gain of %v", rule, plan, err, chosen, gain)
	}
}

func TestTheLoggedPolicysValues(t *testing.T) {
	a := advise(t, market, Settings{Gamma: 0.9})
	want(t, "the baseline", []float64{a.Baseline()}, 1.675)
	want(t, "Q", qs(a.Actions(1, nil), a.Actions(2, nil)), 2, 1.35, 3, 0)
}

// Every pair's outcome has the variance 1 over its 100 visits.
func TestTheErrorOfQ(t *testing.T) {
	a := advise(t, []seen{{1, wait, 2, 0, 25}, {1, wait, 2, 2, 25}, {2, sell, end, 4, 25}, {2, sell, end, 6, 25}}, Settings{Gamma: 0.5})
	probes, err := a.Probes(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	want(t, "standard errors", []float64{a.Actions(1, probes)[0].Q.StdErr, a.Actions(2, probes)[0].Q.StdErr}, math.Sqrt((1+0.25)/99), math.Sqrt(1./99))
}

func TestPolicyIteration(t *testing.T) {
	for rule := range Rules {
		wantPlan(t, advise(t, market, Settings{Gamma: 0.9}), rule, 2.7-1.675, wait, sell)
		wantPlan(t, advise(t, market, Settings{Gamma: 0.5}), rule, 2-1.375, sell, sell)
		wantPlan(t, advise(t, market, Settings{Gamma: 0.9, Minimise: true}), rule, -1.675, wait, wait)
	}
}

// Waiting leads by 0.5, but on 6 visits that vary by 10, beside 200 that vary by 1.
func TestOnlyTheGreedyRuleFollowsNoise(t *testing.T) {
	a := advise(t, []seen{{1, sell, end, 0, 50}, {1, sell, end, 2, 50}, {1, wait, end, -8.5, 2}, {1, wait, end, 21.5, 1}}, Settings{Gamma: 1})
	baseline := (200*1 + 6*1.5) / 206
	wantPlan(t, a, Safe, 0, transition.NoAction, transition.NoAction)
	wantPlan(t, a, Bold, 1-baseline, sell, transition.NoAction)
	wantPlan(t, a, Greedy, 1.5-baseline, wait, transition.NoAction)
}

func TestProposals(t *testing.T) {
	few := []seen{{1, sell, end, 2, 50}, {1, wait, end, 9, 2}}
	loop := []seen{{1, sell, end, 2, 50}, {1, wait, 1, 1, 50}}
	for name, c := range map[string]struct {
		log       []seen
		proposals []Proposal
		gain      float64
		reason    string // of the last
	}{
		"one state":         {market, []Proposal{{2, sell, 1}}, (2+3)/2. - 1.75, ""},
		"half of the time":  {market, []Proposal{{2, sell, 0.5}}, (2+2.25)/2 - 1.75, ""},
		"both states":       {market, []Proposal{{1, wait, 1}, {2, sell, 1}}, 3 - 1.75, ""},
		"an unknown state":  {market, []Proposal{{1, sell, 1}, {end, sell, 1}}, 2 - 1.75, reasonNoState},
		"an unknown action": {market, []Proposal{{1, transition.NoAction, 1}}, 0, reasonNotTaken},
		"a rare action":     {few, []Proposal{{1, wait, 1}}, 0, reasonFewVisits},
		"an endless loop":   {loop, []Proposal{{1, wait, 1}}, 0, reasonLoops},
	} {
		gain, reasons, err := advise(t, c.log, Settings{Gamma: 1}).Evaluate(t.Context(), c.proposals)
		if err != nil || !(math.Abs(gain.Value-c.gain) < 1e-6) || reasons[len(reasons)-1] != c.reason {
			t.Errorf("%s: got %+v, %q, %v; want %v and %q", name, gain, reasons, err, c.gain, c.reason)
		}
	}
}

// Always selling gains half of the gap between two means, of 100 visits each with variance 1.
// The log's share of sales, with variance 1/4 over 200 visits, is worth that gap of 4.
func TestTheErrorOfAGain(t *testing.T) {
	a := advise(t, []seen{{1, sell, end, 4, 25}, {1, sell, end, 6, 25}, {1, wait, end, 0, 25}, {1, wait, end, 2, 25}}, Settings{Gamma: 1})
	gain, _, err := a.Evaluate(t.Context(), []Proposal{{1, sell, 1}})
	if err != nil {
		t.Fatal(err)
	}
	want(t, "the gain and its error", []float64{gain.Value, gain.StdErr}, 2, math.Sqrt(2./99/4+4*4*0.25/200))
}

func TestTheCarryOverTest(t *testing.T) {
	for afterWaiting, caveat := range map[float64]string{5: "", 9: fmt.Sprintf(caveatCarryOver, "2")} {
		log := []seen{{1, sell, 2, 0, 50}, {2, transition.NoAction, end, 5, 50}, {1, wait, 2, 0, 50}, {2, transition.NoAction, end, afterWaiting, 50}}
		if got := advise(t, log, Settings{Gamma: 1}).Actions(1, nil)[0].Q.Caveat; got != caveat {
			t.Errorf("state 2 pays 5 or %v: got %q, want %q", afterWaiting, got, caveat)
		}
	}
}

func TestOrderBy(t *testing.T) {
	names := []string{"", "c", "a", "b"}
	o := OrderBy(3, func(a, b uint32) int { return cmp.Compare(names[a], names[b]) })
	if !slices.Equal(o.Numbers, []uint32{0, 2, 3, 1}) || !slices.Equal(o.Places, []uint32{0, 3, 1, 2}) {
		t.Errorf("got %+v", o)
	}
}

// With a feature for each state, LSPI finds the best policy's Q exactly.
func TestLSPI(t *testing.T) {
	features := [][]float64{1: {1, 0}, 2: {0, 1}}
	fit := func(log []seen, settings Settings) *LSPI {
		var sample totals.Sample
		for _, s := range log {
			sample.Offer(totals.Sampled{Weight: whole, Action: s.action, Reward: s.reward, Done: s.to == end}, features[s.from], features[s.to])
		}
		f, err := FitLSPI(t.Context(), NewBatch(&sample), inOrder(2), settings)
		if err != nil || f.Caveat != "" {
			t.Fatalf("got %+v, %v", f, err)
		}
		return f
	}
	f := fit(market, Settings{Gamma: 0.9})
	want(t, "Q and the best", append(qs(f.Actions(features[1]), f.Actions(features[2])), f.Predict(features[1]).Value), 2, 2.7, 3, 0, 2.7)
	f = fit(market, Settings{Gamma: 0.9, Minimise: true})
	want(t, "Q and the lowest", append(qs(f.Actions(features[1])), f.Predict(features[1]).Value), 2, 0, 0)

	// Waiting was never tried in state 2, and must not pass for a way around its loss.
	f = fit([]seen{{1, wait, 2, 0, 1}, {2, sell, end, -3, 1}}, Settings{Gamma: 0.9})
	want(t, "the value", []float64{f.Predict(features[1]).Value}, -2.7)
	if got := f.Actions(features[2])[1].Q.Reason; got != reasonNotTakenHere {
		t.Errorf("got %q", got)
	}
	if got := (*LSPI)(nil).Predict(features[1]).Reason; got != interval.Unsolved {
		t.Errorf("got %q", got)
	}
}
