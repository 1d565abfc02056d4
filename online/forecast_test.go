package online_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/online"
)

const startOfLog = 1_700_000_000

// ticket is one simulated episode, which is not Markov: its priority sets its pace.
type ticket struct {
	events []online.Record
	end    time.Time
}

// simulateTickets has one start every ten minutes.
func simulateTickets(seed uint64, n int) (tickets []ticket) {
	r := rand.New(rand.NewPCG(seed, 0))
	for i := range n {
		priority, at := r.IntN(3), time.Unix(startOfLog+int64(i)*600, 0)
		var k ticket
		for step, state := range []string{"new", "triaged", "working", "closed"} {
			k.events = append(k.events, online.Record{Episode: fmt.Sprint("t", i), State: state, Time: at, Done: state == "closed", Partition: int32(i % 4)})
			if step == 0 {
				k.events[0].Context = []string{[]string{"high", "normal", "low"}[priority], strconv.Itoa(r.IntN(1000))}
			}
			k.end, at = at, at.Add(time.Duration(float64(int(1)<<(2*priority))*(r.ExpFloat64()+r.ExpFloat64())/2*float64(time.Hour)))
		}
		tickets = append(tickets, k)
	}
	return tickets
}

// logUntil has the events up to a time, in its order.
func logUntil(tickets []ticket, until time.Time) (log []online.Record) {
	for _, k := range tickets {
		for _, e := range k.events {
			if !e.Time.After(until) {
				log = append(log, e)
			}
		}
	}
	slices.SortStableFunc(log, func(a, b online.Record) int { return a.Time.Compare(b.Time) })
	for i := range log {
		log[i].Offset = int64(i + 1)
	}
	return log
}

func ticketConfig() online.Config {
	return online.Config{Gamma: 1, Events: true, ElapsedReward: true, Forecasts: true, Context: []string{"priority", "noise"}}
}

func fitted(t *testing.T, config online.Config, log []online.Record) *online.Model {
	t.Helper()
	m := learn(t, newModel(t, config), log...)
	refit(t, m)
	return m
}

func refit(t *testing.T, m *online.Model) {
	t.Helper()
	if err := m.FitForecasts(t.Context()); err != nil {
		t.Fatal(err)
	}
}

func listAll(t *testing.T, m *online.Model, q online.ForecastQuery) online.ForecastList {
	t.Helper()
	list, err := m.Forecasts(t.Context(), q)
	if err != nil {
		t.Fatal(err)
	}
	return list
}

func TestForecastsOfTicketsComeTrue(t *testing.T) {
	const deadline = 12 * time.Hour
	tickets := simulateTickets(1, 9000)
	cut := tickets[4000].events[0].Time
	m := fitted(t, ticketConfig(), logUntil(tickets, cut))

	// The fit stays, and the open tickets are forecast every few hours.
	all := logUntil(tickets, tickets[len(tickets)-1].events[0].Time)
	rest := all[len(logUntil(tickets, cut)):]
	var n, sum, truth, late, wasLate float64
	var below [3]float64
	for batch := range slices.Chunk(rest, 100) {
		m.Apply(batch...)
		now := batch[len(batch)-1].Time
		for _, f := range listAll(t, m, online.ForecastQuery{Deadline: deadline}).Episodes {
			i, _ := strconv.Atoi(f.Episode[1:])
			start, left := tickets[i].events[0].Time, tickets[i].end.Sub(now).Seconds()
			if age := now.Sub(start).Seconds(); math.Abs(f.Age-age) > 1e-3 || math.Abs(f.Earned-age) > 1e-3 || f.Caveat != "" {
				t.Fatalf("at age %v, got %+v", age, f)
			}
			n, sum, truth, late = n+1, sum+f.Value, truth+left, late+f.Late
			for k, q := range []float64{f.P10, f.P50, f.P90} {
				if left < q {
					below[k]++
				}
			}
			if tickets[i].end.Sub(start) > deadline {
				wasLate++
			}
		}
	}
	t.Logf("%v forecasts: mean %.0f for %.0f; below %.3f %.3f %.3f; late %.3f for %.3f", n, sum/n, truth/n, below[0]/n, below[1]/n, below[2]/n, late/n, wasLate/n)
	if math.Abs(sum/truth-1) > 0.05 || math.Abs(late-wasLate) > 0.03*n {
		t.Error("the means or the chances of being late are off")
	}
	for k, want := range []float64{0.1, 0.5, 0.9} {
		if math.Abs(below[k]/n-want) > 0.03 {
			t.Errorf("%.3f fell below the quantile for %v", below[k]/n, want)
		}
	}
}

