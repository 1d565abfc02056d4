package testkit

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// TicketSettings are those of a model of [Tickets], less the context.
const TicketSettings = "shape: events, reward_from: elapsed, gamma: 1, terminal_states: closed"

// TicketEvent is a ticket's entering a state, so many days into the log.
type TicketEvent struct {
	Episode, State, Tier string
	Day                  float64
}

// TicketLog is in the order of time.
type TicketLog []TicketEvent

// A ticket is queued for between a half and one and a half times its tier's days, evenly,
// and then worked on for workDays.
var queueDays = map[string]float64{"gold": 2, "basic": 20}

const workDays, day = 4, 86400

// Tickets simulates n, of which four open each day. The log stops when the last one opens.
func Tickets(seed uint64, n int) (log TicketLog) {
	random := rand.New(rand.NewPCG(seed, 0))
	for i := range n {
		name, tier, opened := fmt.Sprint("ticket ", i), []string{"gold", "basic"}[random.IntN(2)], float64(i)/4
		taken := opened + queueDays[tier]*(0.5+random.Float64())
		log = append(log, TicketEvent{name, "queued", tier, opened}, TicketEvent{name, "working", tier, taken}, TicketEvent{name, "closed", tier, taken + workDays})
	}
	slices.SortStableFunc(log, func(a, b TicketEvent) int { return cmp.Compare(a.Day, b.Day) })
	return slices.DeleteFunc(log, func(e TicketEvent) bool { return e.Day > float64(n-1)/4 })
}

func (e TicketEvent) json() string {
	const start = 1_000_000_000
	return fmt.Sprintf(`{"episode":%q,"state":%q,"tier":%q,"time":%.3f}`, e.Episode, e.State, e.Tier, start+e.Day*day)
}

// Lines is the log as a file.
func (l TicketLog) Lines() string {
	var lines strings.Builder
	for _, e := range l {
		lines.WriteString(e.json() + "\n")
	}
	return lines.String()
}

// Records is the log as messages, keyed by ticket.
func (l TicketLog) Records() (records []*kgo.Record) {
	for _, e := range l {
		records = append(records, kgo.KeyStringRecord(e.Episode, e.json()))
	}
	return records
}

// Open has the true forecasts at the log's end, by name. They have no quantiles.
func (l TicketLog) Open() map[string]Forecast {
	open, now := make(map[string]Forecast), l[len(l)-1].Day
	for _, e := range l {
		waited, usual := now-e.Day, queueDays[e.Tier]
		switch e.State {
		case "queued":
			left := (max(waited, usual/2)+1.5*usual)/2 - waited + workDays
			open[e.Episode] = Forecast{Episode: e.Episode, State: e.State, Age: waited * day, Waited: waited * day, Value: left * day}
		case "working":
			open[e.Episode] = Forecast{Episode: e.Episode, State: e.State, Age: open[e.Episode].Age, Waited: waited * day, Value: (workDays - waited) * day}
		default:
			delete(open, e.Episode)
		}
	}
	return open
}

// Forecast is the body of /episode. A null is 0.
type Forecast struct {
	Episode, State, Caveat                    string
	Age, Waited, Earned, Value, P10, P50, P90 float64
	Late                                      float64 `json:"p_late"`
}

// Episodes is the body of /episodes.
type Episodes struct {
	Count      int
	Total      float64
	Episodes   []Forecast
	NextCursor string  `json:"next_cursor"`
	Missing    []int32 `json:"missing_partitions"`
	Unanswered []struct{ Member, Reason string }
}

// Episodes gets one page of a model's open episodes.
func (c *Client) Episodes(t testing.TB, model, query string) (page Episodes) {
	t.Helper()
	reply := c.Get(t, "/v1/models/"+model+"/episodes?"+query)
	if reply.Code != http.StatusOK {
		t.Fatalf("/episodes?%s: %d %s", query, reply.Code, reply.Body)
	}
	Must(t, json.Unmarshal([]byte(reply.Body), &page))
	return page
}

// SameForecasts checks that two lists have the same episodes in the same order, and that
// their lengths of time differ by no more than slack.
func SameForecasts(t testing.TB, got, want []Forecast, slack time.Duration) {
	t.Helper()
	if len(got) != len(want) || len(want) == 0 {
		t.Fatalf("%d episodes, want %d", len(got), len(want))
	}
	times := func(f Forecast) []float64 { return []float64{f.Age, f.Waited, f.Earned, f.Value, f.P10, f.P50, f.P90} }
	for i, w := range want {
		g := got[i]
		near := slices.EqualFunc(times(g), times(w), func(a, b float64) bool { return math.Abs(a-b) <= slack.Seconds() })
		if !near || g.Episode != w.Episode || g.State != w.State || g.Caveat != w.Caveat {
			t.Fatalf("got  %+v\nwant %+v", g, w)
		}
	}
}
