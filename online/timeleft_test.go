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
	"testing"
	"time"

	"github.com/valued-project/valued/online"
)

// desk is a process in time. It returns where a visit leads, and after how many hours.
type desk func(r *rand.Rand, state string) (next string, hours float64)

func logNormal(r *rand.Rand, median, sigma float64) float64 {
	return median * math.Exp(sigma*r.NormFloat64())
}

// helpdesk has skewed waits, and in triage the slow ones lead to the slow state.
func helpdesk(r *rand.Rand, state string) (string, float64) {
	switch u := r.Float64(); {
	case state == "new":
		return "triage", logNormal(r, 2, 1)
	case state == "triage" && u < 0.7:
		return "closed", logNormal(r, 3, 0.8)
	case state == "triage":
		return "escalated", logNormal(r, 30, 0.6)
	case u < 0.2:
		return "triage", 20 * r.ExpFloat64()
	}
	return "closed", logNormal(r, 40, 0.9)
}

func hours(h float64) time.Duration { return time.Duration(h * float64(time.Hour)) }

// log has the events of tickets that arrive evenly over so many hours, until a cut-off.
func (d desk) log(tickets int, span, cutOff float64) (records []online.Record) {
	r := rand.New(rand.NewPCG(1, 0))
	for i := range tickets {
		for state, at := "new", span*float64(i)/float64(tickets); at <= cutOff; {
			if records = append(records, event(strconv.Itoa(i), state, hours(at))); state == "closed" || state == "lost" {
				break
			}
			next, wait := d(r, state)
			state, at = next, at+wait
		}
	}
	slices.SortStableFunc(records, func(a, b online.Record) int { return a.Time.Compare(b.Time) })
	return records
}

// truth simulates the process itself, and returns p10, p50 and p90 in seconds.
func (d desk) truth(state string, waited float64) [3]float64 {
	const runs = 200_000
	r := rand.New(rand.NewPCG(99, 0))
	var times []float64
	for len(times) < runs {
		next, total := d(r, state)
		if total <= waited {
			continue
		}
		for next != "closed" && next != "lost" {
			var wait float64
			next, wait = d(r, next)
			total += wait
		}
		times = append(times, 3600*(total-waited))
	}
	slices.Sort(times)
	return [3]float64{times[runs/10], times[runs/2], times[runs*9/10]}
}

func ticketModel() online.Config {
	return online.Config{Gamma: 1, Events: true, ElapsedReward: true, TerminalStates: []string{"closed"}, Estimators: []string{"ml"}}
}

func timeLeft(t *testing.T, m *online.Model, state string, waited float64) online.Quantiles {
	t.Helper()
	q, err := m.TimeLeft(t.Context(), state, hours(waited))
	if err != nil {
		t.Fatal(err)
	}
	return q
}

func wantQuantiles(t *testing.T, m *online.Model, d desk, state string, waited float64) online.Quantiles {
	t.Helper()
	q, want := timeLeft(t, m, state, waited), d.truth(state, waited)
	t.Logf("%s after %vh: %+.1f%% %+.1f%% %+.1f%% %s", state, waited, 100*(q.P10/want[0]-1), 100*(q.P50/want[1]-1), 100*(q.P90/want[2]-1), q.Caveat)
	tolerance := 0.05
	if waited > 0 { // the little that is left after a wait is the hardest to tell
		tolerance = 0.08
	}
	if !near(q.P10, want[0], tolerance) || !near(q.P50, want[1], 0.05) || !near(q.P90, want[2], 0.05) {
		t.Errorf("%s after %vh: got %+v, want %v", state, waited, q, want)
	}
	return q
}

func TestTimeLeftMatchesTheProcess(t *testing.T) {
	t.Parallel()
	for name, cutOff := range map[string]float64{"finished": math.Inf(1), "live": 600} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			config := ticketModel()
			config.Gamma, config.StateRewards = 0.9, map[string]float64{"triage": 1e6} // neither is time
			m := learn(t, newModel(t, config), desk(helpdesk).log(60_000, 600, cutOff)...)
			for _, state := range []string{"new", "triage", "escalated"} {
				if q := wantQuantiles(t, m, helpdesk, state, 0); q.Caveat != "" {
					t.Errorf("%s has the caveat %q", state, q.Caveat)
				}
			}
			wantQuantiles(t, m, helpdesk, "triage", 12)
			if q := wantQuantiles(t, m, helpdesk, "escalated", 48); q != timeLeft(t, m, "escalated", 48) {
				t.Error("a second call gave another answer")
			}
			if q := timeLeft(t, m, "closed", 0); q != (online.Quantiles{}) {
				t.Errorf("a closed ticket has %+v left", q)
			}
			if q := timeLeft(t, m, "new", 5000); !math.IsNaN(q.P50) || !strings.Contains(q.Reason, "wait so long") {
				t.Errorf("after a wait that none has had: %+v", q)
			}
		})
	}
}

