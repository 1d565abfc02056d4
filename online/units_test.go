package online_test

import (
	"math"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/online"
)

// copied has each of some users repeat one session so many times, which tells no more than once would.
func copied(users, times int) (records []online.Record) {
	random := seeded(1)
	for user := range users {
		first, second := random.NormFloat64(), random.NormFloat64()
		for i := range times {
			r := online.Record{Episode: strconv.Itoa(user*times + i), Unit: strconv.Itoa(user), Action: "go", Context: []string{"x"}, Time: noon}
			a, b := r, r
			a.State, a.Reward = [...]string{"A", "B"}[user%2], 5+first
			b.State, b.Reward, b.Done = a.State+" next", 5+first+second, true
			records = append(records, a, b)
		}
	}
	return records
}

func TestEveryIntervalAllowsForUnits(t *testing.T) {
	t.Parallel()
	const users, times = 800, 9
	// A session's return has a variance of 2² + 1, and each variant half of the users.
	want := math.Sqrt(5.0 / (users / 2))
	config := online.Config{Gamma: 1, Events: true, Units: true, Actions: true, Forecasts: true, Context: []string{"c"}}
	m := withErrors(t, learn(t, newModel(t, config), copied(users, times)...))
	refit(t, m)
	difference, err := m.Compare(t.Context(), "A", "B")
	must(t, err)
	segments, err := m.Segments("A", "c")
	must(t, err)
	width := func(e online.Estimate) float64 { return (e.High - e.Low) / 2 / 1.96 }
	for name, got := range map[string]float64{
		"ml":         width(estimate(t, m, "A", "ml")),
		"mc":         width(estimate(t, m, "A", "mc")),
		"difference": width(difference) / math.Sqrt2,
		"q":          width(valueOf(t, advise(t, m), "A", "go").Q),
		"segment":    width(online.Estimate{Low: segments[0].Low, High: segments[0].High}),
	} {
		// With 31 degrees of freedom an error is known to 13%. Without units it would be a third.
		if !(got > 0.7*want && got < 1.4*want) {
			t.Errorf("%s has an error of %v, want %v", name, got, want)
		}
	}
	sameAnswers(t, withErrors(t, learn(t, reloaded(t, m))), m, "ml", "mc")
}

func TestAFewUnitsGiveNoInterval(t *testing.T) {
	m := withErrors(t, learn(t, newModel(t, online.Config{Gamma: 0.9, Events: true, Units: true}), copied(6, 100)...))
	for _, estimator := range []string{"ml", "mc", "mcmi"} {
		if e := estimate(t, m, "A", estimator); math.IsNaN(e.Value) || !math.IsNaN(e.Low) {
			t.Errorf("three users give %+v", e)
		}
	}
}

func TestAnEpisodeWithNoUnitIsItsOwn(t *testing.T) {
	t.Parallel()
	records := copied(2000, 1)
	for i := range records {
		records[i].Unit = ""
	}
	m := withErrors(t, learn(t, newModel(t, online.Config{Gamma: 1, Events: true, Units: true}), records...))
	if got, want := estimate(t, m, "A", "ml").StdErr, math.Sqrt(5.0/1000); !near(got, want, 0.3) {
		t.Errorf("the error is %v, want %v", got, want)
	}
}

func TestAHeldRecordKeepsItsUnit(t *testing.T) {
	config := online.Config{Gamma: 1, Events: true, Units: true, MaxDelay: time.Hour}
	held := learn(t, newModel(t, config), sim.Trial(seeded(2), 300, 0)...)
	again := reloaded(t, held)
	errors := func(m *online.Model) (all []float64) {
		m.Flush(0)
		for v := range withErrors(t, learn(t, m)).Values(online.Query{}) {
			all = append(all, v.Estimates[0].StdErr)
		}
		return all
	}
	if got, want := errors(again), errors(held); len(want) != 4 || !slices.Equal(got, want) {
		t.Errorf("the errors are %v, want %v", got, want)
	}
}

func TestOneHugeUnitDoesNotHideAnActionOfOthers(t *testing.T) {
	random, records := seeded(1), []online.Record(nil)
	for i := range 6000 {
		r := online.Record{Episode: strconv.Itoa(i), Unit: "robot", State: "s", Action: "a", Reward: random.NormFloat64(), Done: true}
		if i < 600 {
			r.Unit, r.Action = strconv.Itoa(i/3), "b"
		}
		records = append(records, r)
	}
	advice := advise(t, newModel(t, online.Config{Gamma: 1, Actions: true, Units: true}), records...)
	if a, b := valueOf(t, advice, "s", "a").Q, valueOf(t, advice, "s", "b").Q; !(a.StdErr > 0.5 && b.StdErr < 2/math.Sqrt(600)) {
		t.Errorf("the robot's action has %+v, and the others' %+v", a, b)
	}
}
