package forecast

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/valued-project/valued/online/internal/prefix"
	"github.com/valued-project/valued/online/internal/survival"
)

const (
	second = 1_000_000
	minute = 60 * second
	hour   = 60 * minute
)

func event(state uint32, time int64, reward float64, context ...prefix.Field) prefix.Event {
	e := prefix.Event{State: state, StateHash: uint8(state), Time: time, Reward: reward}
	copy(e.Context[:], context)
	return e
}

func summarise(c Config, events []prefix.Event) *prefix.Summary {
	s := new(prefix.Summary)
	for i := range events {
		s.Advance(c.rules(), &events[i])
	}
	return s
}

// lifeTables returns each state's waits, and its mean reward on arrival. Outcome 2k is a move
// to state k, and 2k + 1 one that ends the episode there.
func lifeTables(c Config, s Sample, timeout int64) (curves []survival.Curve, upfront []float64) {
	states := 1
	for _, e := range s.Episodes {
		for _, event := range e.Events {
			states = max(states, int(event.State)+1)
		}
	}
	curves, upfront = make([]survival.Curve, states), make([]float64, states)
	arrivals := make([]float64, states)
	for i := range curves {
		curves[i].Rules = survival.Rules{Timeout: timeout, Elapsed: c.Elapsed}
	}
	for _, e := range s.Episodes {
		for i, event := range e.Events {
			w := c.weight(s.Now - event.Time)
			arrivals[event.State] += w
			upfront[event.State] += (event.Reward - upfront[event.State]) * w / arrivals[event.State]
			curve, mass, wait := &curves[event.State], survival.Mass{W: w, WW: w * w}, c.wait(e.silence(i))
			switch {
			case i+1 < len(e.Events):
				outcome, reward := 2*int(e.Events[i+1].State), e.Events[i+1].Leaving
				if i+1 == e.visits() {
					outcome++
				}
				if c.Elapsed {
					reward += seconds(wait)
				}
				curve.Leave(survival.Band(wait), outcome, mass, w*reward)
			case e.Ending == prefix.Idle:
				curve.TimeOut(mass)
			case e.Ending == prefix.Censored:
				curve.Censor(wait, mass)
			}
		}
	}
	return curves, upfront
}

// counted stands in for ml: a life table for each state, and a dense solve. An idle
// episode ends after the timeout, unless that is 0.
func counted(c Config, s Sample, timeout int64) Chain {
	curves, upfront := lifeTables(c, s, timeout)
	states := len(curves)
	outlook := func(state uint32, wait int64) (o survival.Outlook) {
		curves[state].Expect(wait, 1, &o)
		return o
	}
	a, b, ahead := mat.NewDense(states, states, nil), mat.NewVecDense(states, nil), mat.NewVecDense(states, nil)
	for i := range states {
		curves[i].Fit()
		o := outlook(uint32(i), 0)
		a.Set(i, i, 1+1e-9)
		b.SetVec(i, o.Reward[0])
		for outcome := 2; outcome < len(o.Chances); outcome++ {
			next, chance := outcome/2, c.Gamma*o.Chances[outcome]
			b.SetVec(i, b.AtVec(i)+chance*upfront[next])
			if outcome%2 == 0 {
				a.Set(i, next, a.At(i, next)-chance)
			}
		}
	}
	_ = ahead.SolveVec(a, b) // a chain with no end is ill-conditioned, and its values go unused
	return Chain{
		Value: func(state uint32) float64 {
			if int(state) >= states || curves[state].Total().W == 0 {
				return math.NaN()
			}
			return upfront[state] + ahead.AtVec(int(state))
		},
		Visits: func(state uint32) float64 {
			if int(state) >= states {
				return 0
			}
			return curves[state].Total().Count()
		},
		Rest: func(state uint32, wait int64) (rest, alive float64) {
			if int(state) >= states || curves[state].Total().W == 0 {
				return math.NaN(), 1
			}
			o := outlook(state, wait)
			rest, alive = o.Reward[0], 1
			if timeout > 0 {
				alive = min(1, o.GoesOn())
			}
			if c.Elapsed {
				rest = max(0, rest-alive*seconds(wait))
			}
			for outcome := 2; outcome < len(o.Chances); outcome++ {
				rest += c.Gamma * o.Chances[outcome] * (upfront[outcome/2] + float64(1-outcome%2)*ahead.AtVec(outcome/2))
			}
			return rest, alive
		},
	}
}

func solver(c Config, timeout int64) Solver {
	return func(_ context.Context, known Sample) (Chain, []Estimator, error) {
		chain := counted(c, known, timeout)
		return chain, []Estimator{{"ml", chain.Value}}, nil
	}
}

