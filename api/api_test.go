package api_test

import (
	"context"
	"net/http"
	"strings"
	"testing"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

func wantReply(t *testing.T, c *testkit.Client, method, path string, code int) {
	t.Helper()
	reply, err := c.Do(testkit.Context(t), method, path, "")
	testkit.Must(t, err)
	if reply.Code != code {
		t.Errorf("%s %s: got %d, want %d: %.200s", method, path, reply.Code, code, reply.Body)
	}
}

func TestAConfigIsReplacedInTheMidstOfARequest(t *testing.T) {
	t.Parallel()
	before, after := unfinished(t, api.Live, "ml"), unfinished(t, api.Live, "ml")
	after.status.Name = "n"
	var h *api.Handler
	h = api.New(api.Config{Models: []api.Model{before}, Reload: func(context.Context) error {
		h.Configure(api.Config{Models: []api.Model{after}, Token: "new"})
		return nil
	}})
	c := serveHandler(t, h)
	wantReply(t, c, http.MethodPost, "/v1/reload", http.StatusOK)
	wantReply(t, c, http.MethodGet, "/v1/models/n", http.StatusUnauthorized)
	c.Header.Set("Authorization", "Bearer new")
	wantReply(t, c, http.MethodGet, "/v1/models/n", http.StatusOK)
	wantReply(t, c, http.MethodGet, "/v1/models/m", http.StatusNotFound)
	wantReply(t, c, http.MethodPost, "/v1/reload", http.StatusNotImplemented)
	wantReply(t, c, http.MethodDelete, "/v1/models/n/state", http.StatusNotImplemented)
	metrics := c.Get(t, "/metrics").Body
	if !strings.Contains(metrics, `_count{code="200",route="/v1/reload"} 1`) || !strings.Contains(metrics, `model="n"`) || strings.Contains(metrics, `model="m"`) {
		t.Errorf("got %s", metrics)
	}
}
