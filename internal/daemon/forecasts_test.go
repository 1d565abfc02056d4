package daemon_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

const (
	tiered = testkit.TicketSettings + ", fields: {context: tier}, watch_states: [queued, closed]"
	day    = 86400
)

func episodePath(name string) string { return "/v1/models/m/episode?id=" + url.QueryEscape(name) }

func decoded[T any](t *testing.T, reply testkit.Reply) (body T) {
	t.Helper()
	if reply.Code != http.StatusOK {
		t.Fatalf("got %d %s", reply.Code, reply.Body)
	}
	testkit.Must(t, json.Unmarshal([]byte(reply.Body), &body))
	return body
}

// missOfTruth checks that a page has just the log's open tickets, as of its end, give or
// take so many seconds. It returns the summed error of the forecasts, as a share of the truth.
func missOfTruth(t *testing.T, page testkit.Episodes, log testkit.TicketLog, slack float64) float64 {
	t.Helper()
	open := log.Open()
	if page.Count != len(open) || len(page.Episodes) != len(open) {
		t.Fatalf("%d episodes are listed of %d, and %d are open", len(page.Episodes), page.Count, len(open))
	}
	var miss, truth, total float64
	for _, got := range page.Episodes {
		want := open[got.Episode]
		if got.State != want.State || math.Abs(got.Waited-want.Waited) > slack || got.Caveat == "" && math.Abs(got.Age-want.Age) > slack {
			t.Fatalf("got %+v, want %+v", got, want)
		}
		miss, truth, total = miss+math.Abs(got.Value-want.Value), truth+want.Value, total+got.Value
	}
	if !testkit.Near(&page.Total, total, 1e-9) {
		t.Errorf("the total is %v, and the values add up to %v", page.Total, total)
	}
	t.Logf("the forecasts miss by %.1f%%", 100*miss/truth)
	return miss / truth
}

// pages follows the cursors.
func pages(t *testing.T, d *testkit.Daemon, query string) (all []testkit.Forecast) {
	t.Helper()
	for cursor := ""; ; {
		page := d.Episodes(t, "m", query+"&cursor="+cursor)
		if all, cursor = append(all, page.Episodes...), page.NextCursor; cursor == "" {
			return all
		}
	}
}

func metric(t *testing.T, d *testkit.Daemon, series string) (value float64) {
	t.Helper()
	_, rest, _ := strings.Cut(d.Get(t, "/metrics").Body, "\n"+series+" ")
	if _, err := fmt.Sscan(rest, &value); err != nil {
		t.Fatal("there is no", series)
	}
	return value
}

type trackRecord struct {
	Episodes int
	Methods  []struct {
		Name  string
		Skill float64
	}
}

func TestAPostedHistoryIsForecastAsOfItsLastRecord(t *testing.T) {
	t.Parallel()
	log := testkit.Tickets(1, 1500)
	d := testkit.Start(t, testkit.Config(t, nil, "models: [{name: m, "+tiered+"}]"))
	wantCode(t, d.Get(t, "/v1/models/m/episodes"), http.StatusOK, `{"count":0,"total":0,"episodes":[],"next_cursor":null}`)
	wantCode(t, d.Get(t, "/v1/models/m/accuracy"), http.StatusOK, `{"episodes":0,"methods":[]`)
	wantCode(t, d.Post(t, "m", log.Lines()), http.StatusOK, `"rejected":0`)

	// None of this asks for fresh, and none may answer for the empty model.
	all := d.Episodes(t, "m", "deadline=25d")
	if miss := missOfTruth(t, all, log, 0.01); miss > 0.15 {
		t.Errorf("the forecasts miss by %v", miss)
	}
	for _, want := range all.Episodes {
		got := decoded[testkit.Forecast](t, d.Get(t, episodePath(want.Episode)+"&deadline=25d"))
		if got != want || got.Caveat != "" || got.P10 > got.P50 || got.P50 > got.P90 || got.Age > 25*day && got.Late != 1 {
			t.Errorf("got %+v, and in the list %+v", got, want)
		}
	}
	wantCode(t, d.Get(t, episodePath("ticket 0")), http.StatusNotFound, "has ended")

	record := decoded[trackRecord](t, d.Get(t, "/v1/models/m/accuracy"))
	if record.Episodes == 0 || record.Methods[0].Name != "forecast" || record.Methods[1].Name != "ml" || record.Methods[0].Skill < record.Methods[1].Skill+0.2 {
		t.Errorf("the track record is %+v", record)
	}
	segments := decoded[struct {
		Segments []struct {
			Name  string
			Value float64
		}
	}](t, d.Get(t, "/v1/models/m/segments?state=queued&by=tier")).Segments
	for _, s := range segments {
		if days := map[string]float64{"gold": 2 + 4, "basic": 20 + 4}[s.Name]; !testkit.Near(&s.Value, days*day, 0.05) {
			t.Errorf("%s takes %v days, want %v", s.Name, s.Value/day, days)
		}
	}
	if len(segments) != 2 {
		t.Errorf("the segments are %+v", segments)
	}

	var queued, longest float64
	for _, f := range log.Open() {
		if f.State == "queued" {
			queued, longest = queued+1, max(longest, f.Waited)
		}
	}
	for series, want := range map[string]float64{
		`valued_state_open_episodes{model="m",state="queued"}`:       queued,
		`valued_state_open_episodes{model="m",state="closed"}`:       0,
		`valued_state_oldest_wait_seconds{model="m",state="queued"}`: longest,
		`valued_forecast_skill{model="m"}`:                           record.Methods[0].Skill,
	} {
		if got := metric(t, d, series); !testkit.Near(&got, want, 1e-6) {
			t.Errorf("%s is %v, want %v", series, got, want)
		}
	}
	if got := d.Episodes(t, "m", "state=queued&limit=1"); got.Count != int(queued) || len(got.Episodes) != 1 {
		t.Errorf("got %+v of %v", got, queued)
	}
}