func fit(t testing.TB, c Config, s Sample, timeout int64) *Model {
	t.Helper()
	m, err := Fit(t.Context(), c, s, counted(c, s, timeout))
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func near(t *testing.T, what string, got, want, within float64) {
	t.Helper()
	if !(math.Abs(got-want) <= within) {
		t.Errorf("%s is %.4g, want %.4g ± %.2g", what, got, want, within)
	}
}

// process simulates whole episodes.
type process struct {
	Config
	timeout int64 // unless 0, silence ends each episode
	span    int64 // over which episodes begin
	draw    func(r *rand.Rand, start int64) []prefix.Event
}

// whole returns episodes to their ends, whenever those come.
func (p process) whole(seed uint64, episodes int) Sample {
	r := rand.New(rand.NewPCG(seed, 0))
	s := Sample{Now: math.MaxInt64 / 4}
	for range episodes {
		e := Episode{Key: r.Uint64(), Events: p.draw(r, r.Int64N(p.span)), Ending: prefix.Terminal}
		if p.timeout > 0 {
			e.Ending, e.Until = prefix.Idle, e.Events[len(e.Events)-1].Time+p.timeout
		}
		s.Episodes = append(s.Episodes, e)
	}
	return s
}

// sample is what is known when the last episode begins.
func (p process) sample(seed uint64, episodes int) Sample {
	return p.whole(seed, episodes).AsOf(p.span)
}

// moment is a time at which an episode is open, with what followed.
type moment struct {
	*prefix.Summary
	wait, length int64
	outcome      float64
}

// moments are those just after each event if every is 0, and otherwise so far apart.
func (p process) moments(s Sample, every int64) (all []moment) {
	for _, e := range s.Episodes {
		for i := range e.visits() {
			add := func(wait int64) {
				length := e.Events[len(e.Events)-1].Time - e.Events[0].Time
				all = append(all, moment{summarise(p.Config, e.Events[:i+1]), wait, length, p.followed(e.Events[i:], wait)})
			}
			if every == 0 {
				add(0)
				continue
			}
			for wait := every - e.Events[i].Time%every; wait < e.silence(i); wait += every {
				add(wait)
			}
		}
	}
	return all
}

// followed adds up the return forwards, from a wait after the first event.
func (p process) followed(events []prefix.Event, wait int64) (sum float64) {
	from, discount, stop := events[0].Time+wait, 1.0, int64(math.MaxInt64)
	if p.Horizon > 0 {
		stop = from + p.Horizon
	}
	for _, e := range events[1:] {
		if p.Elapsed {
			sum += discount * seconds(min(e.Time, stop)-from)
		}
		if e.Time > stop {
			break
		}
		sum += discount * e.Leaving
		if !e.Repeat {
			discount *= p.Gamma
		}
		sum, from = sum+discount*e.Reward, e.Time
	}
	return sum
}

func exponential(r *rand.Rand, mean float64) int64 { return int64(mean * r.ExpFloat64()) }

func lognormal(r *rand.Rand, mean, sigma float64) float64 {
	return mean * math.Exp(sigma*r.NormFloat64()-sigma*sigma/2)
}

// noise is context that tells nothing: a few categories, thousands, and a number.
func noise(r *rand.Rand) []prefix.Field {
	return []prefix.Field{prefix.Category(r.Uint32N(5)), prefix.Category(r.Uint32N(2000)), prefix.Number(r.NormFloat64())}
}

// shop is a funnel of sessions that silence ends: home, product, cart, and an order of
// about 60. A third of the visitors are keen, which only their first field shows.
type shop struct {
	usual, keen visitor
}

type visitor struct{ onward, wait float64 }

var (
	markovShop = shop{visitor{0.6, 60 * second}, visitor{0.6, 60 * second}}
	mixedShop  = shop{visitor{0.45, 40 * second}, visitor{0.85, 100 * second}}
)

func (s shop) visitor(kind prefix.Field) visitor {
	if kind == prefix.Category(0) {
		return s.keen
	}
	return s.usual
}

func (s shop) process() process {
	return process{Config{Gamma: 1}, 30 * minute, 6 * hour, func(r *rand.Rand, now int64) []prefix.Event {
		kind := prefix.Category(r.Uint32N(3))
		v, events := s.visitor(kind), []prefix.Event{event(1, now, 0, append([]prefix.Field{kind}, noise(r)...)...)}
		for state := uint32(2); state <= 4 && r.Float64() < v.onward; state++ {
			now += exponential(r, v.wait)
			events = append(events, event(state, now, 0))
		}
		if len(events) == 4 {
			events[3].Reward = lognormal(r, 60, 0.5)
		}
		return events
	}}
}

// truth is the closed form, by Bayes's rule.
func (s shop) truth(m moment) float64 {
	if m.State == 4 {
		return 0
	}
	v := s.visitor(m.Context[0])
	waiting := v.onward * math.Exp(-float64(m.wait)/v.wait)
	return waiting / (waiting + 1 - v.onward) * math.Pow(v.onward, float64(3-m.State)) * 60
}

// tickets go from new to work, may be sent back and forth, and close. pace scales a ticket's waits.
func tickets(sigma float64, pace func(r *rand.Rand, priority uint32, start int64) float64) process {
	return process{Config{Gamma: 1, Elapsed: true}, 0, 100 * day, func(r *rand.Rand, now int64) []prefix.Event {
		priority := r.Uint32N(3)
		scale, events := pace(r, priority, now), []prefix.Event{event(1, now, 0, append([]prefix.Field{prefix.Category(priority)}, noise(r)...)...)}
		for state := uint32(1); state != 4; {
			now += int64(lognormal(r, scale*float64(state)*day, sigma))
			switch {
			case state != 2:
				state = 2
			case r.Float64() < 0.4:
				state = 3
			default:
				state = 4
			}
			events = append(events, event(state, now, 0))
		}
		return events
	}}
}

// ticketDays is a ticket's mean length at a pace of 1: a day as new, 5/3 visits of two days
// to work, and 2/3 of three days sent back.
const ticketDays = 1 + 2*5.0/3 + 3*2.0/3

var (
	markovTickets = tickets(1, func(*rand.Rand, uint32, int64) float64 { return 1 })
	// A ticket's pace depends on its priority, and on something that only its waits betray.
	pacedTickets = tickets(0.7, func(r *rand.Rand, priority uint32, _ int64) float64 {
		return lognormal(r, 0.4*float64(1+priority*priority), 0.5)
	})
)

// contractTickets close about 30 days after they open, whatever happens meanwhile.
var contractTickets = process{Config{Gamma: 1, Elapsed: true}, 0, 120 * day, func(r *rand.Rand, now int64) []prefix.Event {
	events, end := []prefix.Event{event(1, now, 0, noise(r)...)}, now+int64(lognormal(r, 30*day, 0.2))
	for now += exponential(r, 8*day); now < end; now += exponential(r, 8*day) {
		events = append(events, event(2+r.Uint32N(2), now, 0))
	}
	return append(events, event(4, end, 0))
}}

// sprawling tickets move among 150 states, most of them rare, with heavy-tailed waits. Only
// one common state is slower than the others.
var sprawling = process{Config{Gamma: 1, Elapsed: true}, 0, 400 * day, func(r *rand.Rand, now int64) (events []prefix.Event) {
	for len(events) == 0 || r.Float64() < 0.6 {
		state, mean := uint32(math.Pow(150, square(r.Float64()))), float64(day)
		if state == 2 {
			mean *= 4
		}
		events, now = append(events, event(state, now, 0)), now+int64(lognormal(r, mean, 1))
	}
	return append(events, event(150, now, 0))
}}

// deals pass four stages, or are lost. One that is won pays its amount, which is its first field.
var deals = process{Config{Gamma: 1}, 0, 200 * day, func(r *rand.Rand, now int64) []prefix.Event {
	amount := lognormal(r, 1000, 1)
	events := []prefix.Event{event(1, now, 0, append([]prefix.Field{prefix.Number(amount)}, noise(r)...)...)}
	for state := uint32(2); state <= 5; state++ {
		now += exponential(r, 5*day)
		if r.Float64() > 0.7 {
			return append(events, event(6, now, 0))
		}
		events = append(events, event(state, now, 0))
	}
	events[4].Reward = amount
	return events
}}

// customers buy at their own rates until they lapse, which no record says. churnSigma is
// how much they differ in that.
func customers(horizon int64, life, churnSigma float64) process {
	return process{Config{Gamma: 1, Horizon: horizon}, 0, 300 * day, func(r *rand.Rand, now int64) []prefix.Event {
		gap, basket, end := lognormal(r, 60*day, 1), lognormal(r, 30, 0.5), now+exponential(r, lognormal(r, life, churnSigma))
		var events []prefix.Event
		for ; len(events) == 0 || now < min(end, 1000*day); now += exponential(r, gap) {
			events = append(events, event(1, now, lognormal(r, basket, 0.5)))
		}
		return append(events, event(1, 2000*day, 0))
	}}
}
