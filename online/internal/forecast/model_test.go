package forecast

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/valued-project/valued/online/internal/prefix"
)

// checkCalibration holds the quantiles, and the chance of passing a deadline, to three points.
func checkCalibration(t *testing.T, m *Model, moments []moment, deadline int64) {
	t.Helper()
	var under, atMost [3]float64
	var expected, late, open float64
	share := 1 / float64(len(moments))
	for _, x := range moments {
		f := m.Predict(x.Summary, x.wait)
		if !(f.P10 <= f.P50 && f.P50 <= f.P90) || f.Fallback || f.Mean != m.Mean(x.Summary, x.wait) {
			t.Fatalf("the forecast is %+v", f)
		}
		for i, q := range []float64{f.P10, f.P50, f.P90} {
			if x.outcome < q {
				under[i] += share
			}
			if x.outcome <= q {
				atMost[i] += share
			}
		}
		if x.Last-x.Start <= deadline {
			expected, open = expected+m.Late(x.Summary, x.wait, deadline), open+1
			if x.length > deadline {
				late++
			}
		}
	}
	for i, want := range nominal {
		near(t, fmt.Sprintf("the share below p%.0f", 100*want), min(max(want, under[i]), atMost[i]), want, 0.03)
	}
	near(t, "the chance of being late", expected/open, late/open, 0.03)
}

// absoluteError is the summed absolute error, as a share of the truth.
func absoluteError(m *Model, moments []moment, truth func(moment) float64) float64 {
	var off, total float64
	for _, x := range moments {
		off, total = off+math.Abs(m.Mean(x.Summary, x.wait)-truth(x)), total+truth(x)
	}
	return off / total
}

// relativeBias is the sum of the forecasts over that of the outcomes, less 1.
func relativeBias(m *Model, moments []moment) float64 {
	var forecasts, outcomes float64
	for _, x := range moments {
		forecasts, outcomes = forecasts+m.Mean(x.Summary, x.wait), outcomes+x.outcome
	}
	return forecasts/outcomes - 1
}

func TestSilentSessions(t *testing.T) {
	for name, shop := range map[string]shop{"Markov": markovShop, "two kinds of visitor": mixedShop} {
		t.Run(name, func(t *testing.T) {
			p := shop.process()
			m, later := fit(t, p.Config, p.sample(1, 10_000), p.timeout), p.whole(2, 4000)
			silent := p.moments(later, 3*minute)
			near(t, "the error of silent sessions", absoluteError(m, silent, shop.truth), 0, 0.15)
			near(t, "the error after events", absoluteError(m, p.moments(later, 0), shop.truth), 0, 0.15)
			checkCalibration(t, m, silent, 2*minute)
			checkCalibration(t, m, p.moments(later, 0), 2*minute)

			cart := summarise(p.Config, []prefix.Event{event(1, 0, 0, prefix.Category(1)), event(2, minute, 0), event(3, 2*minute, 0)})
			if f := m.Predict(cart, 15*minute); !(f.Mean < 0.1) || f.P90 != 0 {
				t.Errorf("a cart that has long been silent has %+v", f)
			}
		})
	}
}

// withoutRewards is a shop whose reward is the time until a session's last event.
func withoutRewards(p process) process {
	draw := p.draw
	p.Elapsed, p.draw = true, func(r *rand.Rand, start int64) []prefix.Event {
		events := draw(r, start)
		events[len(events)-1].Reward = 0
		return events
	}
	return p
}

func TestCalibration(t *testing.T) {
	young, discounted := pacedTickets, markovTickets
	young.span, discounted.Gamma = 20*day, 0.7
	for _, c := range []struct {
		name string
		process
		every, deadline int64
	}{
		{"Markov tickets", markovTickets, 2 * day, 7 * day},
		{"tickets with their own pace", pacedTickets, 2 * day, 7 * day},
		{"a third of them still open", young, 2 * day, 7 * day},
		{"tickets that close by age", contractTickets, 5 * day, 30 * day},
		{"discounted time", discounted, 2 * day, 7 * day},
		{"time left in a session", withoutRewards(mixedShop.process()), 3 * minute, 2 * minute},
	} {
		t.Run(c.name, func(t *testing.T) {
			m, later := fit(t, c.Config, c.sample(1, 5000), c.timeout), c.whole(2, 5000)
			for _, every := range []int64{0, c.every} {
				moments := c.moments(later, every)
				checkCalibration(t, m, moments, c.deadline)
				near(t, "the bias", relativeBias(m, moments), 0, 0.1)
			}
		})
	}
}