func TestTheTrackRecordAgreesWithAClosedForm(t *testing.T) {
	tickets := simulateTickets(2, 6000)
	m := fitted(t, ticketConfig(), logUntil(tickets, tickets[len(tickets)-1].events[0].Time))
	a, err := m.Backtest(t.Context())
	if err != nil || len(a.Methods) != 4 || a.Methods[0].Name != "forecast" || a.Methods[1].Name != "ml" || a.Worse || a.Miscalibrated {
		t.Fatalf("got %+v, %v", a, err)
	}
	// With k steps left at a pace of p hours, the time has mean kp and variance kp²/2.
	const pace, paceSquared, steps, stepsSquared = 7.0, 91.0, 2.0, 14.0 / 3
	noise := steps * paceSquared / 2
	byState, plain := noise+stepsSquared*(paceSquared-pace*pace), noise+stepsSquared*paceSquared-steps*steps*pace*pace
	for i, squared := range []float64{noise, byState} {
		got := a.Methods[i]
		if math.Abs(got.RMSE/3600/math.Sqrt(squared)-1) > 0.08 || math.Abs(got.Skill-(1-squared/plain)) > 0.04 {
			t.Errorf("got %+v, want an rmse of %.0f and a skill of %.3f", got, 3600*math.Sqrt(squared), 1-squared/plain)
		}
	}
	if got := m.Stats().Accuracy; got == nil || got.Episodes != a.Episodes {
		t.Errorf("the stats have %+v", got)
	}

	segments, err := m.Segments("working", "priority")
	if err != nil || len(segments) != 3 {
		t.Fatalf("got %+v, %v", segments, err)
	}
	for _, s := range segments {
		if want := 3600 * map[string]float64{"high": 1, "normal": 4, "low": 16}[s.Name]; math.Abs(s.Value/want-1) > 0.06 || !(s.Low < s.Value && s.Value < s.High) {
			t.Errorf("got %+v, want %v", s, want)
		}
	}
}

// Visitors leave a cart with a chance of 0.6, and otherwise pay 50 after a minute on average.
func TestASilentCartIsWorthLittle(t *testing.T) {
	for _, events := range []bool{true, false} {
		r := rand.New(rand.NewPCG(3, 0))
		var log []online.Record
		const visitors = 20_000
		for i := range visitors {
			name, at := fmt.Sprint("v", i), time.Unix(startOfLog+int64(i), 0)
			first, second := online.Record{State: "cart"}, online.Record{State: "paid", Reward: 50, Done: true}
			if !events {
				first, second.State = online.Record{State: "home", Next: "cart"}, "cart"
			}
			first.Episode, first.Time, second.Episode, second.Time = name, at, name, at.Add(time.Duration(r.ExpFloat64()*float64(time.Minute)))
			log = append(log, first)
			if r.Float64() < 0.4 && second.Time.Unix() < startOfLog+visitors {
				log = append(log, second)
			}
		}
		slices.SortStableFunc(log, func(a, b online.Record) int { return a.Time.Compare(b.Time) })
		m := fitted(t, online.Config{Gamma: 1, Events: events, EndIdle: true, IdleTimeout: 30 * time.Minute, Forecasts: true}, log)
		var off, total float64
		for _, f := range listAll(t, m, online.ForecastQuery{State: "cart"}).Episodes {
			staying := 0.4 * math.Exp(-f.Waited/60)
			want := 50 * staying / (staying + 0.6)
			off, total = off+math.Abs(f.Value-want), total+want
		}
		if t.Logf("with events %v, the summed error is %.3f", events, off/total); !(off/total < 0.15) {
			t.Error("want at most 0.15")
		}
	}
}