func TestEpisodesComeInEveryOrderByPageAndAsCSV(t *testing.T) {
	t.Parallel()
	d := testkit.Start(t, testkit.Config(t, nil, "models: [{name: m, "+tiered+"}]"))
	d.Post(t, "m", testkit.Tickets(2, 400).Lines())
	all := d.Episodes(t, "m", "deadline=25d&fresh=true").Episodes
	type f = testkit.Forecast
	for column, compare := range map[string]func(a, b f) int{
		"episode": func(a, b f) int { return cmp.Compare(a.Episode, b.Episode) },
		"state":   func(a, b f) int { return cmp.Compare(a.State, b.State) },
		"age":     func(a, b f) int { return cmp.Compare(a.Age, b.Age) },
		"waited":  func(a, b f) int { return cmp.Compare(a.Waited, b.Waited) },
		"earned":  func(a, b f) int { return cmp.Compare(a.Earned, b.Earned) },
		"value":   func(a, b f) int { return cmp.Compare(a.Value, b.Value) },
		"p10":     func(a, b f) int { return cmp.Compare(a.P10, b.P10) },
		"p50":     func(a, b f) int { return cmp.Compare(a.P50, b.P50) },
		"p90":     func(a, b f) int { return cmp.Compare(a.P90, b.P90) },
		"p_late":  func(a, b f) int { return cmp.Compare(a.Late, b.Late) },
	} {
		for prefix, sign := range map[string]int{"": 1, "-": -1} {
			want := slices.SortedStableFunc(slices.Values(all), func(a, b f) int { return sign * compare(a, b) })
			testkit.SameForecasts(t, pages(t, d, "deadline=25d&limit=7&sort="+prefix+column), want, 0)
		}
	}
	csv := d.Get(t, "/v1/models/m/episodes?format=csv")
	if !strings.HasPrefix(csv.Body, "episode,state,age,waited,earned,value,p10,p50,p90\n"+all[0].Episode+",") || strings.Count(csv.Body, "\n") != 1+len(all) {
		t.Errorf("got %s", csv.Body)
	}
}

