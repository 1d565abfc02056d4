package forecast

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/valued-project/valued/online/internal/prefix"
)

// order visits state 1 so many times, and then earns an amount.
func order(field prefix.Field, visits int, amount float64) Episode {
	e := Episode{Ending: prefix.Terminal, Events: []prefix.Event{event(1, 0, 0, field)}}
	for range visits - 1 {
		e.Events = append(e.Events, event(1, 0, 0))
	}
	e.Events = append(e.Events, event(2, 0, amount))
	return e
}

func TestThinSegmentsAreShrunk(t *testing.T) {
	var s Sample
	for i := range 400 {
		s.Episodes = append(s.Episodes, order(prefix.Category(uint32(i%2)), 1, float64(10+10*(i%2)+20*(i/2%2))))
	}
	s.Episodes = append(s.Episodes, order(0, 1, 45))
	got := fit(t, Config{Gamma: 1}, s, 0).Segments(1, 0)
	if len(got) != 3 || got[0].From != prefix.Category(0) || got[0].Visits != 200 || got[2].From != 0 {
		t.Fatalf("got %+v", got)
	}
	near(t, "a thick segment", got[0].Value, 20, 0.1)
	near(t, "its interval", got[0].High-got[0].Low, 2*1.972*10/math.Sqrt(199), 0.01)
	if thin := got[2]; !(thin.Value > 25 && thin.Value < 35) || !math.IsNaN(thin.Low) {
		t.Errorf("one visit that earned 45, where the state's value is 25, gives %+v", thin)
	}
}

func TestSegmentsOfANumber(t *testing.T) {
	var s Sample
	for i := range 1000 {
		s.Episodes = append(s.Episodes, order(prefix.Number(float64(i)), 1, float64(i)))
	}
	got := fit(t, Config{Gamma: 1}, s, 0).Segments(1, 0)
	if len(got) != 10 || got[3].From.Number() != 300 || got[3].To.Number() != 399 {
		t.Fatalf("got %+v", got)
	}
	near(t, "the value", got[3].Value, 349.5, 0.5)
}

func TestSegmentIntervalsCover(t *testing.T) {
	const logs = 60
	check := func(t *testing.T, segments func(seed uint64) []Segment, truth func(prefix.Field) float64) {
		var n, covered float64
		for seed := range uint64(logs) {
			for _, s := range segments(seed) {
				n++
				if s.Low <= truth(s.From) && truth(s.From) <= s.High {
					covered++
				}
			}
		}
		near(t, "the coverage", covered/n, 0.95, 0.04)
	}
	t.Run("visits and units that are alike", func(t *testing.T) {
		check(t, func(seed uint64) []Segment {
			r := rand.New(rand.NewPCG(seed, 1))
			var s Sample
			for unit := range uint64(150) {
				kind := r.Uint32N(5)
				amount := lognormal(r, float64(prefix.Category(kind)+20), 0.5)
				for range 3 {
					e := order(prefix.Category(kind), 1+r.IntN(6), amount)
					e.Unit = 1 + unit
					s.Episodes = append(s.Episodes, e)
				}
			}
			return fit(t, Config{Gamma: 1, Untimed: true}, s, 0).Segments(1, 0)
		}, func(f prefix.Field) float64 { return float64(f + 20) })
	})
	t.Run("open tickets", func(t *testing.T) {
		p := tickets(0.7, func(_ *rand.Rand, priority uint32, _ int64) float64 { return float64(prefix.Category(priority)) / 3 })
		p.span = 40 * day
		check(t, func(seed uint64) []Segment { return fit(t, p.Config, p.sample(seed, 400), 0).Segments(1, 0) },
			func(f prefix.Field) float64 { return float64(f) / 3 * ticketDays * seconds(day) })
	})
}
