package release_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/release"
	"github.com/valued-project/valued/internal/testkit"
)

const servedModels = `
models:
  - {name: posted, estimators: [ml, mc, mcmi, td, lstd, lsmcmi], watch_states: [s1]}
  - {name: read, topic: records}`

const modelsOfSecond = `
  - {name: acting, estimators: [ml, lspi], fields: {action: action, id: time}, where: reward != 1}
  - {name: timed, shape: events, gamma: 1, reward_from: elapsed, fields: {done: done}}`

type request struct{ method, route, query, body string }

// requests must cover every route and parameter that a release describes.
func requests() []request {
	const get, post, model = http.MethodGet, http.MethodPost, "/v1/models/{model}"
	return []request{
		{post, model + "/predict", "", `{"features":[1,0,0]}`},
		{post, model + "/records", "", strings.Join(play{actions: true, faults: faults{junk: 0.1, resent: 0.1}}.lines(), "\n")},
		{post, model + "/records", "", "state,next_state,reward,features,next_features\nlonely,unseen,1,\"[1,0,0]\",\"[1,0,0]\"\n"},
		{post, model + "/records", "", `{"state":[]}`},
		{post, model + "/predict", "fresh=true", `{"features":[1,0,0]}`},
		{post, model + "/predict", "", `{"features":[1]}`},
		{get, model + "/value", "state=s1&fresh=true", ""},
		{get, model + "/value", "state=unseen", ""},
		{get, model + "/value", "state=none", ""},
		{get, model + "/value", "", ""},
		{get, model + "/values", "fresh=true&prefix=s&contains=1&sort=-visits&limit=1&cursor=", ""},
		{get, model + "/values", "state=s1&state=none", ""},
		{get, model + "/values", "format=csv", ""},
		{get, model + "/values", "sort=size", ""},
		{get, model + "/explain", "state=s1&gamma=0.5&walks=100&limit=2&fresh=true", ""},
		{get, model + "/rejects", "", ""},
		{get, model, "", ""},
		{get, "/v1/models", "", ""},
		{get, "/v1/backup", "", ""},
		{get, "/healthz", "", ""},
		{get, "/readyz", "", ""},
		{get, "/openapi.json", "", ""},
		{get, "/", "", ""},
		{get, "/assets/{file}", "", ""},
		{get, "/metrics", "", ""},
	}
}

// requestsOf adds those that came after the first release, if a release has them.
func requestsOf(old release.Build) []request {
	if !includes(old, second) {
		return requests()
	}
	const get, post, model = http.MethodGet, http.MethodPost, "/v1/models/{model}"
	return append(requests(), []request{
		{get, model + "/values", "min_visits=2", ""},
		{get, model + "/explain", "state=s1&waited=1h", ""},
		{get, model + "/attribution", "fresh=true", ""},
		{get, model + "/compare", "state=s1&state=s2&fresh=true", ""},
		{get, model + "/compare", "state=s1", ""},
		{get, model + "/flow", "limit=3&fresh=true", ""},
		{get, model + "/actions", "state=s1&fresh=true", ""},
		{get, model + "/policy", "rule=bold&limit=1&cursor=&fresh=true", ""},
		{get, model + "/policy", "rule=rash", ""},
		{post, model + "/evaluate", "fresh=true", proposal},
		{post, model + "/evaluate", "", `{"policy":{"s1":{"call":2}}}`},
		{get, "/v1/backup", "partial=true", ""},
		{post, "/v1/reload", "", ""},
		{http.MethodDelete, model + "/state", "", ""},
	}...)
}

func TestRoutesMembersAndMetrics(t *testing.T) {
	eachRelease(t, func(t *testing.T, old release.Build) {
		broker := testkit.NewBroker(t, 1)
		records := append(play{}.lines(), "not JSON")
		broker.Produce(testkit.Messages(records...))
		config, models := servedModels, []string{"posted", "read"}
		if includes(old, second) {
			config, models = config+modelsOfSecond, append(models, "acting", "timed")
		}
		keeps(t, old, func(b release.Build) []string {
			d := serve(t, b, broker, t.TempDir(), "--config", testkit.WriteFile(t, "config.yaml", config))
			for _, model := range models {
				d.Until(t, model, func(s api.Status) bool { return s.Ready })
			}
			spec, err := openapi3.NewLoader().LoadFromData([]byte(d.Get(t, "/openapi.json").Body))
			if testkit.Must(t, err); b == old {
				checkCoverage(t, spec, requestsOf(old))
			}
			return slices.Concat(described(spec), answered(t, d, requestsOf(old), append(models, "none")))
		})
	})
}