func TestForecastsThatCannotBeGivenSayWhy(t *testing.T) {
	t.Parallel()
	d := testkit.Start(t, testkit.Config(t, nil, "models: [{name: m, "+tiered+"}, {name: bare}, {name: off, forecasts: false}, {name: td, estimators: td}]"))
	d.Post(t, "m", testkit.Tickets(3, 20).Lines())
	otherCursor := d.Episodes(t, "m", "sort=age&limit=1").NextCursor
	for _, tt := range []struct {
		path string
		code int
		text string
	}{
		{"m/episode?id=ticket+19", http.StatusOK, `"caveat":"too few`},
		{"m/episode", http.StatusBadRequest, "name one episode"},
		{"m/episode?id=a&deadline=5", http.StatusBadRequest, "with a unit"},
		{"m/episode?id=a&deadline=0s", http.StatusBadRequest, "above 0"},
		{"m/episodes?sort=size", http.StatusBadRequest, "p90"},
		{"m/episodes?sort=-p_late", http.StatusBadRequest, "give a deadline"},
		{"m/episodes?state=a&state=b", http.StatusBadRequest, "name one state"},
		{"m/episodes?limit=10001", http.StatusBadRequest, "limit"},
		{"m/episodes?format=xml", http.StatusBadRequest, "json or csv"},
		{"m/episodes?sort=-age&cursor=" + otherCursor, http.StatusBadRequest, "same sort"},
		{"m/segments?state=queued&by=team", http.StatusBadRequest, "fields.context: tier"},
		{"m/segments?state=nowhere&by=tier", http.StatusNotFound, "nowhere"},
		{"bare/segments?state=a&by=tier", http.StatusConflict, "--context"},
		{"off/episodes", http.StatusConflict, "forecasts left on"},
		{"td/accuracy", http.StatusConflict, "add it to estimators"},
	} {
		wantCode(t, d.Get(t, "/v1/models/"+tt.path), tt.code, tt.text)
	}
}

// A topic's clock runs on while it is silent, so a daemon's is ahead of the log by as long
// as the test has taken.
const clockSlack = 10 * time.Minute

func TestForecastsFollowATopicUnasked(t *testing.T) {
	t.Parallel()
	log, broker := testkit.Tickets(4, 300), testkit.NewBroker(t, 1)
	d := testkit.Start(t, testkit.Config(t, broker, "models: [{name: m, topic: records, "+tiered+"}]"))
	most := len(log) * 2 / 3
	broker.Produce(log[:most].Records())
	d.Counted(t, "m", most)
	path := "/v1/models/m/segments?state=queued&by=tier"
	early := d.Get(t, path+"&fresh=true").Body
	broker.Produce(log[most:].Records())
	d.Counted(t, "m", len(log))
	testkit.Eventually(t, "a fit in the background", func() bool { return d.Get(t, path).Body != early })
	testkit.Eventually(t, "a backtest in the background", func() bool { return strings.Contains(d.Get(t, "/metrics").Body, "valued_forecast_skill{") })
	if miss := missOfTruth(t, d.Episodes(t, "m", "fresh=true"), log, clockSlack.Seconds()); miss > 0.15 {
		t.Errorf("the forecasts miss by %v", miss)
	}
}

func TestAStoredModelGainsForecastsAndContext(t *testing.T) {
	t.Parallel()
	log := testkit.Tickets(5, 2400)
	cfg := testkit.Config(t, nil, "models: [{name: m, forecasts: false, "+testkit.TicketSettings+"}]")
	d, posted := testkit.Start(t, cfg), 0
	missAfter := func(records int) float64 {
		d.Post(t, "m", log[posted:records].Lines())
		posted = records
		if s := d.Status(t, "m"); s.Records != uint64(posted) {
			t.Fatalf("the model has %d of %d records", s.Records, posted)
		} else if !cfg.Models[0].Forecasts {
			return 0
		}
		return missOfTruth(t, d.Episodes(t, "m", "fresh=true"), log[:posted], 0.01)
	}
	missAfter(300)
	d.Stop()

	cfg.Models[0].Forecasts = true
	d = testkit.Start(t, cfg)
	for _, f := range d.Episodes(t, "m", "").Episodes {
		if f.Caveat == "" || f.Value <= 0 {
			t.Errorf("with no sample, got %+v", f)
		}
	}
	missAfter(301)
	blind := missAfter(1500)
	d.Stop()

	cfg.Models[0].Fields.Context = []string{"tier"}
	d = testkit.Start(t, cfg)
	if informed := missAfter(len(log)); informed > 0.15 || informed > blind {
		t.Errorf("the forecasts miss by %v with the tier, and by %v without", informed, blind)
	}
	wantCode(t, d.Get(t, "/v1/models/m/segments?state=queued&by=tier"), http.StatusOK, `"name":"gold"`)
}

func TestAVersion1StoreGainsForecasts(t *testing.T) {
	t.Parallel()
	cfg := testkit.Config(t, nil, testkit.ReadFile(t, "testdata/v1/config.yaml"))
	testkit.Must(t, os.CopyFS(cfg.DataDir, os.DirFS("testdata/v1/store")))
	d := testkit.Start(t, cfg)
	for _, m := range cfg.Models {
		page, open := d.Episodes(t, m.Name, ""), d.Status(t, m.Name).OpenEpisodes
		if page.Count != open || open == 0 {
			t.Errorf("%s lists %d of %d open episodes", m.Name, page.Count, open)
		}
		for _, f := range page.Episodes {
			if f.Caveat == "" || f.Value <= 0 {
				t.Errorf("%s has %+v", m.Name, f)
			}
		}
	}
	// With no sample, and where waits tell nothing, a forecast is the state's value.
	values := d.Values(t, "transitions")
	for _, f := range d.Episodes(t, "transitions", "fresh=true").Episodes {
		if !testkit.Near(values[f.State].Value, f.Value, 0.05) {
			t.Errorf("got %+v, in a state worth %v", f, *values[f.State].Value)
		}
	}
}