func TestWithLittleDataAForecastIsTheStatesValue(t *testing.T) {
	log := []online.Record{
		{Episode: "a", State: "x", Next: "y", Reward: 1}, {Episode: "a", State: "y", Reward: 4, Done: true},
		{Episode: "b", State: "x", Next: "y", Reward: 3},
	}
	m := fitted(t, online.Config{Gamma: 0.5, Forecasts: true}, log)
	f, err := m.Forecast("b", 0)
	if err != nil || f.State != "y" || f.Earned != 3 || f.Value != 4 || f.Age != 0 || !strings.Contains(f.Caveat, "the state's value") {
		t.Errorf("got %+v, %v", f, err)
	}
	if _, err := m.Forecast("a", 0); !errors.Is(err, online.ErrUnknownEpisode) {
		t.Errorf("an episode that has ended gave %v", err)
	}
}

func TestListsOfForecastsPage(t *testing.T) {
	tickets := simulateTickets(4, 1000)
	m := fitted(t, ticketConfig(), logUntil(tickets, tickets[999].events[0].Time))
	for _, column := range online.ForecastColumns() {
		q := online.ForecastQuery{Sort: column, Descending: len(column)%2 == 0, Deadline: 10 * time.Hour}
		whole := listAll(t, m, q)
		var paged []online.Forecast
		for q.Limit = 7; ; q.After = &paged[len(paged)-1] {
			page := listAll(t, m, q)
			paged = append(paged, page.Episodes...)
			if page.Count != m.Stats().OpenEpisodes || page.Total != whole.Total {
				t.Fatalf("by %s, a page has %d episodes worth %v", column, page.Count, page.Total)
			} else if !page.More {
				break
			}
		}
		if !slices.Equal(paged, whole.Episodes) || !slices.IsSortedFunc(paged, q.Compare) || len(paged) < 50 {
			t.Errorf("by %s, %d episodes in pages and %d at once", column, len(paged), len(whole.Episodes))
		}
	}
	working := listAll(t, m, online.ForecastQuery{State: "working", Sort: "waited", Descending: true})
	if got := m.Waiting("working", "nowhere"); got[0] != (online.Waiting{Episodes: working.Count, Longest: working.Episodes[0].Waited}) || got[1] != (online.Waiting{}) {
		t.Errorf("got %+v, beside %+v", got, working.Episodes[0])
	}
}

func TestWhatEventsAddSumsToTheOutcome(t *testing.T) {
	tickets := simulateTickets(5, 1500)
	cut := tickets[1000].events[0].Time
	before := logUntil(tickets, cut)
	m, added, ended := fitted(t, ticketConfig(), before), make(map[string]float64), 0
	m.Watch(online.Watcher{Notify: func(u online.Update) {
		added[u.Episode] += u.Added
		if i, _ := strconv.Atoi(u.Episode[1:]); u.Ended && i > 1000 {
			ended++
			if want := tickets[i].end.Sub(tickets[i].events[0].Time).Seconds(); math.Abs(added[u.Episode]-want) > 1e-3 || u.Value != 0 {
				t.Errorf("%+v brings the sum to %v, want %v", u, added[u.Episode], want)
			}
		}
	}})
	m.Apply(logUntil(tickets, cut.Add(1000*time.Hour))[len(before):]...)
	if ended != 499 {
		t.Errorf("%d tickets were seen to end", ended)
	}
}

// Subscribers pay 30 a month, and each month one in twenty stops.
func TestAHorizonSumsWhatSubscribersWillPay(t *testing.T) {
	const month, months, stay = 30 * 24 * time.Hour, 36, 0.95
	r, start := rand.New(rand.NewPCG(11, 0)), time.Unix(startOfLog, 0)
	var log []online.Record
	for i := range 300 {
		for at, paying := start.Add(time.Duration(r.Float64()*months*float64(month))), true; paying && at.Sub(start) < months*month; at, paying = at.Add(month), r.Float64() < stay {
			log = append(log, online.Record{Episode: fmt.Sprint("c", i), State: "paid", Reward: 30, Time: at})
		}
	}
	slices.SortStableFunc(log, func(a, b online.Record) int { return a.Time.Compare(b.Time) })
	m := fitted(t, online.Config{Gamma: 0.5, Events: true, Forecasts: true, Horizon: 12 * month}, log)
	var got, want, gone float64
	for _, f := range listAll(t, m, online.ForecastQuery{}).Episodes {
		got += f.Value
		if f.Waited < month.Seconds() {
			want += 30 * stay * (1 - math.Pow(stay, 12)) / (1 - stay)
		} else if f.Value < 1 {
			gone++
			if f.P90 != 0 {
				t.Errorf("one who is worth nothing has %+v", f)
			}
		}
	}
	if math.Abs(got/want-1) > 0.15 || gone < 20 {
		t.Errorf("all are worth %v, want %v; %v are worth nothing", got, want, gone)
	}
}