// The chain is far off here, so the episodes that are cut short cannot be completed from it.
func TestCutShort(t *testing.T) {
	p, r := contractTickets, rand.New(rand.NewPCG(1, 1))
	s := p.whole(1, 4000)
	for i, e := range s.Episodes {
		s.Episodes[i] = Sample{Episodes: []Episode{e}}.AsOf(e.Events[0].Time + 1 + exponential(r, 40*day)).Episodes[0]
	}
	m, moments := fit(t, p.Config, s, 0), p.moments(p.whole(2, 2000), 0)
	near(t, "the bias", relativeBias(m, moments), 0, 0.03)
	checkCalibration(t, m, moments, 30*day)
}

func TestAnAmountScalesTheValue(t *testing.T) {
	truth := func(x moment) float64 { return x.Context[0].Number() * math.Pow(0.7, float64(5-x.State)) }
	m, moments := fit(t, deals.Config, deals.sample(1, 6000), 0), deals.moments(deals.whole(2, 2000), 0)
	near(t, "the error", absoluteError(m, moments, truth), 0, 0.15)

	// Without times, the order of the log stands in for them.
	c := Config{Gamma: 1, Untimed: true}
	m = fit(t, c, deals.sample(1, 6000), 0)
	for i := range moments {
		moments[i].wait = 100 * day // which must not matter
	}
	near(t, "the error without times", absoluteError(m, moments, truth), 0, 0.15)
	if late := m.Late(moments[0].Summary, 0, day); !math.IsNaN(late) {
		t.Errorf("without times, the chance of being late is %v", late)
	}
}

// Chance corrections move a forecast by less than the chain's own sampling error.
func TestIrrelevantContextCostsLittle(t *testing.T) {
	const logs = 10
	p := markovTickets
	moments := p.moments(p.whole(100, 300), 0)
	var moved, chainError float64
	for seed := range uint64(logs) {
		m := fit(t, p.Config, p.sample(seed, 500), 0)
		moved += absoluteError(m, moments, func(x moment) float64 { return m.features.chain.Value(x.State) }) / logs
		chainError += math.Abs(m.features.chain.Value(1)/seconds(day)/ticketDays-1) / logs
	}
	near(t, "the mean distance from the chain", moved, 0, chainError)
}

func TestRareStatesAreShrunk(t *testing.T) {
	p := sprawling
	m, moments := fit(t, p.Config, p.sample(1, 600), 0), p.moments(p.whole(2, 3000), 0)
	var errors, chainErrors float64
	for _, x := range moments {
		if value := m.features.chain.Value(x.State); !math.IsNaN(value) {
			errors, chainErrors = errors+square(m.Mean(x.Summary, 0)-x.outcome), chainErrors+square(value-x.outcome)
		}
	}
	if errors >= 0.98*chainErrors {
		t.Errorf("the squared error is %.3f of the chain's", errors/chainErrors)
	}
	checkCalibration(t, m, moments, 4*day)
}

func TestHalfLife(t *testing.T) {
	// After 100 days the slow priority becomes the quick one, which the chain cannot see.
	p := tickets(0.5, func(_ *rand.Rand, priority uint32, start int64) float64 {
		if start > 100*day {
			priority = 2 - priority
		}
		return 0.1 * float64(1+2*priority)
	})
	p.span, p.HalfLife = 160*day, 10*day
	m := fit(t, p.Config, p.sample(1, 8000), 0)
	for priority, pace := range []float64{0.5, 0.3, 0.1} {
		got := m.Mean(summarise(p.Config, []prefix.Event{event(1, p.span, 0, prefix.Category(uint32(priority)))}), 0)
		near(t, "the days left", got/seconds(day), pace*ticketDays, 0.4)
	}
}

