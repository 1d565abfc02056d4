package api_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/online"
)

func TestAModelWithOnlyTheInterfacesMethodsHasForecasts(t *testing.T) {
	m, err := online.New(online.Config{Gamma: 1, Estimators: []string{"ml"}, Forecasts: true})
	testkit.Must(t, err)
	if rejected := m.Apply(online.Record{Episode: "ended", State: "b", Reward: 7, Done: true}, online.Record{Episode: "open", State: "a", Reward: 2, Next: "b"}); rejected != nil {
		t.Fatal(rejected)
	}
	c := serve(t, fixedModel{api.Status{Name: "m", Settings: api.Settings{WatchStates: []string{"b"}}}, m})
	for path, want := range map[string]string{
		"/v1/models/m/episode?id=open": `"earned":2,"value":7,`,
		"/v1/models/m/episodes":        `{"count":1,"total":7,`,
		"/v1/models/m/accuracy":        `{"episodes":0,`,
		"/metrics":                     `valued_state_open_episodes{model="m",state="b"} 1`,
	} {
		if reply := c.Get(t, path); reply.Code != http.StatusOK || !strings.Contains(reply.Body, want) {
			t.Errorf("%s: got %d %s, want %s", path, reply.Code, reply.Body, want)
		}
	}
}
