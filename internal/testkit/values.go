package testkit

import (
	"maps"
	"slices"
	"testing"

	"github.com/valued-project/valued/api"
)

// Value is the API's value object.
type Value struct {
	State            string
	Value, Low, High *float64
	Caveat           string
	Visits           int
	Estimates        map[string]Estimate
}

// Estimate is one estimator's part of a value object.
type Estimate struct {
	Value, Stderr, Low, High *float64
	Caveat                   string
}

// Values is the body of /values.
type Values struct {
	Values     []Value
	NextCursor string `json:"next_cursor"`
	Weights    map[string][]float64
}

// SameValues checks that two sets of values have the same states and visits,
// and that the given estimators agree to a relative tolerance.
func SameValues(t testing.TB, got, want map[string]Value, tolerance float64, estimators ...string) {
	t.Helper()
	if len(got) != len(want) || len(want) == 0 {
		t.Fatalf("%d states, want %d", len(got), len(want))
	}
	for state, w := range want {
		if got[state].Visits != w.Visits {
			t.Fatalf("%s has %d visits, want %d", state, got[state].Visits, w.Visits)
		}
		for _, name := range estimators {
			a, b := got[state].Estimates[name].Value, w.Estimates[name].Value
			if _, has := w.Estimates[name]; !has || (a == nil) != (b == nil) {
				t.Fatalf("%s of %s is missing", name, state)
			} else if b != nil && !Near(a, *b, tolerance) {
				t.Fatalf("%s of %s is %v, want %v", name, state, *a, *b)
			}
		}
	}
}

// SameModel checks that a daemon's model has the counts of another's, and to rounding
// all of its values but td's. Both must have read their topics.
func SameModel(t testing.TB, got, want *Client, model string) {
	t.Helper()
	const rounding = 1e-8
	values := got.Values(t, model)
	g, w := got.Status(t, model), want.Status(t, model)
	counts := func(s *api.Status) []uint64 {
		return []uint64{s.Records, s.Transitions, s.Episodes, s.Truncated, s.Breaks, s.Rejected, uint64(s.States), uint64(s.Edges), uint64(s.OpenEpisodes)}
	}
	if !slices.Equal(counts(&g), counts(&w)) {
		t.Fatalf("the status is %+v, want the counts of %+v", g, w)
	}
	exact := slices.DeleteFunc(w.Settings.Estimators, func(name string) bool { return !slices.Contains([]string{"ml", "mc", "mcmi"}, name) })
	SameValues(t, values, want.Values(t, model), rounding, exact...)
	weights := func(c *Client) map[string][]float64 {
		page, err := Decode[Values](Context(t), c, "/v1/models/"+model+"/values?limit=1")
		Must(t, err)
		return page.Weights
	}
	near := func(a, b []float64) bool {
		return slices.EqualFunc(a, b, func(x, y float64) bool { return Near(&x, y, rounding) })
	}
	if g, w := weights(got), weights(want); !maps.EqualFunc(g, w, near) {
		t.Fatalf("the weights are %v, want %v", g, w)
	}
}