// subscribers pay 10 or 30 every 30 days, and before each payment leave with a chance of a tenth.
func subscribers(span int64) process {
	return process{Config{Gamma: 1, Horizon: 360 * day}, 0, span, func(r *rand.Rand, now int64) []prefix.Event {
		price := float64(10 + 20*r.IntN(2))
		events := []prefix.Event{event(1, now, price)}
		for now += 30 * day; r.Float64() < 0.9; now += 30 * day {
			events = append(events, event(1, now, price))
		}
		return append(events, event(2, now, 0))
	}}
}

func TestHorizon(t *testing.T) {
	truth := func(x moment) float64 { return float64(x.Reward) * 9 * (1 - math.Pow(0.9, 12)) }
	t.Run("subscribers", func(t *testing.T) {
		p := subscribers(1000 * day)
		m, moments := fit(t, p.Config, p.sample(1, 3000), 0), p.moments(p.whole(2, 2000), 37*day)
		near(t, "the error", absoluteError(m, moments, truth), 0, 0.15)
		checkCalibration(t, m, moments, 200*day)
	})
	t.Run("a log shorter than the horizon", func(t *testing.T) {
		p := subscribers(300 * day)
		s := p.sample(1, 3000)
		m := fit(t, p.Config, s, 0)
		var open []moment
		for _, e := range s.Episodes {
			if e.Ending == prefix.Censored {
				open = append(open, moment{Summary: summarise(p.Config, e.Events), wait: e.silence(len(e.Events) - 1)})
			}
		}
		near(t, "the error", absoluteError(m, open, truth), 0, 0.25)
		if f := m.Predict(open[0].Summary, 0); m.Window() >= p.Horizon || !math.IsNaN(f.P50) {
			t.Errorf("the window is %d days, and the forecast %+v", m.Window()/day, f)
		}
	})
	t.Run("customers who lapse unseen", func(t *testing.T) {
		p := customers(60*day, 300*day, 1)
		m := fit(t, p.Config, p.sample(1, 4000), 0)
		var moments []moment
		for _, e := range p.whole(2, 8000).Episodes {
			n := e.before(p.span)
			wait := p.span - e.Events[n-1].Time
			moments = append(moments, moment{summarise(p.Config, e.Events[:n]), wait, 0, p.followed(e.Events[n-1:], wait)})
		}
		near(t, "the bias", relativeBias(m, moments), 0, 0.15)
	})
}

func TestLittleData(t *testing.T) {
	p := mixedShop.process()
	cart := summarise(p.Config, []prefix.Event{event(1, 0, 0, prefix.Category(0)), event(3, minute, 0)})
	s := p.sample(1, 25)
	m := fit(t, p.Config, s, p.timeout)
	want, _ := counted(p.Config, s, p.timeout).Rest(3, 10*second)
	f := m.Predict(cart, 10*second)
	near(t, "the mean", f.Mean, want, 1e-9)
	if !f.Fallback || want == 0 {
		t.Errorf("25 sessions give %+v", f)
	}

	for _, c := range []Config{p.Config, {Gamma: 1, Horizon: day}, {Gamma: 1, Elapsed: true}, {Untimed: true}} {
		m := fit(t, c, Sample{}, 0)
		if f := m.Predict(cart, 0); !f.Fallback || !math.IsNaN(f.Mean) || !math.IsNaN(f.P50) || len(m.Segments(3, 0)) > 0 {
			t.Errorf("%+v and no episodes give %+v", c, f)
		}
	}
}

func TestStatesThatTheSampleLacks(t *testing.T) {
	p := markovTickets
	s := p.sample(1, 1000)
	chain := counted(p.Config, s, 0)
	const slow, unknown, years = 1_000_000, 1_000_001, 1e9
	m, err := Fit(t.Context(), p.Config, s, Chain{chain.Value, func(uint32) float64 { return 1e4 }, func(state uint32, wait int64) (float64, float64) {
		if state == slow {
			return years, 1
		}
		return chain.Rest(state, wait)
	}})
	if err != nil {
		t.Fatal(err)
	}
	f := m.Predict(summarise(p.Config, []prefix.Event{event(slow, 0, 0)}), 0)
	near(t, "the mean", f.Mean, years, 0.01*years)
	if !(f.P10 < f.Mean && f.Mean < f.P90) {
		t.Errorf("the forecast is %+v", f)
	}
	if got := m.Mean(summarise(p.Config, []prefix.Event{event(unknown, 0, 0)}), 0); !(got > chain.Value(2)/2 && got < 2*chain.Value(3)) {
		t.Errorf("a state with no value has %v, which is unlike any other's", got)
	}
}