func TestForecastsThatStopComingTrueAreWarnedOf(t *testing.T) {
	t.Parallel()
	log := testkit.Tickets(6, 3000)
	steady := log.Lines()
	// From some day on, the tiers trade names.
	for i, e := range log {
		var number int
		_, _ = fmt.Sscanf(e.Episode, "ticket %d", &number)
		if number > 2400 {
			log[i].Tier = map[string]string{"gold": "basic", "basic": "gold"}[e.Tier]
		}
	}
	d := testkit.Start(t, testkit.Config(t, nil, "models: [{name: m, "+tiered+"}, {name: steady, "+tiered+"}]"))
	d.Post(t, "m", log.Lines())
	d.Post(t, "steady", steady)
	for model, want := range map[string]bool{"m": true, "steady": false} {
		wantCode(t, d.Get(t, "/v1/models/"+model+"/accuracy?fresh=true"), http.StatusOK, "forecast")
		if s := d.Status(t, model); has(s, "forecasts_worse") != want || has(s, "forecasts_miscalibrated") != want {
			t.Errorf("%s has the warnings %v", model, s.Warnings)
		}
	}
}

func TestAHorizonNeedsNoEnd(t *testing.T) {
	t.Parallel()
	d := testkit.Start(t, testkit.Config(t, nil, "models: [{name: m, shape: events, horizon: 30d}]"))
	var log strings.Builder
	for i := range 100 * 200 {
		fmt.Fprintf(&log, `{"episode":"c%d","state":"paid","reward":2,"time":%d}`+"\n", i%100, 1_000_000_000+i*day/100)
	}
	d.Post(t, "m", log.String())
	if page := d.Episodes(t, "m", ""); page.Count != 100 || !testkit.Near(&page.Total, 100*30*2, 0.05) {
		t.Errorf("%d customers who pay 2 a day are worth %v", page.Count, page.Total)
	}
	if slices.ContainsFunc(d.Status(t, "m").Warnings, func(w api.Warning) bool { return w.Code == "endless_loop" || w.Code == "waits_too_long" }) {
		t.Errorf("got %v", d.Status(t, "m").Warnings)
	}
}

func TestManyCasesAreEachPredicted(t *testing.T) {
	t.Parallel()
	d := testkit.Start(t, testkit.Config(t, nil, "models: [{name: m, estimators: lstd}]"))
	d.Post(t, "m", lines(`{"features":[1,0],"reward":3,"done":true}`, 50)+lines(`{"features":[0,1],"reward":5,"done":true}`, 50))
	predict := func(body string) testkit.Reply {
		reply, err := d.Do(testkit.Context(t), http.MethodPost, "/v1/models/m/predict", body)
		testkit.Must(t, err)
		return reply
	}
	cases := decoded[struct{ Cases []testkit.Value }](t, predict(`{"cases":[[0,1],[1,0],[2,2]`+strings.Repeat(",[1.000,1.000]", 9997)+`]}`)).Cases
	for i, want := range map[int]float64{0: 5, 1: 3, 2: 16, 9999: 8} {
		if got := cases[i].Estimates["lstd"].Value; !testkit.Near(got, want, 1e-3) {
			t.Errorf("case %d is worth %v, want %v", i, *got, want)
		}
	}
	wantCode(t, predict(`{"cases":[]}`), http.StatusOK, `{"cases":[]}`)
	wantCode(t, predict(`{"cases":[[1,0],[1]]}`), http.StatusBadRequest, "cases[1]")
	wantCode(t, predict(`{"cases":[[1,null]]}`), http.StatusBadRequest, "array of numbers")
	wantCode(t, predict(`{"cases":[[1,0]],"features":[1,0]}`), http.StatusBadRequest, "not both")
	wantCode(t, predict(`{"cases":[[1,0]`+strings.Repeat(",[1,0]", 10_000)+`]}`), http.StatusBadRequest, "may have 10000")
}