func checkCoverage(t *testing.T, spec *openapi3.T, requests []request) {
	for route, item := range spec.Paths.Map() {
		for method, operation := range item.Operations() {
			made := slices.DeleteFunc(slices.Clone(requests), func(r request) bool { return r.method != method || r.route != route })
			if len(made) == 0 {
				t.Errorf("no request tries %s %s", method, route)
			}
			for _, p := range operation.Parameters {
				if p.Value.In == "query" && !slices.ContainsFunc(made, func(r request) bool {
					query, _ := url.ParseQuery(r.query)
					return query.Has(p.Value.Name)
				}) {
					t.Errorf("no request tries %s of %s %s", p.Value.Name, method, route)
				}
			}
		}
	}
}

// described lists the parameters and members in an API's description, which has
// those too that few replies show.
func described(spec *openapi3.T) (facts []string) {
	var walk func(path string, schema *openapi3.SchemaRef)
	walk = func(path string, schema *openapi3.SchemaRef) {
		if schema == nil {
			return
		}
		facts = append(facts, fmt.Sprintf("openapi.json: %s %v", path, schema.Value.Type.Slice()))
		for _, choice := range schema.Value.Enum {
			facts = append(facts, fmt.Sprintf("openapi.json: %s may be %v", path, choice))
		}
		for name, member := range schema.Value.Properties {
			walk(path+"."+name, member)
		}
		walk(path+"[]", schema.Value.Items)
		walk(path+".*", schema.Value.AdditionalProperties.Schema)
	}
	for route, item := range spec.Paths.Map() {
		for method, operation := range item.Operations() {
			for _, p := range operation.Parameters {
				walk(fmt.Sprintf("%s %s?%s", method, route, p.Value.Name), p.Value.Schema)
			}
			for code, response := range operation.Responses.Map() {
				for kind, media := range response.Value.Content {
					walk(fmt.Sprintf("%s %s %s %s ", method, route, code, kind), media.Schema)
				}
			}
		}
	}
	return facts
}

// answered lists the status, the content type and the members of real replies, and the metrics.
func answered(t *testing.T, d *testkit.Daemon, requests []request, models []string) (facts []string) {
	for i, r := range requests {
		for _, model := range models {
			path := strings.NewReplacer("{model}", model, "{file}", "icon.svg").Replace(r.route) + "?" + r.query
			reply, err := d.Do(testkit.Context(t), r.method, path, r.body)
			testkit.Must(t, err)
			kind, _, _ := strings.Cut(reply.Header.Get("Content-Type"), ";")
			fact := fmt.Sprintf("request %d, %s %s: %d %s ", i, r.method, path, reply.Code, kind)
			if facts = append(facts, fact); strings.HasSuffix(kind, "json") && r.route != "/openapi.json" {
				facts = append(facts, members(fact, decode(t, reply.Body))...)
			} else if r.route == "/metrics" {
				facts = append(facts, exported(reply.Body)...)
			}
		}
	}
	return facts
}

func decode(t *testing.T, text string) (document any) {
	t.Helper()
	testkit.Must(t, json.Unmarshal([]byte(text), &document))
	return document
}

func members(path string, document any) []string {
	facts := []string{path}
	switch v := document.(type) {
	case nil:
		return facts
	case map[string]any:
		for name, member := range v {
			facts = append(facts, members(path+"."+name, member)...)
		}
	case []any:
		for _, item := range v {
			facts = append(facts, members(path+"[]", item)...)
		}
	}
	return append(facts, fmt.Sprintf("%s is a %T", path, document))
}

// exported lists the metrics' types, and each series with all its labels.
func exported(metrics string) []string {
	metrics = regexp.MustCompile(`version="[^"]*"`).ReplaceAllString(metrics, "version")
	return append(matches(`(?m)^# (TYPE .*)`, metrics), matches(`(?m)^(valued_.*) \S+$`, metrics)...)
}
