package config

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"
)

func env(name string) (string, bool) {
	value, ok := map[string]string{"SECRET": "p@ss: #word", "GAMMA": "0.5"}[name]
	return value, ok
}

const everything = `
listen: 0.0.0.0:9000
auth: {token: "${SECRET}"}
kafka:
  brokers: a:1, b:2
  group: "${UNSET:-fallback} $${SECRET}"
  tls:
  sasl: {mechanism: SCRAM-SHA-512, username: me, password: "${SECRET}"}
limits: {record_size: 2MiB, states: 1_000}
models:
  - &first
    name: shop
    gamma: ${GAMMA}
    fields: {state: [page, device], episode: session.id}
    shape: events
    state_rewards: {007: 1}
    half_life: 1d12h
    idle_timeout: 30m
  - <<: *first
    name: horizon
    gamma: 1
`

func TestParse(t *testing.T) {
	c, err := Parse([]byte(everything), env)
	if err != nil {
		t.Fatal(err)
	}
	if err := c.Validate(); err != nil {
		t.Fatal(err)
	}
	cluster, _ := c.Kafka.Cluster()
	shop, horizon := c.Models[0], c.Models[1]
	got := fmt.Sprintln(c.Auth.Token, c.Kafka.Group, cluster.Brokers, cluster.TLS != nil, cluster.SASL.Name(), c.Limits.RecordSize, c.Limits.States,
		shop.Gamma, shop.TD.Lambda, shop.StateRewards, horizon.Gamma, horizon.Fields.State, horizon.HalfLife)
	if want := "p@ss: #word fallback ${SECRET} [a:1 b:2] true SCRAM-SHA-512 2097152 1000 0.5 0.9 map[007:1] 1 [page device] 36h0m0s\n"; got != want {
		t.Errorf("\n got %swant %s", got, want)
	}
	if saved, err := Parse([]byte("\ufeff"+strings.ReplaceAll(everything, "\n", "\r\n")), env); err != nil || !reflect.DeepEqual(saved, c) {
		t.Errorf("saved on Windows, it reads %+v, %v", saved, err)
	}
}

var badConfigs = []struct{ yaml, want string }{
	{"models:\n  - name: a\n    gama: 1", `line 3: unknown key "models[0].gama"; did you mean "gamma"?`},
	{"brokers: [a:1]", `line 1: unknown key "brokers"; did you mean "kafka.brokers"?`},
	{"models: [{name: a, state: page}]", `did you mean "fields.state"?`},
	{"listen_address: a:1", `the nearest is "listen", and the keys here are`},
	{"auth: {token: $TOKEN}", "write ${NAME}"},
	{"listen: a:1\nlisten: b:1", "line 2: listen is set twice"},
	{"models: [{name: a, gamma: high}]", `models[0].gamma is "high": it must be a number`},
	{"models: [{name: a, idle_timeout: 30}]", "with a unit"},
	{"models: {name: a}", "models must be a list"},
	{"auth: hunter2", "auth must be a set of keys"},
	{`auth: {token: "${UNSET}"}`, "the variable UNSET is not set"},
	{"listen: a:1\n---\nlisten: b:1", "more than one"},
	{"models: [&a {<<: *a}]", "aliases"},
	{"listen: [", "line 1"},
	{"kafka:\n\tgroup: a", "not tabs"},
	{"log: {level: loud}", "choose from debug"},
	{"listen: 8080", "host:port"},
	{"advertise: 10.0.0.5:8080", "advertise must be a URL"},
	{"advertise: http://0.0.0.0:8080", "the other members can reach"},
	{"advertise: 'http://me:hunter2@a'", "with no user"},
	{"advertise: http://a\ntls: {cert_file: a.pem}", "must start with https"},
	{"listen: :8080", "auth.allow_anonymous"},
	{"kafka: {brokers: ['kafka://me:hunter2@a:1']}", "no scheme"},
	{"kafka: {on_gap: ignore}", "choose from stop, skip"},
	{"kafka: {sasl: {mechanism: gssapi, username: a, password: hunter2}}", "choose from plain"},
	{"kafka: {sasl: {mechanism: oauthbearer, token_url: 'http://a:hunter2@127.0.0.1:1'}}", "no password in it"},
	{"kafka: {sasl: {mechanism: oauthbearer, token_url: 'http://127.0.0.1:1', client_id: a}}", "client_secret"},
	{"kafka: {sasl: {mechanism: aws-msk-iam}}", "needs a region"},
	{"tls: {cert_file: a.pem}", "go together"},
	{"models: []", "empty"},
	{"models: [{name: a/b}]", "letters, digits"},
	{"models: [{name: a}, {name: a}]", "two models"},
	{"models: [{name: a, gamma: 1, estimators: [mcmi]}]", "model a: mcmi is undefined at gamma 1, where its walks never stop; use mc"},
	{"models: [{name: a, shape: events}]", "nothing ends an episode"},
	{"models: [{name: a, fields: {state: [x, y]}}]", "next_state"},
	{"models: [{name: a, formats: {encoding: klingon}}]", "unknown"},
}

func TestBadConfigs(t *testing.T) {
	for _, tt := range badConfigs {
		c, err := Parse([]byte(tt.yaml), env)
		if err == nil {
			err = c.Validate()
		}
		if err == nil || !strings.Contains(err.Error(), tt.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %s", tt.yaml, err, tt.want)
		}
	}
}

func TestChangesOfMeaning(t *testing.T) {
	meaning := func(yaml string) Meaning {
		c, err := Parse([]byte("models: [{name: a, "+yaml+"}]"), env)
		if err != nil {
			t.Fatal(err)
		}
		return c.Models[0].Meaning()
	}
	for yaml, want := range map[string]string{
		"estimators: [td, ml, mcmi], description: x, watch_states: [a], fields: {state: state}, on_idle: end": "",
		"gamma: 0.9":               "gamma was 0.95 and is now 0.9",
		"topic: t":                 "topic was unset and is now t",
		"fields: {reward: amount}": `fields.reward was unset and is now ["amount"]`,
		"seed: 2, half_life: 1h":   "half_life was unset and is now 1h0m0s; seed was 1 and is now 2",
	} {
		if got := strings.Join(meaning(yaml).Changes(meaning("")), "; "); got != want {
			t.Errorf("%s: got %q, want %q", yaml, got, want)
		}
	}
}

// A file is either refused, or gives models that can be checked.
func FuzzParse(f *testing.F) {
	f.Add(everything)
	for _, bad := range badConfigs {
		f.Add(bad.yaml)
	}
	f.Fuzz(func(t *testing.T, yaml string) {
		c, err := Parse([]byte(yaml), env)
		if err != nil || c.validateModels() != nil {
			return
		}
		for _, m := range c.Models {
			if !(m.Gamma >= 0 && m.Gamma <= 1) || m.Name == "" {
				t.Fatalf("accepted %+v", m)
			}
		}
	})
}

// Whatever the time package reads means the same here.
func FuzzDuration(f *testing.F) {
	for _, seed := range []string{"1h30m", "7d", "1.5w3s", "999999999d", "-1s"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var got Duration
		err := got.UnmarshalText([]byte(text))
		if want, wantErr := time.ParseDuration(text); got < 0 || wantErr == nil && want >= 0 && want < 1<<62 && (err != nil || time.Duration(got) != want) {
			t.Fatalf("got %v, %v; want %v", got, err, want)
		}
	})
}
