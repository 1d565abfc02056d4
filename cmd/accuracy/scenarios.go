package main

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/online"
)

// scenario is a kind of log, and the true value of one of its states.
type scenario struct {
	name string
	// live logs are played as a daemon gets them; the others are read as files.
	live  bool
	model string // its keys, besides the shape and gamma 1
	log   func(*rand.Rand) []online.Record
	state string
	truth float64
	// markov is the bias of taking the state to be Markov, where by design it is not.
	markov float64
	// ask, unless nil, gives the answers that the truth is of, in place of the state's.
	ask func(context.Context, *online.Model) ([]online.Estimate, error)
}

const (
	day      = 24 * time.Hour
	sessions = "idle_timeout: 30m"
	tickets  = "reward_from: elapsed, terminal_states: [settled]"
	export   = tickets + ", on_idle: truncate"
)

func skewed(sigma float64) func(float64) sim.Law {
	return func(mean float64) sim.Law { return sim.LogNormal(mean, sigma) }
}

var (
	basket = sim.LogNormal(70, 0.6)
	store  = sim.Store(sim.Exponential, basket)
	claims = sim.Claims(sim.Exponential)
)

// of is a scenario for a process's first stage.
func of(name string, live bool, model string, p sim.Process, log func(*rand.Rand) []online.Record) scenario {
	elapsed := p[len(p)-1].Name == "settled"
	return scenario{name: name, live: live, model: model, log: log, state: p[0].Name, truth: p.Values(elapsed)[p[0].Name]}
}

// steady is a scenario in which so many episodes start evenly over a period.
func steady(name string, live bool, model string, p sim.Process, episodes int, period time.Duration) scenario {
	return of(name, live, model, p, func(r *rand.Rand) []online.Record { return p.Log(r, episodes, period, nil) })
}

func scenarios() []scenario {
	return append([]scenario{
		steady("first 15 minutes", true, sessions, store, 3000, 15*time.Minute),
		steady("first 2 hours", true, sessions, store, 4000, 2*time.Hour),
		steady("the same, exported", false, sessions, store, 4000, 2*time.Hour),
		steady("fixed waits", true, "idle_timeout: 10m", sim.Store(sim.Fixed, basket), 4000, 40*time.Minute),
		steady("skewed waits, 4h timeout", true, "idle_timeout: 4h", sim.Store(skewed(1), basket), 4000, time.Hour),
		steady("buyers are slow", true, sessions, slowBuyers(), 4000, time.Hour),
		of("2,000 pages", true, sessions, store, manyPages),
		steady("half-life", true, sessions+", half_life: 1h", store, 8000, 6*time.Hour),
		steady("half-life, terminal state", true, sessions+", half_life: 30m, terminal_states: [order]", store, 10000, 4*time.Hour),
		of("rising traffic", true, sessions+", half_life: 4h", store, risingTraffic),
		of("wrong clocks", true, sessions+", half_life: 1h", store, wrongClocks),
		of("late and repeated", true, sessions+", max_delay: 10m, fields: {id: id}", store, lateAndRepeated),
		steady("open claims", true, tickets, claims, 3000, 50*day),
		steady("open claims, half-life", true, tickets+", half_life: 20d", claims, 5000, 90*day),
		steady("open claims, exported", false, export, claims, 3000, 50*day),
		steady("slow tail, exported", false, export, sim.Claims(skewed(1)), 3000, 60*day),
		steady("appeals are slow, exported", false, export, slowAppeals(), 3000, 60*day),
		of("newest first, tied times", false, "", store, newestFirst),
		of("rare, skewed reward", false, "", rareOrders(), func(r *rand.Rand) []online.Record { return rareOrders().Episodes(r, 1500, day, nil) }),
		{name: "long tail of states", model: "on_idle: truncate, gamma: 0.9", log: longTail, state: "1", truth: 10 * 3},
		{name: "hidden price", log: hiddenPrice, state: "trial", truth: 8 * (0.8*5 + 0.17*20 + 0.03*150)},
		of("1e38 elsewhere", false, "", store, func(r *rand.Rand) []online.Record {
			return append(store.Episodes(r, 3000, day, nil), online.Record{Episode: "probe", State: "health", Reward: 1e38, Time: sim.Opening})
		}),
	}, brokenAssumptions()...)
}

// slowBuyers take ten times as long over the bag as those who go back.
func slowBuyers() sim.Process {
	p := sim.Store(sim.Exponential, basket)
	p[3].Routes = []sim.Route{{To: 4, Chance: .35, Wait: sim.Exponential(250)}, {To: 2, Chance: .35, Wait: sim.Exponential(25)}}
	return p
}

