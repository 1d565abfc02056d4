package forecast

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"testing"
)

func TestFields(t *testing.T) {
	for _, x := range []float64{0, 1, -2.5, 19.99, 1e-20, 8_000_000} {
		near(t, "a number", Number(x).Number(), x, 3e-7*math.Abs(x))
	}
	if zero := Number(0); zero == 0 || math.Signbit(zero.Number()) {
		t.Errorf("0 is field %#x, and reads as %v", zero, zero.Number())
	}
	if huge := Number(-1e100).Number(); math.IsInf(huge, 0) || huge > -1e38 {
		t.Errorf("-1e100 reads as %v", huge)
	}
	if Category(0) == 0 || !math.IsNaN(Category(8).Number()) || Number(math.NaN()) != 0 {
		t.Error("categories, numbers and none are not told apart")
	}
}

func TestSummary(t *testing.T) {
	got := *summarise(Config{Elapsed: true, Horizon: 40 * second}, []Event{
		event(1, 100*second, 5, Category(1), Number(7)),
		event(2, 110*second, 3, Category(2)),
		event(2, 90*second, 0), // late
		event(2, 120*second, 0),
	})
	want := Summary{
		Start: 100 * second, Last: 120 * second, Earned: 28, State: 2, Previous: 1, Events: 4, Run: 3, Gap: 10, Reward: 3,
		FastRewards: float32(3 * math.Exp(-1)), SlowRewards: float32(3 * math.Exp(-0.25)), SlowEvents: float32(2*math.Exp(-0.25) + 1),
		Visits: [visitCounters]uint8{1: 1, 2: 3}, Context: [MaxFields]Field{Category(2), Number(7)},
	}
	if got != want {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	if binary.Size(got) <= 0 || binary.Size(Event{}) <= 0 {
		t.Error("a summary or an event is not plain data of a fixed size")
	}
}

func TestAsOf(t *testing.T) {
	events := []Event{event(1, 10, 0), event(2, 20, 0)}
	for _, c := range []struct {
		ending     Ending
		cut        int64
		events     int
		wantEnding Ending
		until      int64
	}{
		{Terminal, 20, 1, Censored, 20},
		{Terminal, 21, 2, Terminal, 20},
		{Idle, 40, 2, Censored, 40}, // it had ended, but that was not yet known
		{Idle, 51, 2, Idle, 50},
		{Censored, 60, 2, Censored, 50},
	} {
		s := Sample{Episodes: []Episode{{Events: events, Ending: c.ending, Until: 50}, {Events: []Event{event(1, 70, 0)}}}}.AsOf(c.cut)
		if e := s.Episodes[0]; len(s.Episodes) != 1 || len(e.Events) != c.events || e.Ending != c.wantEnding || e.until() != c.until {
			t.Errorf("%+v gave %+v", c, s)
		}
	}
}

func TestCensoredOutcomes(t *testing.T) {
	e := &Episode{Events: []Event{event(1, 0, 1), event(2, 10*second, 8)}, Until: 16 * second}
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
		e := &Episode{Ending: Terminal}
		for i, now := 2+r.IntN(8), int64(0); i > 0; i, now = i-1, now+r.Int64N(4)*second {
			e.Events = append(e.Events, Event{Time: now, Reward: r.NormFloat64(), Leaving: r.NormFloat64(), Repeat: r.IntN(4) == 0})
		}
		follow := returns{measure: p.measure()}
		follow.load(e)
		i := r.IntN(e.visits())
		wait := r.Int64N(e.silence(i) + 1)
		near(t, "the return", follow.after(i, wait).mean(1, 1e9), p.followed(e.Events[i:], wait), 1e-9)
	}
}
