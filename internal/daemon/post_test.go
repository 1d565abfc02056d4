package daemon_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/internal/testkit"
)

func TestPostedBodies(t *testing.T) {
	t.Parallel()
	d := testkit.Start(t, testkit.Config(t, nil, "limits: {request_size: 10KB, decompressed_size: 100KB, states: 3}"))
	var bomb bytes.Buffer
	w := gzip.NewWriter(&bomb)
	_, err := w.Write(bytes.Repeat([]byte(aRecord+"\n"), 20_000))
	testkit.Must(t, errors.Join(err, w.Close()))
	for _, tt := range []struct {
		body  string
		code  int
		reply string
	}{
		{aRecord, 200, `{"accepted":1,"rejected":0,"errors":[]}`},
		{"[" + aRecord + "," + aRecord + "]", 200, `"accepted":2`},
		{"State;Reward;Done\nb;1,5;TRUE\nb;lots;1\n", 200, `"line":3,"reason":"invalid_number"`},
		{`{"state":"c","next_state":"d"}`, 422, "limits.states is 3"},
		{"page,amount\na,1\n", 400, `columns \"page\", \"amount\"`},
		{"[" + aRecord + "," + aRecord[:9], 400, "cut short"},
		{strings.Repeat(aRecord+"\n", 1000), 413, "limits.request_size"},
		{bomb.String(), 413, "limits.decompressed_size"},
	} {
		wantCode(t, d.Post(t, "default", tt.body), tt.code, tt.reply)
	}
	if s := d.Counted(t, "default", 4); s.Rejected != 2 || !testkit.Near(d.Values(t, "default")["b"].Value, 1.5, 0) {
		t.Errorf("got %+v", s)
	}
	d.Warned(t, "default", "over_limit")
}

func TestSetUpsThatWouldBeSilentlyWrong(t *testing.T) {
	t.Parallel()
	jumps := strings.Repeat(`{"state":"a","next_state":"b","reward":1}`+"\n", 10)
	var unstable, hidden strings.Builder
	for _, r := range sim.Random(1, 2, 2, 0).Play(1, 1).Take(500) {
		fmt.Fprintf(&unstable, "%s\n", sim.AppendJSON(nil, r))
	}
	for i := range 1000 {
		fmt.Fprintf(&hidden, `{"state":"door-%d","next_state":"hall"}{"state":"hall","reward":%[1]d,"done":true}`+"\n", i%2)
	}
	tests := []struct{ code, settings, body, message string }{
		{"field_missing", "fields: {reward: amount}", aRecord, `"amount" (for reward)`},
		{"many_breaks", "", jumps, "9 of 10"},
		{"looks_like_events", "", `{"state":"a"}`, "shape: events"},
		{"no_episode", "shape: events, idle_timeout: 1h", `{"state":"a"}`, "fields.episode"},
		{"out_of_order", "shape: events, idle_timeout: 1h", "state,time\na,20\nb,10\n", "1 of 2 recent records are older than an earlier one of their episode, and were taken in the order they came; set max_delay"},
		{"future_times", "half_life: 1h", `{"state":"a","done":true,"time":"2999-01-01"}`, "future"},
		{"reward_never_paid", "terminal_states: b, state_rewards: {b: 1}", jumps, `"b"`},
		{"state_unseen", "shape: events, terminal_states: Closed", `{"state":"closed"}`, `"Closed"`},
		{"no_times", "shape: events, reward_from: elapsed, terminal_states: a", `{"state":"a"}`, "--time"},
		{"estimator_biased", "shape: events, idle_timeout: 1h", "episode,state\n1,a\n1,b\n2,a\n", "mc may be biased, because it counts only"},
		{"dominant_reward", "", "state,reward,done\n" + strings.Repeat("a,1,1\n", 500) + "a,3.4e38,1\n", `3.4e+38 in the state "a"`},
		{"endless_loop", "gamma: 1", "episode,state,reward,next_state\n" + strings.Repeat("1,loop,1,loop\n", 500), `"loop"`},
		{"episodes_evicted", "", "episode,state,next_state\n1,a,b\n2,a,b\n3,a,b\n", "limits.open_episodes"},
		{"singular_features", "estimators: lstd", `{"features":[1,1],"done":true}`, "ridge"},
		{"td_diverged", "gamma: 0.99, td: {lambda: 1, alpha: 1}", unstable.String(), "td.alpha"},
		{"not_markov", "gamma: 1", strings.ReplaceAll(hidden.String(), "}{", "}\n{"), `"door-`},
	}
	yaml := "limits: {open_episodes: 2}\nmodels:\n"
	for _, tt := range tests {
		yaml += fmt.Sprintf("  - {name: %s, %s}\n", tt.code, tt.settings)
	}
	d := testkit.Start(t, testkit.Config(t, nil, yaml))
	for _, tt := range tests {
		d.Post(t, tt.code, tt.body)
		wantText(t, d.Warned(t, tt.code, tt.code), tt.message)
	}
	wantCode(t, d.Get(t, "/v1/models/td_diverged/value?state=s0"), http.StatusOK, `"td":{"value":null,"stderr":null,"reason":"td diverged`)
}

func TestWatchedStatesAreTheOnlyOnesInMetrics(t *testing.T) {
	t.Parallel()
	d := testkit.Start(t, testkit.Config(t, nil, "models: [{name: m, watch_states: [cart, cart, unseen]}]"))
	d.Post(t, "m", "state,reward,done\ncart,5,1\nhidden,1,1\n")
	d.Values(t, "m")
	metrics := d.Get(t, "/metrics").Body
	wantText(t, metrics, `valued_state_value{estimator="ml",model="m",state="cart"} 5`, `valued_transitions_total{model="m"} 2`)
	if strings.Contains(metrics, "hidden") || strings.Contains(metrics, "unseen") {
		t.Error("a state without a value, or that is not watched, has a series")
	}
}
