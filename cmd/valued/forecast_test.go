package main

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/online"
)

type forecastRow struct {
	Episode, State, Caveat            string
	Age, Waited, Earned, Value, Added float64
	P10, P50, P90                     float64
	Late                              float64 `json:"p_late"`
	Time                              time.Time
	Ended                             bool
}

type forecastList struct {
	Count    int
	Total    float64
	Episodes []forecastRow
}

func forecasted(t *testing.T, stdin string, args ...string) (list forecastList) {
	t.Helper()
	testkit.Must(t, json.Unmarshal([]byte(call(t, stdin, append([]string{"forecast", "--format=json"}, args...)...).want(t, 0).stdout), &list))
	return list
}

func eventsCSV(events []online.Record) string {
	var b strings.Builder
	b.WriteString("episode,state,reward,time\n")
	for _, e := range events {
		fmt.Fprintf(&b, "%s,%s,%v,%s\n", e.Episode, e.State, e.Reward, e.Time.Format(time.RFC3339Nano))
	}
	return b.String()
}

const claimsPeriod = 200 * 24 * time.Hour

var (
	claims      = sim.Claims(sim.Exponential)
	claimsFlags = strings.Fields("- --shape events --reward-from elapsed --terminal-states settled --gamma 1")
	claimsCut   = sim.Opening.Add(claimsPeriod * 3 / 4)
)

func claimsLog(n int) []online.Record {
	return claims.Log(rand.New(rand.NewPCG(1, 2)), n, claimsPeriod, nil)
}

func shuffled(events []online.Record) []online.Record {
	events = slices.Clone(events)
	rand.New(rand.NewPCG(3, 4)).Shuffle(len(events), func(i, j int) { events[i], events[j] = events[j], events[i] })
	return events
}

func TestForecastListsTheEpisodesOpenAtTheEnd(t *testing.T) {
	t.Parallel()
	events := claimsLog(3000)
	end, starts, open := events[len(events)-1].Time, make(map[string]time.Time), make(map[string]online.Record)
	for _, e := range events {
		if open[e.Episode] = e; e.State == "filed" {
			starts[e.Episode] = e.Time
		} else if e.State == "settled" {
			delete(open, e.Episode)
		}
	}
	list := forecasted(t, eventsCSV(shuffled(events)), append(claimsFlags, "--deadline", "20d", "--sort", "-value")...)
	if list.Count != len(open) || len(list.Episodes) != len(open) {
		t.Fatalf("%d are open, and %d listed; want %d", list.Count, len(list.Episodes), len(open))
	}
	truth, total := claims.Values(true), 0.0 // waits have no memory, so silence changes nothing
	var queried []forecastRow
	for i, f := range list.Episodes {
		last := open[f.Episode]
		if f.State != last.State || math.Abs(f.Waited-end.Sub(last.Time).Seconds()) > 1e-3 || math.Abs(f.Age-end.Sub(starts[f.Episode]).Seconds()) > 1e-3 {
			t.Fatalf("got %+v after %+v, at %v", f, last, end)
		} else if i > 0 && f.Value > list.Episodes[i-1].Value || f.Age > 20*86400 && f.Late != 1 {
			t.Fatalf("row %d is %+v", i, f)
		}
		if total += truth[f.State]; f.State == "queried" {
			queried = append(queried, f)
		}
	}
	if math.Abs(list.Total/total-1) > 0.15 {
		t.Errorf("the total is %v, want about %v", list.Total, total)
	}
	top := forecasted(t, eventsCSV(events), append(claimsFlags, "--deadline=20d", "--sort=-value", "--in-state=queried", "--limit=3")...)
	if top.Count != len(queried) || !slices.Equal(top.Episodes, queried[:3]) {
		t.Errorf("in order of time, got %+v; shuffled, %d with %+v", top, len(queried), queried[:3])
	}
}

