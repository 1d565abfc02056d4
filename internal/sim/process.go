package sim

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/valued-project/valued/online"
)

// Law is a distribution of positive numbers.
type Law struct {
	Mean float64
	// shape draws a number with mean 1.
	shape func(*rand.Rand) float64
}

// Fixed always gives the same number.
func Fixed(x float64) Law { return Law{x, func(*rand.Rand) float64 { return 1 }} }

// Exponential has no memory.
func Exponential(mean float64) Law { return Law{mean, (*rand.Rand).ExpFloat64} }

// LogNormal has a heavier tail, the larger sigma is.
func LogNormal(mean, sigma float64) Law {
	return Law{mean, func(r *rand.Rand) float64 { return math.Exp(sigma * (r.NormFloat64() - sigma/2)) }}
}

// Draw gives 0 for the zero Law.
func (l Law) Draw(random *rand.Rand) float64 {
	if l.shape == nil {
		return 0
	}
	return l.Mean * l.shape(random)
}

// Process is a Markov reward process in which each step takes time. Episodes
// start at its first stage.
type Process []Stage

// Stage is one state of a [Process]. With the chance that its routes leave over,
// the episode ends, and no event says so.
type Stage struct {
	Name   string
	Pays   Law
	Routes []Route
}

// Route leads to a stage, by its index, after a wait in seconds.
type Route struct {
	To     int
	Chance float64
	Wait   Law
}

// Values returns each stage's true value at gamma 1: what it will still pay, or
// the seconds until the episode's last event.
func (p Process) Values(elapsed bool) map[string]float64 {
	var chain Chain
	for _, stage := range p {
		s := State{Name: stage.Name}
		if !elapsed {
			s.Reward = stage.Pays.Mean
		}
		for _, r := range stage.Routes {
			s.Next = append(s.Next, Edge{r.To, r.Chance})
			if elapsed {
				s.Reward += r.Chance * r.Wait.Mean
			}
		}
		chain.States = append(chain.States, s)
	}
	return chain.Values(1)
}

// Opening is when every simulated log starts.
var Opening = time.Date(2025, 3, 3, 0, 0, 0, 0, time.UTC)

// Episodes plays whole episodes, which start at random within the period. busy,
// unless nil, is the chance of keeping one that starts at a given time.
func (p Process) Episodes(random *rand.Rand, n int, period time.Duration, busy func(time.Duration) float64) []online.Record {
	events := make([]online.Record, 0, 4*n)
	for i := range n {
		start := time.Duration(random.Int64N(int64(period)))
		if busy != nil && random.Float64() > busy(start) {
			continue
		}
		name, now := strconv.Itoa(i), Opening.Add(start).Truncate(time.Millisecond)
		for stage := &p[0]; stage != nil; {
			events = append(events, online.Record{Episode: name, State: stage.Name, Reward: stage.Pays.Draw(random), Time: now})
			routes, x := stage.Routes, random.Float64()
			stage = nil
			for _, r := range routes {
				x -= r.Chance
				if x < 0 {
					stage, now = &p[r.To], now.Add(time.Millisecond*time.Duration(1+1000*r.Wait.Draw(random)))
					break
				}
			}
		}
	}
	order, sorted := make([]int, len(events)), make([]online.Record, len(events))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(i, j int) int { return cmp.Or(events[i].Time.Compare(events[j].Time), i-j) })
	for place, i := range order {
		sorted[place] = events[i]
	}
	return sorted
}

// Log is the events of [Process.Episodes] that have happened by the end of the period.
func (p Process) Log(random *rand.Rand, n int, period time.Duration, busy func(time.Duration) float64) []online.Record {
	return slices.DeleteFunc(p.Episodes(random, n, period, busy), func(r online.Record) bool { return r.Time.Sub(Opening) > period })
}

// Store is a web shop whose pages hold a visitor for a minute or two, by the
// given law. Only the order pays.
func Store(wait func(mean float64) Law, basket Law) Process {
	const landing, listing, item, bag, order = 0, 1, 2, 3, 4
	return Process{
		landing: {Name: "landing", Routes: []Route{{listing, .45, wait(25)}, {item, .2, wait(25)}}},
		listing: {Name: "listing", Routes: []Route{{item, .6, wait(50)}, {listing, .1, wait(50)}}},
		item:    {Name: "item", Routes: []Route{{listing, .25, wait(100)}, {bag, .3, wait(100)}}},
		bag:     {Name: "bag", Routes: []Route{{order, .5, wait(160)}, {item, .1, wait(160)}}},
		order:   {Name: "order", Pays: basket},
	}
}

// Claims is an insurer's claims, which wait for days by the given law until they
// are settled.
func Claims(wait func(mean float64) Law) Process {
	const day = 86400
	const filed, assessed, queried, approved, settled = 0, 1, 2, 3, 4
	return Process{
		filed:    {Name: "filed", Routes: []Route{{assessed, 1, wait(day / 2)}}},
		assessed: {Name: "assessed", Routes: []Route{{queried, .45, wait(day)}, {approved, .55, wait(day)}}},
		queried:  {Name: "queried", Routes: []Route{{assessed, 1, wait(9 * day)}}},
		approved: {Name: "approved", Routes: []Route{{settled, .9, wait(day)}, {assessed, .1, wait(day)}}},
		settled:  {Name: "settled"},
	}
}
