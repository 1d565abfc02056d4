package forecast

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/valued-project/valued/online/internal/prefix"
)

// plan is paid at fixed intervals, each time with the same chance of going on.
type plan struct {
	period      int64
	price, stay float64
}

// due is what a plan will bring within a horizon. One that is overdue has lapsed.
func (p plan) due(wait, horizon int64) (sum float64) {
	for k := int64(1); wait < p.period && k*p.period-wait <= horizon; k++ {
		sum += p.price * math.Pow(p.stay, float64(k))
	}
	return sum
}

// The state of a payment is the key of its plan. Nothing follows a cancellation.
const monthly, annual, cancelled = 1, 2, 3

var plans = map[uint32]plan{monthly: {30 * day, 10, 0.95}, annual: {365 * day, 120, 0.8}}

// billing is a log in which no episode ends, unless by a timeout. Half of the monthly
// customers who leave say so.
func billing(seed uint64, customers int, timeout int64) Sample {
	r, s := rand.New(rand.NewPCG(seed, 0)), Sample{Now: 1200 * day}
	for range customers {
		state, now := uint32(monthly+r.IntN(2)), r.Int64N(s.Now)
		p, e := plans[state], Episode{Key: r.Uint64(), Ending: prefix.Censored, Until: math.MaxInt64}
		for ; len(e.Events) == 0 || r.Float64() < p.stay; now += p.period {
			e.Events = append(e.Events, event(state, now, p.price))
		}
		if state == monthly && r.IntN(2) == 0 {
			e.Events = append(e.Events, event(cancelled, now, 0))
		}
		if timeout > 0 {
			e.Ending, e.Until = prefix.Idle, e.Events[len(e.Events)-1].Time+timeout
		}
		s.Episodes = append(s.Episodes, e)
	}
	return s.AsOf(s.Now)
}

func TestPlansWithTheirOwnPeriods(t *testing.T) {
	for name, c := range map[string]struct{ horizon, timeout, halfLife int64 }{
		"a quarter":        {horizon: 90 * day},
		"a year":           {horizon: 365 * day},
		"with a timeout":   {horizon: 90 * day, timeout: 500 * day},
		"with a half-life": {horizon: 90 * day, halfLife: 500 * day},
	} {
		t.Run(name, func(t *testing.T) {
			config, s := Config{Gamma: 1, Horizon: c.horizon, HalfLife: c.halfLife}, billing(1, 1200, c.timeout)
			m := fit(t, config, s, c.timeout)
			var off float64
			got, want := make(map[uint32]float64), make(map[uint32]float64)
			for _, e := range s.Episodes {
				if e.Ending != prefix.Censored {
					continue
				}
				summary, wait := summarise(config, e.Events), e.silence(len(e.Events)-1)
				f, truth := m.Predict(summary, wait), plans[summary.State].due(wait, c.horizon)
				if truth == 0 && !(f.Mean < 1 && f.P90 == 0) {
					t.Fatalf("after %d days in state %d nothing is due, yet the forecast is %+v", wait/day, summary.State, f)
				}
				got[summary.State] += f.Mean
				want[summary.State] += truth
				off += math.Abs(f.Mean - truth)
			}
			near(t, "the monthly total over the truth", got[monthly]/want[monthly], 1, 0.1)
			near(t, "the annual total over the truth", got[annual]/want[annual], 1, 0.1)
			near(t, "the error", off/(want[monthly]+want[annual]), 0, 0.1)
		})
	}
}

func TestSurvivalCurve(t *testing.T) {
	// Survival is 4/5 from 1, and 4/5 × 2/3 from 3.
	curve := newSurvivalCurve([]gap{{3, 1, true}, {1, 1, true}, {2, 1, false}, {9, 1, false}, {9, 1, false}})
	near(t, "the chance by 5, of which four are known", curve.chance(0, 5, 0.5), (4*(1-8.0/15)+0.5)/5, 1e-12)
	near(t, "the chance from 1, of which three are known", curve.chance(1, 5, 0), 3*(1.0/3)/4, 1e-12)
	near(t, "the chance beyond all that was seen", curve.chance(10, 15, 0.25), 0.25, 0)
}
