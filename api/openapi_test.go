package api_test

import (
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

// closeSchema forbids members that are not described. The published description
// allows them, so that clients survive a later release.
func closeSchema(ref *openapi3.SchemaRef) {
	if ref == nil {
		return
	}
	for _, property := range ref.Value.Properties {
		ref.Value.AdditionalProperties.Has = new(false)
		closeSchema(property)
	}
	for _, choice := range ref.Value.OneOf {
		closeSchema(choice)
	}
	closeSchema(ref.Value.Items)
	closeSchema(ref.Value.AdditionalProperties.Schema)
}

func TestOpenAPIDescribesTheRealReplies(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 1)
	broker.Produce(testkit.Messages("broken", `{"state":"a","done":true}`))
	d := testkit.Start(t, testkit.Config(t, broker, "models: [{name: m, estimators: [ml, mc, td, lstd, lspi], fields: {action: offer}}, {name: k, topic: records, estimators: td}, {name: e, shape: events, reward_from: elapsed, terminal_states: a, fields: {context: tier}}]"))
	d.Counted(t, "k", 1)
	testkit.Eventually(t, "readiness", func() bool { return d.Get(t, "/readyz").Code == http.StatusOK })
	spec, err := openapi3.NewLoader().LoadFromData([]byte(d.Get(t, "/openapi.json").Body))
	testkit.Must(t, err)
	testkit.Must(t, spec.Validate(t.Context()))

	var described []string
	for path, item := range spec.Paths.Map() {
		for method, operation := range item.Operations() {
			described = append(described, method+" "+regexp.MustCompile(`/$`).ReplaceAllLiteralString(path, "/{$}"))
			for _, response := range operation.Responses.Map() {
				for _, media := range response.Value.Content {
					closeSchema(media.Schema)
				}
			}
		}
	}
	slices.Sort(described)
	if !slices.Equal(described, slices.Sorted(slices.Values(api.Routes()))) {
		t.Fatalf("described: %q\n   served: %q", described, api.Routes())
	}

	const record = `{"state":"a","offer":"x","reward":1,"next_state":"b","features":[1],"next_features":[0]}`
	operated := serveHandler(t, api.New(operable(unfinished(t, api.Live, "ml"))))
	answered := make(map[string]bool)
	for _, tt := range []struct {
		method, path, body string
		code               int
	}{
		{"POST", "/v1/models/m/predict", `{"features":[1]}`, 200},
		{"POST", "/v1/models/m/records", strings.Repeat(record+"\n", 40) + "broken", 200},
		{"POST", "/v1/models/m/records", `{"state":[]}`, 422},
		{"POST", "/v1/models/k/records", record, 409},
		{"POST", "/v1/models/m/predict", `{"features":[1]}`, 200},
		{"POST", "/v1/models/m/predict", `{"features":[1,2]}`, 400},
		{"POST", "/v1/models/m/predict", `{"features":[null]}`, 400},
		{"POST", "/v1/models/m/predict", `{"cases":[[1],[2]]}`, 200},
		{"POST", "/v1/models/k/predict", `{"features":[1]}`, 409},
		{"GET", "/v1/models", "", 200},
		{"GET", "/v1/models/k", "", 200},
		{"GET", "/v1/models/none", "", 404},
		{"GET", "/v1/models/m/value?state=a&fresh=true", "", 200},
		{"GET", "/v1/models/m/value?state=b", "", 200},
		{"GET", "/v1/models/m/value?state=z", "", 404},
		{"GET", "/v1/models/m/value", "", 400},
		{"GET", "/v1/models/m/values?limit=1&sort=-value", "", 200},
		{"GET", "/v1/models/m/values?state=a&state=z", "", 200},
		{"GET", "/v1/models/m/values?format=csv", "", 200},
		{"GET", "/v1/models/m/values?limit=10001", "", 400},
		{"GET", "/v1/models/m/values?sort=size", "", 400},
		{"GET", "/v1/models/m/values?cursor=nonsense", "", 400},
		{"GET", "/v1/models/m/values?prefix=a;b", "", 400},
		{"GET", "/v1/models/m/explain?state=a", "", 200},
		{"GET", "/v1/models/m/explain?state=a&gamma=1", "", 200},
		{"GET", "/v1/models/m/explain?state=a&gamma=NaN", "", 400},
		{"GET", "/v1/models/m/explain?state=z", "", 404},
		{"GET", "/v1/models/k/explain?state=a", "", 409},
		{"POST", "/v1/models/e/records", `{"state":"a","done":true}`, 200},
		{"GET", "/v1/models/e/explain?state=a&waited=3d", "", 200},
		{"GET", "/v1/models/e/explain?state=a&waited=3", "", 400},
		{"GET", "/v1/models/m/explain?state=a&waited=3d", "", 400},
		{"POST", "/v1/models/e/records", `{"episode":"x","state":"b","tier":"gold"}` + "\n" + `{"episode":"y","state":"b"}`, 200},
		{"GET", "/v1/models/e/episode?id=x&deadline=5d&fresh=true", "", 200},
		{"GET", "/v1/models/e/episode?id=z", "", 404},
		{"GET", "/v1/models/k/episode?id=x", "", 409},
		{"GET", "/v1/models/e/episodes?state=b&deadline=1h&sort=-p_late&limit=1&cursor=", "", 200},
		{"GET", "/v1/models/e/episodes?format=csv", "", 200},
		{"GET", "/v1/models/e/share?id=x", "", 200},
		{"GET", "/v1/models/e/segments?state=b&by=tier", "", 200},
		{"GET", "/v1/models/e/segments?state=z&by=tier", "", 404},
		{"GET", "/v1/models/e/accuracy?fresh=true", "", 200},
		{"GET", "/v1/models/m/values?min_visits=2", "", 200},
		{"GET", "/v1/models/m/values?min_visits=-1", "", 400},
		{"GET", "/v1/models/m/flow?limit=5", "", 200},
		{"GET", "/v1/models/m/flow?limit=101", "", 400},
		{"GET", "/v1/models/k/flow", "", 409},
		{"GET", "/v1/models/m/attribution", "", 200},
		{"GET", "/v1/models/e/attribution", "", 200},
		{"GET", "/v1/models/k/attribution", "", 409},
		{"GET", "/v1/models/m/compare?state=a&state=b", "", 200},
		{"GET", "/v1/models/m/compare?state=a&state=z", "", 404},
		{"GET", "/v1/models/m/compare?state=a&state=a", "", 400},
		{"GET", "/v1/models/k/compare?state=a&state=b", "", 409},
		{"GET", "/v1/models/m/actions?state=a&fresh=true", "", 200},
		{"GET", "/v1/models/m/actions?state=z", "", 404},
		{"GET", "/v1/models/m/policy?rule=greedy&limit=1", "", 200},
		{"GET", "/v1/models/k/policy", "", 409},
		{"POST", "/v1/models/m/evaluate", `{"policy":{"a":{"x":0.5,"y":0.5}}}`, 200},
		{"POST", "/v1/models/m/evaluate", `{"policy":{"a":{"x":0.5}}}`, 400},
		{"GET", "/v1/models/m/rejects", "", 200},
		{"GET", "/v1/models/k/rejects", "", 200},
		{"GET", "/v1/backup", "", 200},
		{"GET", "/metrics", "", 200},
		{"GET", "/openapi.json", "", 200},
		{"GET", "/healthz", "", 200},
		{"GET", "/readyz", "", 200},
		{"GET", "/", "", 200},
		{"GET", "/assets/app.js", "", 200},
		{"GET", "/assets/none.js", "", 404},
		{"POST", "/v1/reload", "", 200},
		{"DELETE", "/v1/models/m/state", "", 200},
		{"DELETE", "/v1/models/none/state", "", 404},
	} {
		client := d.Client
		if tt.method == http.MethodDelete || tt.path == "/v1/reload" {
			client = operated
		}
		reply, err := client.Do(t.Context(), tt.method, tt.path, tt.body)
		testkit.Must(t, err)
		request, err := http.NewRequestWithContext(t.Context(), tt.method, tt.path, nil)
		testkit.Must(t, err)
		pattern := regexp.MustCompile(`/models/\w+`).ReplaceAllString(request.URL.Path, "/models/{model}")
		pattern = regexp.MustCompile(`/assets/.*`).ReplaceAllString(pattern, "/assets/{file}")
		operation := spec.Paths.Value(pattern).GetOperation(tt.method)
		err = openapi3filter.ValidateResponse(t.Context(), &openapi3filter.ResponseValidationInput{
			RequestValidationInput: &openapi3filter.RequestValidationInput{Request: request, Route: &routers.Route{Spec: spec, Operation: operation}},
			Status:                 reply.Code, Header: reply.Header, Body: io.NopCloser(strings.NewReader(reply.Body)),
		})
		if err != nil || reply.Code != tt.code {
			t.Errorf("%s %s: got %d, want %d: %.300s\n%.500v", tt.method, tt.path, reply.Code, tt.code, reply.Body, err)
		}
		for name := range request.URL.Query() {
			if operation.Parameters.GetByInAndName("query", name) == nil {
				t.Errorf("%s does not describe %s", pattern, name)
			}
		}
		answered[pattern] = answered[pattern] || reply.Code == http.StatusOK
	}
	for path := range spec.Paths.Map() {
		if !answered[path] {
			t.Errorf("no reply of %s was checked", path)
		}
	}
}
