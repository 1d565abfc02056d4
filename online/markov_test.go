package online_test

import (
	"math"
	"strconv"
	"testing"
	"time"

	"github.com/valued-project/valued/online"
)

// meeting has visitors from two sources meet on one page. Of 1,000 from each, so many convert.
func meeting(t *testing.T, blog, referral float64) *online.Model {
	m := newModel(t, online.Config{Gamma: 1, Paths: true})
	return withErrors(t, learn(t, m, path("blog > pricing", blog, 1000-blog, blog), path("referral > pricing", referral, 1000-referral, referral)))
}

func TestPathsAreHeldToTheirReturns(t *testing.T) {
	m := meeting(t, 100, 600)
	for _, m := range []*online.Model{m, withErrors(t, learn(t, reloaded(t, m)))} {
		blog, referral := estimate(t, m, "blog", "ml"), estimate(t, m, "referral", "ml")
		if found := m.Stats().Disagreements; len(found) != 2 || !near(found[0].MC*found[1].MC, 0.1*0.6, 1e-9) || !(blog.Low < 0.1 && referral.High > 0.6) {
			t.Errorf("got %+v and %+v, with %+v", blog, referral, found)
		}
		if d, err := m.Compare(t.Context(), "blog", "referral"); err != nil || d.Caveat == "" {
			t.Errorf("the difference is %+v, %v", d, err)
		}
	}
}

func TestAnIntervalWidensByDegrees(t *testing.T) {
	// The gap's standard error is 11 conversions.
	var before float64
	for gap := 0.0; gap <= 60; gap += 2 {
		e := estimate(t, meeting(t, 500-gap, 500+gap), "blog", "ml")
		below := e.Value - e.Low
		if plain := 1.96 * math.Sqrt(0.25/2000); gap <= 10 && !near(below, plain, 0.01) || gap > 0 && (below < before-1e-4 || below > before+0.012) {
			t.Errorf("at a gap of %v it reaches %v below, after %v", gap, below, before)
		} else if truth := 0.5 - gap/1000; e.Low > truth {
			t.Errorf("%+v misses %v", e, truth)
		}
		before = below
	}
}

// Urgent and routine cases share a queue, and the log is cut off while many are open.
func TestCasesThatAreCutShortAreStillCheckedForMarkov(t *testing.T) {
	t.Parallel()
	m, random := newModel(t, claims()), seeded(1)
	m.Cover(0, noon.Add(60*day))
	for i := range 4000 {
		name, start, kind := strconv.Itoa(i), time.Duration(random.Float64()*float64(60*day)), i%2
		end := start + time.Duration(random.ExpFloat64()*float64(day)*[...]float64{2, 8}[kind])
		m.Apply(event(name, [...]string{"urgent", "routine"}[kind], start), event(name, "queued", start))
		if end < 60*day {
			m.Apply(event(name, "settled", end))
		}
		m.Flush(0)
	}
	stats := withErrors(t, learn(t, m)).Stats()
	if stats.Truncated < 300 || len(stats.Disagreements) != 2 || stats.Caveats["mc"] != "" {
		t.Errorf("got %+v", stats)
	}
	for state, days := range map[string]float64{"urgent": 2, "routine": 8} {
		// What is left of a cut case is that of both kinds together, so mc is a little off too.
		ml, mc, truth := estimate(t, m, state, "ml"), estimate(t, m, state, "mc"), days*day.Seconds()
		if !near(mc.Value, truth, 0.1) || truth < max(ml.Low, mc.Low) || truth > min(ml.High, mc.High) {
			t.Errorf("%s has %+v and %+v, want %v", state, ml, mc, truth)
		}
	}
}