func TestFitIsRepeatable(t *testing.T) {
	p := mixedShop.process()
	s := p.sample(1, 1500)
	chain := counted(p.Config, s, p.timeout)
	first, _ := Fit(t.Context(), p.Config, s, chain)
	s.Episodes = slices.Clone(s.Episodes)
	slices.Reverse(s.Episodes)
	second, _ := Fit(t.Context(), p.Config, s, chain)
	for _, x := range p.moments(p.whole(2, 100), minute) {
		if a, b := first.Predict(x.Summary, x.wait), second.Predict(x.Summary, x.wait); a != b {
			t.Fatalf("one fit gives %+v, and another %+v", a, b)
		}
	}

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Fit(ctx, p.Config, s, chain); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled fit returns %v", err)
	}
	if _, err := Backtest(ctx, p.Config, s, solver(p.Config, p.timeout)); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled backtest returns %v", err)
	}
}

// Whatever the settings and the sizes, an answer is a number in order, or NaN for want of data.
func TestOddSamples(t *testing.T) {
	for seed := range uint64(80) {
		r := rand.New(rand.NewPCG(seed, 1))
		pick := func(choices ...float64) float64 { return choices[r.IntN(len(choices))] }
		c := Config{Gamma: pick(0, 0.9, 1), Elapsed: r.IntN(2) == 0, Horizon: int64(pick(0, 0, 1, hour)), HalfLife: int64(pick(0, 0, 1000, day))}
		size, gap, sign := pick(0, 1e-100, 1, 1e100), pick(0, 1, hour), pick(0, 0.5)
		s := Sample{Now: int64(120 * gap)}
		for range int(pick(1, 12, 150)) {
			e, now := Episode{Ending: prefix.Ending(r.IntN(3)), Until: s.Now}, int64(100*gap*r.Float64())
			for range 1 + r.IntN(5) {
				fields := slices.Repeat([]prefix.Field{0, prefix.Number(size * r.Float64()), prefix.Category(r.Uint32N(3)), prefix.Field(r.Uint32N(4))}, prefix.MaxFields/4)
				r.Shuffle(len(fields), func(i, j int) { fields[i], fields[j] = fields[j], fields[i] })
				e.Events, now = append(e.Events, event(1+r.Uint32N(3), now, size*(r.Float64()-sign), fields...)), now+int64(gap*r.Float64())
			}
			s.Episodes = append(s.Episodes, e)
		}
		chain := Chain{func(uint32) float64 { return size }, func(s uint32) float64 { return float64(s - 1) }, func(state uint32, _ int64) (float64, float64) { return size, 1 / float64(state) }}
		m, err := Fit(t.Context(), c, s, chain)
		if err != nil {
			t.Fatal(err)
		}
		for _, e := range s.Episodes {
			summary := summarise(c, e.Events)
			f, late := m.Predict(summary, int64(gap)), m.Late(summary, int64(gap), int64(3*gap))
			if math.IsInf(f.Mean, 0) || math.IsNaN(f.Mean) && !f.Fallback || f.P10 > f.P50 || f.P50 > f.P90 || late < 0 || late > 1 {
				t.Fatalf("seed %d: %+v gives %+v, late %v", seed, c, f, late)
			}
		}
		for _, segment := range m.Segments(1, 0) {
			if math.IsNaN(segment.Value) || segment.Low > segment.Value || segment.High < segment.Value {
				t.Fatalf("seed %d: %+v gives %+v", seed, c, segment)
			}
		}
		_, err = Backtest(t.Context(), c, s, func(context.Context, Sample) (Chain, []Estimator, error) { return chain, nil, nil })
		if err != nil {
			t.Fatal(err)
		}
	}
}