// slowAppeals send a claim back only after much longer than it takes to settle one.
func slowAppeals() sim.Process {
	p := sim.Claims(sim.Exponential)
	p[3].Routes = []sim.Route{{To: 4, Chance: .75, Wait: sim.Exponential(day.Seconds() / 2)}, {To: 1, Chance: .25, Wait: sim.Exponential(10 * day.Seconds())}}
	return p
}

// rareOrders has one visitor in seventy buy, for amounts that vary a hundredfold.
func rareOrders() sim.Process {
	p := sim.Store(sim.Exponential, sim.LogNormal(70, 1.4))
	p[2].Routes[1].Chance = .04
	return p
}

// manyPages gives each item a page of its own, most of them rarely seen.
func manyPages(r *rand.Rand) []online.Record {
	events, items := store.Log(r, 5000, time.Hour, nil), rand.NewZipf(r, 1.01, 1, 2000)
	for i := range events {
		if events[i].State == "item" {
			events[i].State += strconv.FormatUint(items.Uint64(), 10)
		}
	}
	return events
}

// risingTraffic stops on the morning's slope.
func risingTraffic(r *rand.Rand) []online.Record {
	return store.Log(r, 20000, 31*time.Hour, func(t time.Duration) float64 { return 0.52 - 0.48*math.Cos(2*math.Pi*t.Hours()/24) })
}

// wrongClocks sets one visitor's clock in fifty ahead or back, by minutes to years.
func wrongClocks(r *rand.Rand) []online.Record {
	errors := []time.Duration{10 * time.Minute, 3 * time.Hour, 13 * time.Hour, -5 * time.Hour, 400 * day}
	events := store.Log(r, 8000, 6*time.Hour, nil)
	for i := range events {
		if visitor, _ := strconv.Atoi(events[i].Episode); visitor%50 == 0 {
			events[i].Time = events[i].Time.Add(errors[visitor/50%len(errors)])
		}
	}
	return events
}

// lateAndRepeated delays one event in ten by up to eight minutes, and sends one in twenty again.
func lateAndRepeated(r *rand.Rand) (events []online.Record) {
	const period = 3 * time.Hour
	type delivery struct {
		online.Record
		at time.Time
	}
	var sent []delivery
	for i, e := range store.Log(r, 6000, period, nil) {
		e.ID = strconv.Itoa(i)
		for copies := 1 + r.IntN(20)/19; copies > 0; copies-- {
			sent = append(sent, delivery{e, e.Time})
			if r.IntN(10) == 0 {
				sent[len(sent)-1].at = e.Time.Add(time.Duration(r.Int64N(int64(8 * time.Minute))))
			}
		}
	}
	slices.SortStableFunc(sent, func(a, b delivery) int { return a.at.Compare(b.at) })
	for _, d := range sent {
		if d.at.Sub(sim.Opening) <= period {
			events = append(events, d.Record)
		}
	}
	return events
}

func newestFirst(r *rand.Rand) []online.Record {
	events := store.Episodes(r, 4000, day, nil)
	for i := range events {
		events[i].Time = events[i].Time.Truncate(2 * time.Minute)
	}
	slices.Reverse(events)
	return events
}

// longTail sees an endless process in short pieces. Most of its states are rare,
// and every step pays 3 on average.
func longTail(r *rand.Rand) (events []online.Record) {
	states := rand.NewZipf(r, 1.01, 1, 50_000)
	for i := range 16_000 {
		events = append(events, online.Record{
			Episode: strconv.Itoa(i / 8), State: strconv.FormatUint(1+states.Uint64(), 10),
			Reward: 3 * r.ExpFloat64(), Time: sim.Opening.Add(time.Duration(i) * time.Second),
		})
	}
	return events
}

// hiddenPrice has customers on three plans, which the state does not tell. Each
// month one in eight leaves.
func hiddenPrice(r *rand.Rand) (events []online.Record) {
	for customer := range 1500 {
		price, x := 5.0, r.Float64()
		if x > 0.97 {
			price = 150
		} else if x > 0.8 {
			price = 20
		}
		e := online.Record{Episode: strconv.Itoa(customer), State: "trial", Time: sim.Opening}
		for events = append(events, e); e.State == "trial" || r.IntN(8) > 0; events = append(events, e) {
			e.State, e.Reward, e.Time = "paying", price, e.Time.Add(30*time.Minute)
		}
	}
	return events
}
