package api_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/online"
)

type gainBody struct{ Value, Stderr *float64 }

// adviceBody has the members of all the replies about actions.
type adviceBody struct {
	Recommended *string
	Actions     []struct {
		Action    string
		Visits    int
		Q, Stderr *float64
	}
	Rule                string
	Baseline            *float64
	Gain                gainBody
	Policy, Unsupported []struct{ State, Action, Reason string }
	NextCursor          string `json:"next_cursor"`
}

func askAdvice(t *testing.T, c *testkit.Client, path, body string) (answer adviceBody) {
	t.Helper()
	method := http.MethodGet
	if body != "" {
		method = http.MethodPost
	}
	reply, err := c.Do(testkit.Context(t), method, "/v1/models/m/"+path, body)
	testkit.Must(t, err)
	if reply.Code != http.StatusOK {
		t.Fatalf("%s: %d %s", path, reply.Code, reply.Body)
	}
	testkit.Must(t, json.Unmarshal([]byte(reply.Body), &answer))
	return answer
}

func TestAdviceOverHTTP(t *testing.T) {
	t.Parallel()
	d := testkit.Start(t, testkit.Config(t, nil, "models: [{name: m, gamma: 1, estimators: [ml, lspi], fields: {action: offer}}, {name: plain}]"))
	if empty := askAdvice(t, d.Client, "policy", ""); empty.Baseline != nil || empty.Gain.Value != nil || empty.Policy == nil {
		t.Errorf("with no records: %+v", empty)
	}
	// In three states a coupon earns 9 or 11, and none 3 or 5. In the fourth they are alike.
	var records strings.Builder
	for i := range 400 {
		state, offer, reward := []string{"<a>", "b", "café", "tie"}[i%4], []string{"coupon", "none"}[i/4%2], 3+2*(i/8%2)
		if offer == "coupon" && state != "tie" {
			reward += 6
		}
		fmt.Fprintf(&records, `{"state":%q,"offer":%q,"reward":%d,"done":true,"features":[1]}`+"\n", state, offer, reward)
	}
	d.Post(t, "m", records.String())

	got := askAdvice(t, d.Client, "actions?state=cafe%CC%81", "")
	if a := got.Actions; got.Recommended == nil || *got.Recommended != "coupon" || len(a) != 2 || a[1].Action != "none" || a[1].Visits != 50 ||
		!testkit.Near(a[0].Q, 10, 1e-9) || !testkit.Near(a[1].Q, 4, 1e-9) || !testkit.Near(a[1].Stderr, 1.0/7, 0.01) {
		t.Errorf("got %+v", got)
	}
	if got := askAdvice(t, d.Client, "actions?state=tie", ""); got.Recommended != nil {
		t.Errorf("got %+v", got)
	}
	first := askAdvice(t, d.Client, "policy?limit=2", "")
	second := askAdvice(t, d.Client, "policy?limit=2&cursor="+first.NextCursor, "")
	if fmt.Sprint(first.Policy, second.Policy) != "[{<a> coupon } {b coupon }] [{café coupon }]" || second.NextCursor != "" ||
		first.Rule != "safe" || !testkit.Near(first.Baseline, 6.25, 1e-9) || !testkit.Near(first.Gain.Value, 2.25, 0.05) || !(*first.Gain.Stderr > 0) {
		t.Errorf("got %+v and %+v", first, second)
	}
	if got := askAdvice(t, d.Client, "policy?rule=greedy", ""); len(got.Policy) != 4 {
		t.Errorf("got %+v", got)
	}
	got = askAdvice(t, d.Client, "evaluate", `{"policy":{"cafe\u0301":{"coupon":0.75,"none":0.25},"b":{"gift":1},"z":{"none":1}}}`)
	if !testkit.Near(got.Gain.Value, 1.5/4, 1e-6) || len(got.Unsupported) != 2 || got.Unsupported[0].Action != "gift" || got.Unsupported[1].State != "z" {
		t.Errorf("got %+v", got)
	}
	if a := askAdvice(t, d.Client, "predict", `{"features":[1]}`).Actions; len(a) != 2 || a[0].Action != "coupon" || !testkit.Near(a[0].Q, 8.5, 1e-9) || !testkit.Near(a[1].Q, 4, 1e-9) {
		t.Errorf("got %+v", a)
	}

	for path, code := range map[string]int{
		"m/actions": 400, "m/actions?state=z": 404, "m/policy?rule=rash": 400, "m/policy?cursor=x": 400, "m/policy?limit=0": 400,
		"plain/actions?state=a": 409, "plain/policy": 409,
	} {
		wantReply(t, d.Client, http.MethodGet, "/v1/models/"+path, code)
	}
}

