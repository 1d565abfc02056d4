package api_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

func TestWhatEachTokenOpens(t *testing.T) {
	t.Parallel()
	open := []string{"GET /healthz", "GET /readyz", "GET /{$}", "GET /assets/{file}"}
	closedToReaders := []string{"POST /v1/models/{model}/records", "DELETE /v1/models/{model}/state", "POST /v1/reload", "GET /v1/backup"}
	for _, token := range []string{"all", ""} {
		config := operable(unfinished(t, api.Live, "ml"))
		config.Token, config.ReadToken = token, "read"
		c := serveHandler(t, api.New(config))
		for _, route := range api.Routes() {
			method, path, _ := strings.Cut(strings.NewReplacer("{model}", "m", "{$}", "", "{file}", "app.js").Replace(route), " ")
			for _, sent := range []string{"", "wrong", "read", "all"} {
				var want, got int // 0 is let through
				switch {
				case slices.Contains(open, route), sent == "all" && token == "all":
				case sent != "read":
					want = http.StatusUnauthorized
				case slices.Contains(closedToReaders, route):
					want = http.StatusForbidden
				}
				c.Header.Set("Authorization", "Bearer "+sent)
				reply, err := c.Do(t.Context(), method, path, "")
				testkit.Must(t, err)
				if reply.Code == http.StatusUnauthorized || reply.Code == http.StatusForbidden {
					got = reply.Code
				}
				if got != want {
					t.Errorf("with the token %q, %s answers %q with %d", token, route, sent, reply.Code)
				}
			}
		}
	}
}

type rejectingModel struct {
	fixedModel
	rejects []api.Reject
}

func (m rejectingModel) Rejects() []api.Reject { return m.rejects }

func TestTheReadTokenSeesNoExcerpts(t *testing.T) {
	t.Parallel()
	m := rejectingModel{unfinished(t, api.Live, "ml"), []api.Reject{{Reason: "invalid_json", Excerpt: "private"}}}
	c := serveHandler(t, api.New(api.Config{Models: []api.Model{m}, Token: "all", ReadToken: "read"}))
	for _, token := range []string{"read", "all"} {
		c.Header.Set("Authorization", "Bearer "+token)
		if body := c.Get(t, "/v1/models/m/rejects").Body; !strings.Contains(body, "invalid_json") || strings.Contains(body, "private") != (token == "all") {
			t.Errorf("%s got %s", token, body)
		}
	}
}
