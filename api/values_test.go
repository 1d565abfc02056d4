package api_test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/online"
)

func TestTheValueObject(t *testing.T) {
	t.Parallel()
	d := testkit.Start(t, testkit.Config(t, nil, "models: [{name: m, gamma: 0.5, estimators: [mc, ml]}]"))
	d.Post(t, "m", `[{"state":"/a?b=1&c","reward":1,"next_state":3.0},{"state":"3","reward":4,"next_state":"cafe\u0301"}]`)
	const unpaid, neverLeft = `"reason":"no visit to this state has been paid yet","low":null,"high":null`, `"reason":"no transition out of this state has been seen","low":null,"high":null`
	for state, want := range map[string]string{
		"/a?b=1&c":   `{"state":"/a?b=1\u0026c","value":null,` + unpaid + `,"visits":1,"estimates":{"mc":{"value":null,"stderr":null,` + unpaid + `},"ml":{"value":3,"stderr":null,"low":null,"high":null}}}`,
		"cafe\u0301": `{"state":"café","value":null,` + neverLeft + `,"visits":0,"estimates":{"mc":{"value":null,"stderr":null,` + neverLeft + `},"ml":{"value":null,"stderr":null,` + neverLeft + `}}}`,
	} {
		if got := d.Get(t, "/v1/models/m/value?fresh=true&state="+url.QueryEscape(state)).Body; got != want+"\n" {
			t.Errorf("\n got %swant %s", got, want)
		}
	}
}

func TestTheIntervalIsShownEverywhere(t *testing.T) {
	t.Parallel()
	m := unfinished(t, api.Live, "ml", "td")
	c := serve(t, m)
	paid, _ := m.estimates.Value("paid")
	ml := paid.Estimates[0]
	if !(ml.High-ml.Value > ml.Value-ml.Low) {
		t.Fatalf("a rare reward should reach further up than down: %+v", ml)
	}

	v := c.Values(t, "m")["paid"]
	for _, e := range []testkit.Estimate{{Low: v.Low, High: v.High}, v.Estimates["ml"]} {
		if !testkit.Near(e.Low, ml.Low, 0) || !testkit.Near(e.High, ml.High, 0) {
			t.Errorf("got %+v, want %+v", e, ml)
		}
	}
	for path, lines := range map[string][]string{
		"/v1/models/m/values?format=csv": {",td,td_stderr,low,high\n", fmt.Sprintf(",,%v,%v\nwaiting,", ml.Low, ml.High)},
		"/metrics": {
			fmt.Sprintln(`valued_state_value_low{estimator="ml",model="m",state="paid"}`, ml.Low),
			fmt.Sprintln(`valued_state_value_high{estimator="ml",model="m",state="paid"}`, ml.High),
			`valued_duplicate_records_total{model="m"} 7`, `valued_held_records{model="m"} 3`,
		},
	} {
		body := c.Get(t, path).Body
		for _, want := range lines {
			if !strings.Contains(body, want) {
				t.Errorf("%s lacks %q:\n%s", path, want, body)
			}
		}
	}
}

func TestACaveatTakesTheIntervalsPlace(t *testing.T) {
	t.Parallel()
	m := unfinished(t, api.Live, "td", "ml", "lstd")
	c, caveats := serve(t, m), m.estimates.Stats().Caveats
	v := c.Values(t, "m")["paid"]
	if v.Caveat == "" || v.Caveat != caveats["td"] || v.Estimates["td"].Caveat != v.Caveat || v.Estimates["ml"].Caveat != "" || v.Low != nil || v.High != nil {
		t.Errorf("got %+v", v)
	}
	reply, err := c.Do(t.Context(), http.MethodPost, "/v1/models/m/predict", `{"features":[1]}`)
	testkit.Must(t, err)
	if !strings.Contains(reply.Body, fmt.Sprintf(`"caveat":%q`, caveats["lstd"])) {
		t.Errorf("got %s", reply.Body)
	}
}

func BenchmarkValue(b *testing.B) {
	m := &laggingModel{fixedModel: unfinished(b, api.Live, "ml", "mc", "td")}
	handler := api.NewHandler(api.Config{Models: []api.Model{m}})
	request := httptest.NewRequestWithContext(b.Context(), http.MethodGet, "/v1/models/m/value?state=paid", nil)
	b.ReportAllocs()
	for b.Loop() {
		handler.ServeHTTP(httptest.NewRecorder(), request)
	}
}

func TestPaging(t *testing.T) {
	t.Parallel()
	d := testkit.Start(t, testkit.Config(t, nil, ""))
	records := "state,reward,done\nother,1,1\n"
	for i := range 250 {
		records += fmt.Sprintf("page %03d,%d,1\n", i, -i/2)
	}
	d.Post(t, "default", records)
	var sizes []int
	for cursor, listed := "", 0; listed == 0 || cursor != ""; {
		page, err := testkit.Decode[testkit.Values](t.Context(), d.Client, "/v1/models/default/values?fresh=true&prefix=page&sort=-value&cursor="+cursor)
		testkit.Must(t, err)
		for _, v := range page.Values {
			if want := fmt.Sprintf("page %03d", listed); v.State != want {
				t.Fatalf("got %s, want %s", v.State, want)
			}
			listed++
		}
		sizes, cursor = append(sizes, len(page.Values)), page.NextCursor
	}
	if rows := strings.Count(d.Get(t, "/v1/models/default/values?format=csv").Body, "\n"); fmt.Sprint(sizes) != "[100 100 50]" || rows != 252 {
		t.Errorf("pages of %v, and %d rows of CSV", sizes, rows)
	}
}

func TestWrongRoutesAndMethodsAreProblems(t *testing.T) {
	t.Parallel()
	d := testkit.Start(t, testkit.Config(t, nil, ""))
	for path, want := range map[string]int{"/v2": http.StatusNotFound, "/v1/models/default/records": http.StatusMethodNotAllowed} {
		if reply := d.Get(t, path); reply.Code != want || reply.Header.Get("Content-Type") != "application/problem+json" {
			t.Errorf("%s: got %+v", path, reply)
		}
	}
}

// exported returns the first cell of CSV and the state in JSON, for one state.
func exported(t *testing.T, name string) (cell, state string) {
	m, err := online.New(online.Config{})
	testkit.Must(t, err)
	m.Apply(online.Record{State: name, Done: true})
	var table, object strings.Builder
	testkit.Must(t, api.WriteCSV(&table, m))
	testkit.Must(t, api.WriteJSON(&object, m))
	rows, err := csv.NewReader(strings.NewReader(table.String())).ReadAll()
	testkit.Must(t, err)
	var body testkit.Values
	testkit.Must(t, json.Unmarshal([]byte(object.String()), &body))
	return rows[1][0], body.Values[0].State
}

func TestExportedNamesStayText(t *testing.T) {
	for name, want := range map[string]string{
		"=1+1": "'=1+1", "+x": "'+x", "-1+2": "'-1+2", "@SUM(A1)": "'@SUM(A1)", "\t=x": "'\t=x", "\u200b=x": "'\u200b=x",
		"-1.5": "-1.5", "a=b": "a=b", `a\b`: `a\b`, "a,\"b\";\n=c": "a,\"b\";\n=c",
	} {
		if cell, state := exported(t, name); cell != want || state != name {
			t.Errorf("%q is %q in CSV and %q in JSON", name, cell, state)
		}
	}
}