// Whatever else happens after the cut, and however the file is ordered, an episode's rows stay the same.
func TestOnlyAnEpisodesOwnPastReachesItsRows(t *testing.T) {
	t.Parallel()
	shop := sim.Store(sim.Exponential, sim.Exponential(50)).Log(rand.New(rand.NewPCG(1, 2)), 3000, 10*time.Hour, nil)
	for name, tt := range map[string]struct {
		events []online.Record
		cut    time.Time
		flags  []string
	}{
		"claims":  {claimsLog(1500), claimsCut, claimsFlags},
		"shop":    {shop, sim.Opening.Add(8 * time.Hour), strings.Fields("- --shape events --idle-timeout 30m --half-life 1d --gamma 1")},
		"horizon": {shop, sim.Opening.Add(8 * time.Hour), strings.Fields("- --shape events --horizon 10m")},
	} {
		t.Run(name, func(t *testing.T) {
			flags := append(slices.Clone(tt.flags), "--from", tt.cut.Format(time.RFC3339))
			all := forecasted(t, eventsCSV(shuffled(tt.events)), flags...).Episodes
			first := slices.IndexFunc(tt.events, func(e online.Record) bool { return !e.Time.Before(tt.cut) })
			later := tt.events[first:]
			if len(all) != len(later) {
				t.Fatalf("%d rows for %d events", len(all), len(later))
			}
			previous := make(map[string]forecastRow)
			for i, row := range all {
				if !row.Time.Equal(later[i].Time) || row.Waited != 0 || row.Ended != (row.State == "settled") {
					t.Fatalf("got %+v for %+v", row, later[i])
				} else if p, seen := previous[row.Episode]; seen && math.Abs(row.Added-(row.Earned+row.Value-p.Earned-p.Value)) > 1e-3 {
					t.Fatalf("got %+v after %+v", row, p)
				}
				previous[row.Episode] = row
			}

			stop := later[len(later)/2].Time
			dropped := func(episode string, at time.Time) bool {
				return at.After(stop) || !at.Before(tt.cut) && !strings.HasSuffix(episode, "7")
			}
			few := forecasted(t, eventsCSV(slices.DeleteFunc(slices.Clone(tt.events), func(e online.Record) bool { return dropped(e.Episode, e.Time) })), flags...).Episodes
			want := slices.DeleteFunc(all, func(row forecastRow) bool { return dropped(row.Episode, row.Time) })
			if len(few) != len(want) || len(few) < 20 {
				t.Fatalf("%d rows, want %d", len(few), len(want))
			}
			for i := range few {
				if !reflect.DeepEqual(few[i], want[i]) {
					t.Fatalf("alone, a row is\n%+v, and among the others\n%+v", few[i], want[i])
				}
			}
		})
	}
}

// A gold customer's second step pays 9, and any other's 1. Only the first record says which it is.
func TestForecastReadsTransitionsWithTheirContext(t *testing.T) {
	t.Parallel()
	for _, timeField := range []string{"time", "unread"} {
		var lines []string
		for e := range 402 {
			plan, pays := []string{"gold", "plain"}[e%2], 9-8*(e%2)
			lines = append(lines, fmt.Sprintf(`{"episode":%d,"state":"a","reward":2,"next_state":"b","user":{"plan":%q},%q:%d}`, e, plan, timeField, 1_700_000_000+100*e))
			if e < 400 {
				lines = append(lines, fmt.Sprintf(`{"episode":%d,"state":"b","reward":%d,"done":true,%q:%d}`, e, pays, timeField, 1_700_000_150+100*e))
			}
		}
		if timeField == "time" {
			slices.Reverse(lines)
		}
		got := forecasted(t, strings.Join(lines, "\n"), "-", "--gamma=1", "--context=user.plan").Episodes
		if len(got) != 2 || got[0].State != "b" || got[0].Earned != 2 || math.Abs(got[0].Value-9) > 0.5 || math.Abs(got[1].Value-1) > 0.5 {
			t.Errorf("with the field %s, got %+v", timeField, got)
		}
	}
}

func TestIdleEpisodesAreNotListed(t *testing.T) {
	const log = "episode,state,reward,time\na,x,1,2025-01-01 10:00\nb,x,1,2025-01-01 10:50\nc,x,1,2025-03-01 10:00\nd,x,1,2025-03-01 10:10\n"
	for flag, want := range map[string]int{"--idle-timeout=30m": 2, "--horizon=7d": 4} {
		if got := forecasted(t, log, "-", "--shape=events", flag); got.Count != want {
			t.Errorf("with %s, got %+v", flag, got)
		}
	}
}

