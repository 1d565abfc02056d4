package online_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/valued-project/valued/online"
)

// trial is two front pages that lead, with different chances, to one funnel.
type trial struct {
	sessions       int
	onA, onB       float64 // the chances of going on to the cart
	buys, buysAtB  float64 // of buying there; the second only by way of B
	spread         float64 // of the logarithm of an order
	gamma          float64
	live, browsing bool // sessions end by silence; the cart may lead back to itself
}

func (c trial) truth() float64 {
	order := 10 * math.Exp(c.spread*c.spread/2)
	if c.browsing {
		order *= 0.5 / (1 - 0.5*c.gamma)
	}
	return c.gamma * c.gamma * order * (c.onB*(c.buys+c.buysAtB) - c.onA*c.buys)
}

func (c trial) run(t *testing.T, seed uint64) (*online.Model, online.Estimate) {
	r := rand.New(rand.NewPCG(seed, 0))
	config := online.Config{Gamma: c.gamma, Events: true, Estimators: []string{"ml", "mc"}}
	if c.live {
		config.IdleTimeout, config.EndIdle = 30*time.Minute, true
	}
	var records []online.Record
	for i := range c.sessions {
		at := time.Hour * time.Duration(i) / time.Duration(c.sessions)
		visit := func(state string, reward float64) {
			if e := event(strconv.Itoa(i), state, at); !c.live || at < time.Hour {
				e.Reward = reward
				records = append(records, e)
			}
			at += time.Duration(r.ExpFloat64() * float64(2*time.Minute))
		}
		home, on, buys := "A", c.onA, c.buys
		if i%2 == 1 {
			home, on, buys = "B", c.onB, c.buys+c.buysAtB
		}
		if visit(home, 0); r.Float64() < on {
			for visit("cart", 0); c.browsing && r.Float64() < 0.5; {
				visit("cart", 0)
			}
			if r.Float64() < buys {
				visit("order", logNormal(r, 10, c.spread))
			}
		}
		records[len(records)-1].Done = !c.live
	}
	if c.live {
		slices.SortStableFunc(records, func(a, b online.Record) int { return a.Time.Compare(b.Time) })
	}
	m := withErrors(t, learn(t, newModel(t, config), records...))
	d, err := m.Compare(t.Context(), "A", "B")
	if err != nil {
		t.Fatal(err)
	}
	return m, d
}

func TestCompareCovers(t *testing.T) {
	t.Parallel()
	const runs = 400
	for name, c := range map[string]trial{
		"no difference": {sessions: 600, onA: 0.5, onB: 0.5, buys: 0.3, spread: 0.5, gamma: 1},
		"discounted":    {sessions: 600, onA: 0.4, onB: 0.6, buys: 0.3, spread: 0.5, gamma: 0.9, browsing: true},
		"skewed":        {sessions: 1000, onA: 0.2, onB: 0.5, buys: 0.15, spread: 1, gamma: 1},
		"live":          {sessions: 1000, onA: 0.4, onB: 0.5, buys: 0.3, spread: 0.5, gamma: 1, live: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var covered, stderr, apart float64
			for seed := range uint64(runs) {
				m, d := c.run(t, seed)
				if d.Low <= c.truth() && c.truth() <= d.High {
					covered++
				}
				if !math.IsNaN(d.StdErr) {
					stderr, apart = stderr+d.StdErr, apart+math.Hypot(estimate(t, m, "A", "ml").StdErr, estimate(t, m, "B", "ml").StdErr)
				}
			}
			t.Logf("covered %.1f%%, with %.2f of the error of independent values", 100*covered/runs, stderr/apart)
			if covered < 0.92*runs || covered > 0.98*runs || stderr > 0.9*apart {
				t.Error("want 92 to 98%, and a smaller error")
			}
		})
	}
}

func TestCompareDoubtsAFutureThatIsNotShared(t *testing.T) {
	t.Parallel()
	_, d := trial{sessions: 10_000, onA: 0.5, onB: 0.5, buys: 0.2, buysAtB: 0.3, gamma: 1}.run(t, 1)
	if d.Caveat == "" || !math.IsNaN(d.Low) || !math.IsNaN(d.StdErr) {
		t.Errorf("B sells more at the same cart, and the comparison is %+v", d)
	}
}

func TestCompareDoubtsAVariantWithNoConversionYet(t *testing.T) {
	t.Parallel()
	// At A's 5%, none of n convert with a chance of 0.95ⁿ: 60%, 13% and 0.003%.
	for visits, worse := range map[int]bool{10: false, 40: false, 200: true} {
		for _, cost := range []float64{0, 0.01} {
			records := slices.Concat(acts(100, "A", "", 1, ""), acts(1900, "A", "", 0, ""), acts(visits/2, "B", "", 0, ""), acts(visits/2, "B", "", -cost, ""))
			m := withErrors(t, learn(t, newModel(t, online.Config{Gamma: 1}), records...))
			up, errUp := m.Compare(t.Context(), "B", "A")
			down, errDown := m.Compare(t.Context(), "A", "B")
			if errUp != nil || errDown != nil || math.IsNaN(down.High) || down.High < 0 != worse || !near(up.Low, -down.High, 1e-9) {
				t.Errorf("0 of %d, at a cost of %v: got %+v and %+v (%v, %v)", visits, cost, down, up, errDown, errUp)
			}
		}
	}
}
