package api_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/valued-project/valued/api"
)

func ignoredBy(t testing.TB, h http.Handler, path, query string) (header string, listed []string, body string) {
	request, reply := httptest.NewRequestWithContext(t.Context(), http.MethodGet, path, nil), httptest.NewRecorder()
	request.URL.RawQuery = query
	h.ServeHTTP(reply, request)
	var members struct {
		Ignored []string `json:"ignored_parameters"`
	}
	if strings.HasSuffix(reply.Header().Get("Content-Type"), "json") {
		if err := json.Unmarshal(reply.Body.Bytes(), &members); err != nil {
			t.Fatalf("%s: %v", reply.Body, err)
		}
	}
	return reply.Header().Get("Valued-Ignored-Parameters"), members.Ignored, reply.Body.String()
}

func TestUnknownParametersAreNamed(t *testing.T) {
	h := api.New(operable(unfinished(t, api.Live, "ml")))
	for _, tt := range []struct {
		path, query, header string
		listed              []string
	}{
		{"/v1/models/m/value", "state=a&fresh=false", "", nil},
		{"/v1/models/m/value", "state=a&waited=10m&Fresh=1&waited=1h", "Fresh, waited", []string{"Fresh", "waited"}},
		{"/v1/models/m/value", "stat=a", "stat", []string{"stat"}}, // which is refused
		{"/v1/models/m/explain", "state=a&gamma=1&walks=10", "", nil},
		{"/v1/models/m/episodes", "deadline=1h&sort=value&cursor=", "", nil},
		{"/v1/models/m/values", "format=csv&top=3", "top", nil},
		{"/v1/models/m", "fresh=true", "fresh", []string{"fresh"}},
		{"/v1/models", "a%0D%0Ab%2C%22=1", "a%0D%0Ab%2C%22", []string{"a\r\nb,\""}},
		{"/openapi.json", "v=2", "", nil},
	} {
		if header, listed, body := ignoredBy(t, h, tt.path, tt.query); header != tt.header || !slices.Equal(listed, tt.listed) || tt.listed == nil && strings.HasPrefix(body, `{"ignored`) {
			t.Errorf("%s?%s has the header %q, and %.200s", tt.path, tt.query, header, body)
		}
	}
}

func FuzzIgnoredParameters(f *testing.F) {
	f.Add("a=1&&b&%zz=2&\xff=3;c")
	h := api.New(operable(unfinished(f, api.Live, "ml")))
	f.Fuzz(func(t *testing.T, query string) {
		header, listed, _ := ignoredBy(t, h, "/v1/models", query)
		if _, err := url.QueryUnescape(header); err != nil || strings.ContainsAny(header, "\r\n\"") || len(listed) > 1 && strings.Count(header, ", ") != len(listed)-1 {
			t.Errorf("the header is %q, for %q", header, listed)
		}
	})
}