func TestEachFileIsForecastAsALogOfItsOwn(t *testing.T) {
	const header = "episode,state,reward,time\n"
	first := testkit.WriteFile(t, "first.csv", header+"a,x,1,2025-01-01\na,x,2,2025-01-04\n")
	second := testkit.WriteFile(t, "second.csv", header+"a,x,20,2025-01-03\na,x,10,2025-01-01\n")
	args := []string{first, second, "--shape=events", "--from=2025-01-02"}
	if got := forecasted(t, "", args...).Episodes; len(got) != 2 || got[0].Earned != 3 || got[1].Earned != 30 {
		t.Errorf("got %+v", got)
	}
	if r := call(t, "", append([]string{"forecast"}, args...)...); !strings.Contains(r.stderr, "1 episodes appear in more than one file") {
		t.Errorf("got %+v", r)
	}
}

func TestBacktestScoresTheForecastAndEachEstimator(t *testing.T) {
	t.Parallel()
	var got struct {
		Episodes int
		Methods  []struct {
			Name  string
			Skill float64
		}
		Below struct{ P50 float64 }
	}
	log := eventsCSV(shuffled(claimsLog(2000)))
	testkit.Must(t, json.Unmarshal([]byte(call(t, log, append([]string{"backtest", "--format=json"}, claimsFlags...)...).want(t, 0).stdout), &got))
	if got.Episodes < 300 || len(got.Methods) != 4 || got.Methods[0].Name != "forecast" || got.Methods[1].Name != "ml" || math.Abs(got.Below.P50-0.5) > 0.07 {
		t.Fatalf("got %+v", got)
	}
	// The process is Markov, so there is nothing for a forecast to add to ml, or to lose.
	if forecast, ml := got.Methods[0].Skill, got.Methods[1].Skill; ml < 0.05 || math.Abs(forecast-ml) > 0.05 {
		t.Errorf("the forecast's skill is %v, and ml's %v", forecast, ml)
	}
}

func TestBacktestWarnsWhenTheProcessHasChanged(t *testing.T) {
	t.Parallel()
	var events []online.Record
	for e := range 2000 {
		start, kind, pays := sim.Opening.Add(time.Duration(e)*time.Hour), []string{"a", "b"}[e%2], float64(e%2)
		if e >= 1650 {
			pays = 1 - pays
		}
		events = append(events, online.Record{Episode: fmt.Sprint(e), State: kind, Time: start}, online.Record{Episode: fmt.Sprint(e), State: "z", Reward: pays, Time: start.Add(time.Minute)})
	}
	if r := call(t, eventsCSV(events), "backtest", "-", "--shape=events", "--terminal-states=z", "--gamma=1").want(t, 0); strings.Count(r.stderr, "worse than a plain mean") != 1 {
		t.Errorf("got %+v", r)
	}
}

func TestForecastSaysWhatIsWrong(t *testing.T) {
	const (
		events  = "episode,state,reward,time\n1,a,1,2025-01-01\n1,b,1,2025-01-02\n2,a,1,2025-01-02\n"
		untimed = "episode,state,reward\n1,a,1\n"
	)
	for _, tt := range []struct {
		log, args string
		code      int
		want      string
	}{
		{events, "forecast --gamma 1", 1, "nothing ends an episode"},
		{events, "forecast --forecasts=false", 2, "there are no forecasts"},
		{events, "backtest --estimators mc", 2, "add it to estimators"},
		{events, "backtest --terminal-states b", 1, "too short"},
		{events, "forecast --from 2024-01-01", 1, "no usable record before --from"},
		{events, "forecast --from yesterday", 2, "2025-06-01"},
		{events, "forecast --from 2025-01-02 --limit 1", 2, "takes no"},
		{events, "forecast --sort size", 2, "p_late"},
		{events, "forecast --sort -p_late", 2, "--deadline"},
		{events, "forecast --in-state z", 1, "unknown state"},
		{events, "forecast --context team", 1, `"team" (for context)`},
		{untimed, "forecast --from 2025-01-01", 1, "--time"},
		{untimed, "forecast --horizon 1d", 1, "--time"},
		{"state,reward\na,1\n", "forecast", 1, "--episode"},
		{events, "estimate --context team --horizon 1d", 0, "visits"},
	} {
		call(t, tt.log, append(strings.Fields(tt.args), "-", "--shape=events")...).want(t, tt.code, tt.want)
	}
	if r := call(t, events, "forecast", "-", "--shape=events", "--format=csv").want(t, 0, "p90\n1,b,86400,0,2,"); !strings.Contains(r.stderr, "2 forecasts are rough") {
		t.Errorf("got %+v", r)
	}
}