func TestAnEpisodeThatHasGoneIdleHasNoForecast(t *testing.T) {
	quiet, busy := event("quiet", "a", 0), event("busy", "a", 2*time.Hour)
	quiet.Partition = 1
	m := fitted(t, online.Config{Gamma: 1, Events: true, EndIdle: true, IdleTimeout: time.Hour, Forecasts: true}, []online.Record{quiet, busy})
	if _, err := m.Forecast("quiet", 0); !errors.Is(err, online.ErrUnknownEpisode) || listAll(t, m, online.ForecastQuery{}).Count != 1 || m.Waiting("a")[0].Episodes != 1 {
		t.Errorf("got %v, and %+v", err, m.Waiting("a"))
	}
}

func TestAHistoryGroupedByEpisodeIsForecastAsOfItsLatestRecord(t *testing.T) {
	tickets := simulateTickets(12, 2000)
	ordered := logUntil(tickets, tickets[1999].events[0].Time)
	for i := range ordered {
		ordered[i].Partition, ordered[i].Done, ordered[i].Backdated = 0, false, true
	}
	grouped := slices.Clone(ordered)
	slices.SortStableFunc(grouped, func(a, b online.Record) int { return strings.Compare(a.Episode, b.Episode) })
	config := ticketConfig()
	config.IdleTimeout, config.EndIdle = 100*time.Hour, true
	var lists [2]online.ForecastList
	for i, log := range [][]online.Record{ordered, grouped} {
		m := fitted(t, config, log)
		m.Advance(0, time.Minute)
		lists[i] = listAll(t, m, online.ForecastQuery{Sort: "waited"})
		if a, err := m.Backtest(t.Context()); err != nil || a.Episodes < 100 {
			t.Errorf("got %+v, %v", a, err)
		}
	}
	if first := lists[1].Episodes[0]; first.Waited != 0 || first.Episode != "t1999" || lists[1].Count != lists[0].Count || math.Abs(lists[1].Total/lists[0].Total-1) > 0.1 {
		t.Errorf("grouped, %d are worth %v, and the latest is %+v; in order, %d are worth %v", lists[1].Count, lists[1].Total, first, lists[0].Count, lists[0].Total)
	}
}

// Tickets take 70 days on average, and the log has 30.
func TestAForecastBeyondTheLogHasACaveat(t *testing.T) {
	const day = 24 * time.Hour
	r := rand.New(rand.NewPCG(13, 0))
	var tickets []ticket
	for i := range 3000 {
		name, at := fmt.Sprint("t", i), time.Unix(startOfLog, 0).Add(time.Duration(i)*day/100)
		end := at.Add(time.Duration(r.ExpFloat64() * 70 * float64(day)))
		tickets = append(tickets, ticket{events: []online.Record{{Episode: name, State: "open", Time: at}, {Episode: name, State: "closed", Time: end, Done: true}}})
	}
	m := fitted(t, ticketConfig(), logUntil(tickets, tickets[2999].events[0].Time))
	for _, f := range listAll(t, m, online.ForecastQuery{}).Episodes {
		if !strings.Contains(f.Caveat, "longer than the log") || f.P50 > 30*day.Seconds() || !math.IsNaN(f.P90) {
			t.Fatalf("got %+v", f)
		}
	}
}

func TestAYoungModelIsNoCauseForAWarning(t *testing.T) {
	for seed := range uint64(30) {
		log := sim.Random(seed, 12, 3, 0.1).Play(seed, 10).Take(1200)
		a, err := learn(t, newModel(t, online.Config{Gamma: 0.95, Forecasts: true}), log...).Backtest(t.Context())
		if err != nil || a.Episodes == 0 || a.Worse || a.Miscalibrated {
			t.Errorf("with seed %d, got %+v, %v", seed, a, err)
		}
	}
}