func TestTimeLeftOfFixedWaits(t *testing.T) {
	t.Parallel()
	for name, d := range map[string]desk{
		"a timer": func(r *rand.Rand, _ string) (string, float64) { return "closed", min(168, logNormal(r, 80, 1)) },
		"dates": func(r *rand.Rand, _ string) (string, float64) {
			return "closed", 24 * math.Ceil(logNormal(r, 3.5, 0.6))
		},
	} {
		t.Run(name, func(t *testing.T) {
			m := learn(t, newModel(t, ticketModel()), d.log(20_000, 0, math.Inf(1))...)
			wantQuantiles(t, m, d, "new", 0)
			wantQuantiles(t, m, d, "new", 72)
		})
	}
}

func TestTimeLeftWhereSilenceEnds(t *testing.T) {
	t.Parallel()
	d := desk(func(r *rand.Rand, state string) (string, float64) {
		if state == "new" || r.Float64() < 0.75 {
			return "page", min(9, logNormal(r, 1, 0.7))
		}
		return "lost", 0
	})
	config := ticketModel()
	config.IdleTimeout, config.EndIdle = hours(10), true
	records := slices.DeleteFunc(d.log(30_000, 100, 100), func(r online.Record) bool { return r.State == "lost" })
	m := learn(t, newModel(t, config), records...)
	wantQuantiles(t, m, d, "new", 0)
	// After three hours, 6% of those who go on are yet to, so five in six of the silent have left.
	if q := timeLeft(t, m, "page", 3); q.P50 != 0 || !(q.P90 > 0) {
		t.Errorf("after three hours of silence: %+v", q)
	}
}

func TestTimeLeftOnASharedCurve(t *testing.T) {
	t.Parallel()
	// Each queue has its own pace, and too few tickets for a curve.
	d := desk(func(r *rand.Rand, state string) (string, float64) {
		if state == "new" {
			return fmt.Sprint("q", r.IntN(1000)), logNormal(r, 0.1, 0.5)
		}
		queue, _ := strconv.Atoi(state[1:])
		return "closed", logNormal(r, float64(1+queue%20), 0.7)
	})
	m := learn(t, newModel(t, ticketModel()), d.log(60_000, 600, math.Inf(1))...)
	if q := wantQuantiles(t, m, d, "new", 0); !strings.Contains(q.Caveat, "no curve") {
		t.Errorf("the caveat is %q", q.Caveat)
	}
	// Sixty tickets tell a median only roughly, but a queue's is its own and not the pool's.
	var sum float64
	for queue := 0; queue < 400; queue += 60 {
		sum += timeLeft(t, m, fmt.Sprint("q", queue), 0).P50
	}
	if !near(sum/7, 3600, 0.1) {
		t.Errorf("the quickest queues have a median of %vs, want 3600", sum/7)
	}
}

func TestTimeLeftOwnsUpToGuesses(t *testing.T) {
	t.Parallel()
	young := learn(t, newModel(t, ticketModel()), desk(helpdesk).log(5000, 80, 80)...)
	if q := timeLeft(t, young, "escalated", 0); !math.IsNaN(q.P90) || q.Reason == "" || !near(q.P10, desk(helpdesk).truth("escalated", 0)[0], 0.2) {
		t.Errorf("a log shorter than the waits gives %+v", q)
	}
	few := learn(t, newModel(t, ticketModel()), desk(helpdesk).log(5, 80, math.Inf(1))...)
	if q := timeLeft(t, few, "new", 0); !math.IsNaN(q.P50) || q.Reason == "" {
		t.Errorf("five tickets give %+v", q)
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := young.TimeLeft(cancelled, "new", 0); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled call gives %v", err)
	}
}

func TestTimeLeftOfMergedRepeats(t *testing.T) {
	t.Parallel()
	d := desk(func(r *rand.Rand, state string) (string, float64) {
		if state == "new" && r.Float64() < 0.6 {
			return "new", logNormal(r, 1, 0.5)
		}
		return "closed", logNormal(r, 1, 0.5)
	})
	config := ticketModel()
	config.MergeRepeats = true
	records := d.log(20_000, 100, math.Inf(1))
	wantQuantiles(t, learn(t, newModel(t, config), records...), d, "new", 0)

	// Where silence ends an episode, the curve has only the wait after the last repeat.
	config.IdleTimeout, config.EndIdle = hours(20), true
	if q := timeLeft(t, learn(t, newModel(t, config), records...), "new", 0); q.Caveat == "" || !near(q.P90, d.truth("new", 0)[2], 0.15) {
		t.Errorf("got %+v, want about %v and a caveat", q, d.truth("new", 0))
	}
}
