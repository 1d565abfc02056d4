package online_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/valued-project/valued/online"
)

// journey is one episode: its plain states, and what each visit earned.
type journey struct {
	states  []string
	rewards []float64
}

// channels has names that a joint must not be confused with.
var channels = []string{"ad", "mail", "ad > mail", `x\`, "> ", `\> b`}

func journeys(seed uint64, n int) (all []journey) {
	r := rand.New(rand.NewPCG(seed, 0))
	for range n {
		var j journey
		for at := r.IntN(3); len(j.states) == 0 || r.Float64() < 0.7; at = (at + r.IntN(4)) % len(channels) {
			j.states, j.rewards = append(j.states, channels[at]), append(j.rewards, float64(r.IntN(1+at)))
		}
		all = append(all, j)
	}
	return all
}

func (j journey) events(episode string) (records []online.Record) {
	for i, state := range j.states {
		records = append(records, online.Record{Episode: episode, State: state, Reward: j.rewards[i], Done: i == len(j.states)-1})
	}
	return records
}

func (j journey) transitions(episode string) []online.Record {
	records := j.events(episode)
	for i := range len(records) - 1 {
		records[i].Next = j.states[i+1]
	}
	return records
}

func recordsOf(all []journey, events bool) (records []online.Record) {
	for i, j := range all {
		if events {
			records = append(records, j.events(strconv.Itoa(i))...)
		} else {
			records = append(records, j.transitions(strconv.Itoa(i))...)
		}
	}
	return records
}

// denseValue counts the journeys by itself, and solves for an episode's value with every
// state left out that has the removed one anywhere in its history.
func denseValue(t *testing.T, all []journey, history int, gamma float64, removed string) (value float64) {
	rows, visits := make(map[string]int), make(map[string]float64)
	window := func(j journey, i int) []string { return j.states[max(0, i+1-history) : i+1] }
	key := func(j journey, i int) string { return strings.Join(window(j, i), "\x00") }
	for _, j := range all {
		for i := range j.states {
			if visits[key(j, i)]++; visits[key(j, i)] == 1 {
				rows[key(j, i)] = len(rows)
			}
		}
	}
	a, b := mat.NewDense(len(rows), len(rows), nil), mat.NewVecDense(len(rows), nil)
	for row := range len(rows) {
		a.Set(row, row, 1)
	}
	for _, j := range all {
		for i := range j.states {
			if slices.Contains(window(j, i), removed) {
				continue
			}
			row, share := rows[key(j, i)], 1/visits[key(j, i)]
			if b.SetVec(row, b.AtVec(row)+share*j.rewards[i]); i+1 < len(j.states) {
				a.Set(row, rows[key(j, i+1)], a.At(row, rows[key(j, i+1)])-gamma*share)
			}
		}
	}
	var v mat.VecDense
	if err := v.SolveVec(a, b); err != nil {
		t.Fatal(err)
	}
	for _, j := range all {
		value += v.AtVec(rows[key(j, 0)]) / float64(len(all))
	}
	return value
}

func attribute(t testing.TB, m *online.Model) online.Attribution {
	t.Helper()
	a, err := m.Attribute(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func wantDense(t *testing.T, a online.Attribution, all []journey, history int, gamma float64) {
	t.Helper()
	whole, effects, sum := denseValue(t, all, history, gamma, ""), make(map[string]float64), 0.0
	for _, state := range channels {
		effects[state] = 1 - denseValue(t, all, history, gamma, state)/whole
		sum += effects[state]
	}
	total := whole * float64(len(all))
	if !near(a.Total, total, 1e-8) || len(a.States) != len(channels) || a.Omitted != 0 {
		t.Fatalf("got %+v, want a total of %v", a, total)
	}
	for _, c := range a.States {
		if want := effects[c.State]; !near(c.RemovalEffect, want, 1e-8) || !near(c.Credit, total*want/sum, 1e-8) {
			t.Errorf("got %+v, want the effect %v and the credit %v", c, want, total*want/sum)
		}
	}
}

func TestAttributionMatchesDenseRemoval(t *testing.T) {
	t.Parallel()
	all := journeys(1, 1000)
	for _, history := range []int{1, 2, 3} {
		for _, gamma := range []float64{1, 0.8} {
			for _, events := range []bool{false, true} {
				t.Run(fmt.Sprint(history, gamma, events), func(t *testing.T) {
					m := learn(t, newModel(t, online.Config{Gamma: gamma, History: history, Events: events}), recordsOf(all, events)...)
					a := attribute(t, m)
					wantDense(t, a, all, history, gamma)
					if again := attribute(t, reloaded(t, m)); !slices.Equal(a.States, again.States) {
						t.Errorf("after loading, %v became %v", a.States, again.States)
					}
				})
			}
		}
	}
}

func reloaded(t *testing.T, m *online.Model) *online.Model {
	t.Helper()
	d := make(disk)
	d.save(m)
	loaded, err := online.Load(m.Config(), d.pages())
	if err != nil {
		t.Fatal(err)
	}
	return learn(t, loaded)
}

func TestAttributionOfTransitionsWithNoEpisodes(t *testing.T) {
	t.Parallel()
	all := journeys(2, 1000)
	records := recordsOf(all, false)
	rand.New(rand.NewPCG(1, 0)).Shuffle(len(records), func(i, j int) { records[i], records[j] = records[j], records[i] })
	slices.SortStableFunc(records[len(records)-50:], func(a, b online.Record) int { return strings.Compare(b.Next, a.Next) }) // the last is done
	for i := range records {
		records[i].Episode, records[i].Weight = "", 1
	}
	for _, weighted := range []bool{false, true} {
		wantDense(t, attribute(t, learn(t, newModel(t, online.Config{Gamma: 1, Weighted: weighted}), records...)), all, 1, 1)
	}
}

func startsOf(t *testing.T, m *online.Model) map[string]float64 {
	t.Helper()
	flow, err := m.Flow(100)
	if err != nil {
		t.Fatal(err)
	}
	starts := make(map[string]float64)
	for _, s := range flow.States {
		if s.Starts != 0 {
			starts[s.State] = s.Starts
		}
	}
	return starts
}

func TestStartsFadeAndOutlastCuts(t *testing.T) {
	t.Parallel()
	// Long waits, an open episode and one cut short would each unbalance the visits and arrivals.
	const day = 24 * time.Hour
	cut := event("2", "c", 41*day)
	cut.Truncated = true
	m := newModel(t, online.Config{Gamma: 1, Events: true, HalfLife: day, TerminalStates: []string{"z"}})
	m.Cover(0, noon.Add(42*day))
	learn(t, m, event("0", "c", 0), event("1", "a", 39*day), event("2", "b", 40*day), event("1", "c", 41*day), cut,
		event("3", "a", 41*day), event("1", "z", 42*day), event("3", "c", 42*day))
	if got := startsOf(t, m); !near(got["a"], 5.0/7, 1e-9) || !near(got["b"], 2.0/7, 1e-9) || got["c"] > 1e-9 || got["z"] != 0 {
		t.Errorf("the starts are %v, want 5/7 in a and 2/7 in b", got)
	}
	if got := attribute(t, m).Episodes; !near(got, 1.0/8+1.0/4+1.0/2, 1e-9) {
		t.Errorf("there are %v episodes", got)
	}
}

func TestFlow(t *testing.T) {
	t.Parallel()
	m := learn(t, newModel(t, online.Config{Gamma: 1}),
		step("1", "a", 0, "b"), step("1", "b", 3, ""), step("2", "a", 0, "b"), step("2", "b", 0, "c"), step("2", "c", 0, ""),
		step("3", "a", 0, ""), step("4", "b", 0, "a"), step("4", "a", 0, ""))
	flow, err := m.Flow(2)
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, s := range flow.States {
		got = append(got, fmt.Sprintf("%s %d %.3f %.3f %.3f", s.State, s.Visits, s.Estimates[0].Value, s.Starts, s.Ends))
	}
	for _, e := range flow.Edges {
		got = append(got, fmt.Sprintf("%s%s %.3f %.3f", e.From, e.To, e.Probability, e.Traffic))
	}
	if want := []string{"a 4 0.600 0.750 0.500", "b 3 1.200 0.250 0.333", "ab 0.500 2.000", "ba 0.333 1.000"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	got = nil
	for v := range m.Values(online.Query{MinVisits: 3}) {
		got = append(got, v.State)
	}
	if !slices.Equal(got, []string{"a", "b"}) {
		t.Errorf("the states with three visits are %q", got)
	}
}

func TestAttributionSaysWhyThereIsNone(t *testing.T) {
	t.Parallel()
	for reason, records := range map[string][]online.Record{
		"no episode":    nil,
		"worth nothing": {step("1", "a", 0, "")},
		"no ml value":   {step("1", "a", 1, "b"), step("1", "b", 1, "a")},
	} {
		a := attribute(t, learn(t, newModel(t, online.Config{Gamma: 1}), records...))
		if a.Reason == "" || records != nil && !strings.Contains(a.Reason, reason) || a.States != nil || a.Total != 0 && !math.IsNaN(a.Total) {
			t.Errorf("got %+v, want the reason %q", a, reason)
		}
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := learn(t, newModel(t, online.Config{Gamma: 1}), step("1", "a", 1, "")).Attribute(cancelled); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled call gives %v", err)
	}
}

// site has sessions over pages of very unequal traffic, which often go back a page.
func site(pages, sessions int) (records []online.Record) {
	r := rand.New(rand.NewPCG(1, 0))
	page := func() string { return "/p" + strconv.Itoa(int(math.Pow(float64(pages), math.Sqrt(r.Float64())))) }
	for i := range sessions {
		for before, at := page(), page(); at != ""; {
			next, reward := page(), 0.0
			if u := r.Float64(); u < 0.2 {
				next, reward = "", float64(r.IntN(2))
			} else if u < 0.5 {
				next = before
			}
			records = append(records, step(strconv.Itoa(i), at, reward, next))
			before, at = at, next
		}
	}
	return records
}

func BenchmarkQuestions(b *testing.B) {
	m := withErrors(b, learn(b, newModel(b, online.Config{Gamma: 1}), site(100_000, 300_000)...))
	b.Logf("%d states, %d edges", m.Stats().States, m.Stats().Edges)
	b.Run("attribution", func(b *testing.B) {
		for b.Loop() {
			b.ReportMetric(float64(len(attribute(b, m).States)), "states")
		}
	})
	b.Run("compare", func(b *testing.B) {
		for b.Loop() {
			if _, err := m.Compare(b.Context(), "/p2", "/p3"); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("flow", func(b *testing.B) {
		for b.Loop() {
			if _, err := m.Flow(100); err != nil {
				b.Fatal(err)
			}
		}
	})
}

func TestQuestionsAreSafeBesideRecords(t *testing.T) {
	t.Parallel()
	config := ticketModel()
	config.History, config.MaxDelay, config.Estimators = 2, time.Hour, []string{"ml", "mc"}
	records := desk(helpdesk).log(2000, 500, 500)
	m := learn(t, newModel(t, config), records[:1000]...)
	var writing sync.WaitGroup
	writing.Go(func() {
		for chunk := range slices.Chunk(records[1000:], 50) {
			if m.Apply(chunk...); m.Solve(t.Context()) != nil {
				return
			}
		}
	})
	defer writing.Wait()
	for range 3 {
		_, flowErr := m.Flow(5)
		d, compareErr := m.Compare(t.Context(), "new", "new > triage")
		if a, q := attribute(t, m), timeLeft(t, m, "new", 1); errors.Join(flowErr, compareErr) != nil || len(a.States) != 4 || !(q.P50 > 0) || !(d.Value < 0) || len(m.Unseen()) != 0 {
			t.Errorf("got %+v, %+v and %+v; %v, %v", a, q, d, flowErr, compareErr)
		}
	}
}
