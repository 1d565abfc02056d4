package online_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/valued-project/valued/online"
)

// Each of many pages leads to one hub or ends, by turns, and the hub pays 0 or 10 by turns.
// So a page's variance has a closed form, in which the hub's noise is a large part.
func TestStatesThatAreAskedForGetTheirErrorBarsFirst(t *testing.T) {
	const pages, gamma, visits, hubVisits = 21_000, 0.9, 400, 200
	m, err := online.New(online.Config{Gamma: gamma, Estimators: []string{"ml"}})
	if err != nil {
		t.Fatal(err)
	}
	var episode int
	visit := func(state string, n int, next string, reward float64) {
		for i := range n {
			episode++
			r := online.Record{Episode: fmt.Sprint(episode), State: state, Reward: reward * float64(i%2), Done: true}
			if next != "" && i%2 == 0 {
				r.Next, r.Done = next, false
			}
			m.Apply(r)
		}
	}
	for page := range pages {
		visit(fmt.Sprint("page", page), 2, "hub", 0)
	}
	visit("hub", hubVisits, "", 10)
	visit("other", visits, "hub", 0)
	stderr := func(state string) float64 {
		v, _ := m.Value(state)
		return v.Estimates[0].StdErr
	}
	for round := 1.0; round <= 3; round++ {
		visit("asked", visits, "hub", 0)
		before := stderr("asked")
		if m.Solve(t.Context()) != nil || m.SolveAskedErrors(t.Context()) != nil {
			t.Fatal("it was not solved")
		}
		want := math.Hypot(gamma*2.5/math.Sqrt(round*visits-1), gamma/2*5/math.Sqrt(hubVisits-1))
		if got := stderr("asked"); !(math.Abs(got/want-1) < 0.02) || got == before {
			t.Errorf("in round %v the error went from %v to %v, want %v", round, before, got, want)
		}
		if round == 1 && !math.IsNaN(stderr("other")) {
			t.Error("a state that was not asked for has an error bar")
		} else if round == 2 && m.SolveErrors(t.Context()) != nil { // which the next round must improve on
			t.Fatal("its errors were not solved")
		}
	}

	// One visit in a thousand goes on to a state that has half of the variance.
	visit("funnel", 1998, "", 0)
	visit("funnel", 4, "jackpot", 0)
	visit("jackpot", 2, "", 1000)
	stderr("funnel")
	if m.Solve(t.Context()) != nil || m.SolveAskedErrors(t.Context()) != nil {
		t.Fatal("it was not solved")
	}
	const n, p = 2002, 2.0 / 2002
	if got, want := stderr("funnel"), gamma*500*math.Sqrt(p*(1-p)/(n-1)+p*p); !(math.Abs(got/want-1) < 0.02) {
		t.Errorf("the funnel's error is %v, want %v", got, want)
	}
}
