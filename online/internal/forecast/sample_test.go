package forecast

import (
	"math/rand/v2"
	"testing"

	"github.com/valued-project/valued/online/internal/prefix"
)

func TestAsOf(t *testing.T) {
	events := []prefix.Event{event(1, 10, 0), event(2, 20, 0)}
	for _, c := range []struct {
		ending     prefix.Ending
		cut        int64
		events     int
		wantEnding prefix.Ending
		until      int64
	}{
		{prefix.Terminal, 20, 1, prefix.Censored, 20},
		{prefix.Terminal, 21, 2, prefix.Terminal, 20},
		{prefix.Idle, 40, 2, prefix.Censored, 40}, // it had ended, but that was not yet known
		{prefix.Idle, 51, 2, prefix.Idle, 50},
		{prefix.Censored, 60, 2, prefix.Censored, 50},
	} {
		s := Sample{Episodes: []Episode{{Events: events, Ending: c.ending, Until: 50}, {Events: []prefix.Event{event(1, 70, 0)}}}}.AsOf(c.cut)
		if e := s.Episodes[0]; len(s.Episodes) != 1 || len(e.Events) != c.events || e.Ending != c.wantEnding || e.until() != c.until {
			t.Errorf("%+v gave %+v", c, s)
		}
	}
}

func TestCensoredOutcomes(t *testing.T) {
	e := &Episode{Events: []prefix.Event{event(1, 0, 1), event(2, 10*second, 8)}, Until: 16 * second}
	for _, c := range []struct {
		measure
		event int
		want  outcome
	}{
		{measure{0.5, true, false, 0}, 0, outcome{4, 0, 0.5}},
		{measure{0.5, false, true, 0}, 0, outcome{8, 3, 0.5}},
		{measure{0.5, false, true, 0}, 1, outcome{0, 4, 1}},
		{measure{1, true, false, 20 * second}, 0, outcome{8, 0, 0.3}},
		{measure{1, false, true, 12 * second}, 0, outcome{8, 4, 0}},
	} {
		follow := returns{measure: c.measure}
		follow.load(e)
		if got := follow.after(c.event, 2*second); got != c.want {
			t.Errorf("%+v gave %+v", c, got)
		}
	}
}

func TestReturnsAgreeWithAForwardSum(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		p := process{Config: Config{Gamma: float64(r.IntN(3)) / 2, Elapsed: r.IntN(2) == 0, Horizon: r.Int64N(3) * 4 * second}}
		e := &Episode{Ending: prefix.Terminal}
		for i, now := 2+r.IntN(8), int64(0); i > 0; i, now = i-1, now+r.Int64N(4)*second {
			e.Events = append(e.Events, prefix.Event{Time: now, Reward: r.NormFloat64(), Leaving: r.NormFloat64(), Repeat: r.IntN(4) == 0})
		}
		follow := returns{measure: p.measure()}
		follow.load(e)
		i := r.IntN(e.visits())
		wait := r.Int64N(e.silence(i) + 1)
		near(t, "the return", follow.after(i, wait).mean(1, 1e9), p.followed(e.Events[i:], wait), 1e-9)
	}
}