var badProposals = map[string]string{
	``:                                       "ends too soon",
	`{"policy":{"a":{"x":1}`:                 "ends too soon",
	`[]`:                                     "the body must be an object",
	`{}`:                                     "no policy",
	`{"a":{"x":1}}`:                          `unknown member "a"`,
	`{"policy":null}`:                        "policy must be an object",
	`{"policy":{"a":"x"}}`:                   `the state "a" must be an object`,
	`{"policy":{"a":{"x":null}}}`:            "must be a number",
	`{"policy":{"a":{"x":"1"}}}`:             "must be a number",
	`{"policy":{"a":{"x":1e999}}}`:           "must be a number",
	`{"policy":{"a":{"x":0.5,"x":0.5}}}`:     `has "x" twice`,
	`{"policy":{"a":{"x":1},"a":{"y":1}}}`:   `has "a" twice`,
	`{"policy":{"a":{"x":0.5,"y":0.4}}}`:     "sum to 0.9",
	`{"policy":{"a":{}}}`:                    "sum to 0,",
	`{"policy":{"a":{"x":1.5,"y":-0.5}}}`:    "from 0 to 1",
	`{"policy":{"a":{"x":1}}} {"policy":{}}`: "goes on",
}

// evaluator serves a model in which x earns 2 and y nothing.
func evaluator(t testing.TB) func(body string) *httptest.ResponseRecorder {
	m, err := online.New(online.Config{Gamma: 1, Actions: true})
	testkit.Must(t, err)
	m.Apply(slices.Repeat([]online.Record{{State: "a", Action: "x", Reward: 2, Done: true}, {State: "a", Action: "y", Done: true}}, 10)...)
	handler := api.NewHandler(operable(fixedModel{api.Status{Name: "m", Phase: api.Live}, m}))
	ctx := t.Context()
	return func(body string) *httptest.ResponseRecorder {
		reply := httptest.NewRecorder()
		handler.ServeHTTP(reply, httptest.NewRequestWithContext(ctx, http.MethodPost, "/v1/models/m/evaluate", strings.NewReader(body)))
		return reply
	}
}

func TestABadProposalIsToldWhatIsWrong(t *testing.T) {
	t.Parallel()
	evaluate := evaluator(t)
	for body, want := range badProposals {
		var problem struct{ Detail string }
		reply := evaluate(body)
		testkit.Must(t, json.Unmarshal(reply.Body.Bytes(), &problem))
		if reply.Code != http.StatusBadRequest || !strings.Contains(problem.Detail, want) {
			t.Errorf("%s: got %d %s, want %q", body, reply.Code, problem.Detail, want)
		}
	}
}

func FuzzProposal(f *testing.F) {
	for body := range badProposals {
		f.Add(body)
	}
	f.Add(`{"policy":{"a":{"x":0.333,"y":0.333,"z":0.333}}}`)
	evaluate := evaluator(f)
	f.Fuzz(func(t *testing.T, body string) {
		var answer adviceBody
		reply := evaluate(body)
		testkit.Must(t, json.Unmarshal(reply.Body.Bytes(), &answer))
		if reply.Code == http.StatusBadRequest {
			return
		}
		if gain := answer.Gain.Value; reply.Code != http.StatusOK || !json.Valid([]byte(body)) || gain == nil || *gain < -1.000001 || *gain > 1.000001 {
			t.Errorf("got %d %s", reply.Code, reply.Body)
		}
	})
}
