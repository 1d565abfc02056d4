package forecast

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/valued-project/valued/online/internal/prefix"
)

func mustBacktest(t *testing.T, p process, s Sample) Accuracy {
	t.Helper()
	a, err := Backtest(t.Context(), p.Config, s, solver(p.Config, p.timeout))
	if err != nil {
		t.Fatal(err)
	}
	return a
}

// The Kaplan-Meier estimate from 1, 2+, 3, 3+ and 5+ falls by 1/5 at 1, and by 4/15 at 3.
func TestCensoringWeights(t *testing.T) {
	all := []*followUp{{delay: 3}, {delay: 5}, {delay: 3, known: true}, {delay: 2}, {delay: 1, known: true}}
	near(t, "the unknown share", weighByCensoring(all), 8.0/15, 1e-12)
	for i, want := range []float64{1, 0, 4.0 / 3, 4.0 / 3, 4.0 / 3} {
		near(t, "a weight", all[i].weight, want, 1e-12)
	}
}

// hindsight scores the same predictions as a backtest, knowing how every episode went. It
// also returns the mean outcome, and the share below p50.
func hindsight(t *testing.T, p process, whole Sample, cuts []int64) (s Score, mean, below float64) {
	var n, squares, plainSquares, sum, under, atMost float64
	moments := p.moments(whole, 0)
	for i, cut := range cuts[:len(cuts)-1] {
		known := whole.AsOf(cut)
		m := fit(t, p.Config, known, p.timeout)
		var ended, total float64
		for _, e := range known.Episodes {
			for j := range e.visits() {
				if e.Ending != prefix.Censored || p.Horizon > 0 && e.Events[j].Time+p.Horizon <= cut {
					ended, total = ended+1, total+p.followed(e.Events[j:], 0)
				}
			}
		}
		for _, x := range moments {
			if x.Last < cut || x.Last >= cuts[i+1] {
				continue
			}
			f := m.Predict(x.Summary, 0)
			n, sum, mean = n+1, sum+f.Mean-x.outcome, mean+x.outcome
			squares, plainSquares = squares+square(f.Mean-x.outcome), plainSquares+square(total/ended-x.outcome)
			if x.outcome < f.P50 {
				under++
			}
			if x.outcome <= f.P50 {
				atMost++
			}
		}
	}
	return Score{RMSE: math.Sqrt(squares / n), Bias: sum / n, Skill: 1 - squares/plainSquares}, mean / n, min(max(0.5, under/n), atMost/n)
}

// Where slow outcomes are unknown, one log cannot show them, so it is the mean that must agree.
func TestBacktestAgreesWithHindsight(t *testing.T) {
	young := markovTickets
	young.span = 40 * day
	for _, c := range []struct {
		name string
		process
		logs   uint64
		within float64
		unseen float64 // what outcomes that take longer than the log may add to rmse
	}{
		{"sessions", mixedShop.process(), 1, 0.01, 0},
		{"subscribers", subscribers(2500 * day), 1, 1e-9, 0},
		{"tickets", contractTickets, 1, 0.01, 0},
		{"a young log with a heavy tail", young, 12, 0.02, 0.08},
	} {
		t.Run(c.name, func(t *testing.T) {
			var rmse, bias, skill, below float64
			for seed := range c.logs {
				whole, n := c.whole(seed, 2000), float64(c.logs)
				a := mustBacktest(t, c.process, whole.AsOf(c.span))
				got := a.Methods[0]
				want, mean, wantBelow := hindsight(t, c.process, whole, a.Cuts)
				rmse, bias = rmse+(got.RMSE/want.RMSE-1)/n, bias+(got.Bias-want.Bias)/mean/n
				skill, below = skill+(got.Skill-want.Skill)/n, below+(a.Below[1]-wantBelow)/n
				if a.Worse || a.Miscalibrated || got.Name != "forecast" || a.Methods[1].Name != "ml" {
					t.Errorf("a steady process has %+v", a)
				}
			}
			near(t, "the relative error of rmse", rmse, 0, c.within+c.unseen)
			near(t, "that of the bias, in mean outcomes", bias, 0, c.within)
			near(t, "the error of skill", skill, 0, c.within+c.unseen/2)
			near(t, "that of the share below p50", below, 0, c.within)
		})
	}
}

func TestBacktestHidesTheFuture(t *testing.T) {
	p := markovShop.process()
	var cuts []int64
	a, err := Backtest(t.Context(), p.Config, p.sample(1, 300), func(ctx context.Context, known Sample) (Chain, []Estimator, error) {
		cuts = append(cuts, known.Now)
		for _, e := range known.Episodes {
			if e.Events[len(e.Events)-1].Time >= known.Now || e.until() > known.Now {
				t.Fatalf("at %d, the solver is shown %+v", known.Now, e)
			}
		}
		return solver(p.Config, p.timeout)(ctx, known)
	})
	if err != nil || len(cuts) != 3 || a.Cuts[0] != cuts[0] || a.Cuts[3] > p.span-p.timeout {
		t.Errorf("solved at %v; got %+v, %v", cuts, a, err)
	}
}

func TestNoRecordWhileMostAreOpen(t *testing.T) {
	p := contractTickets
	p.span = 28 * day
	if a := mustBacktest(t, p, p.sample(1, 2000)); a.Episodes != 0 || len(a.Methods) != 0 || !math.IsNaN(a.Below[0]) {
		t.Errorf("only the quick tickets have closed, yet the record is %+v", a)
	}
}

func TestWarnings(t *testing.T) {
	reversed := tickets(0.5, func(_ *rand.Rand, priority uint32, start int64) float64 {
		if start > 78*day {
			priority = 2 - priority
		}
		return 0.1 * float64(1+2*priority)
	})
	if a := mustBacktest(t, reversed, reversed.sample(1, 2000)); !a.Worse || !a.Miscalibrated {
		t.Errorf("after the priorities were reversed, the record is %+v", a)
	}
	var alarms int
	for seed := range uint64(40) {
		if a := mustBacktest(t, markovTickets, markovTickets.sample(seed, 400)); a.Worse || a.Miscalibrated || a.Episodes == 0 {
			alarms++
		}
	}
	if alarms > 1 {
		t.Errorf("%d of 40 logs of a steady process have a warning, or no record", alarms)
	}
}

func TestNoWarningsOfCertainOutcomes(t *testing.T) {
	p := process{Config{Gamma: 1, Elapsed: true}, 0, 60 * day, func(_ *rand.Rand, now int64) []prefix.Event {
		return []prefix.Event{event(1, now, 0), event(2, now+5*day, 0)}
	}}
	if a := mustBacktest(t, p, p.sample(1, 1500)); a.Episodes == 0 || a.Worse || a.Miscalibrated || a.Below != nominal {
		t.Errorf("every ticket takes five days, yet the record is %+v", a)
	}
}
