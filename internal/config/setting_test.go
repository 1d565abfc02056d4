package config

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/online"
)

func TestEverySettingIsFullyDeclared(t *testing.T) {
	// These say which model it is, and what the daemon does with it.
	daemons := []string{"name", "description", "topic", "watch_states", "memory_share", "redact"}
	// Released stores have these even at their defaults.
	always := []string{"gamma", "td.lambda", "seed", "shape", "reward_from", "on_idle"}
	for _, s := range modelSettings {
		if !slices.Contains(daemons, s.Key) && !strings.HasPrefix(s.Key, "output.") && (s.Flag == "" || s.Help == "" || len(s.into()) == 0 || s.Placeholder == "" && s.Type.Kind() != reflect.Bool) {
			t.Errorf("%s needs a flag, help, a placeholder and an into tag", s.Key)
		}
		switch meaning := s.tag.Get("meaning"); {
		case !slices.Contains([]string{meaningNever, meaningChanged, meaningAlways, meaningRenamed, meaningNoted}, meaning):
			t.Errorf(`%s needs meaning:"changed" if stored state depends on it, and else meaning:"never"`, s.Key)
		case (meaning == meaningAlways) != slices.Contains(always, s.Key):
			t.Errorf("%s has meaning:%q, which would get stored models refused", s.Key, meaning)
		}
	}
}

func TestTagsNameWhatExists(t *testing.T) {
	offers := func(s Setting, choice string) bool {
		if s.Key == "estimators" {
			return online.Config{Estimators: []string{choice}, Actions: true}.Validate() == nil
		}
		return slices.Contains(strings.Split(s.tag.Get("choices"), "|"), choice)
	}
	var taken []string
	for _, s := range modelSettings {
		for _, into := range s.into() {
			field, choice := destination(reflect.ValueOf(destinations{}), into)
			path, _, _ := strings.Cut(into, "=")
			if choice == "" && field.Kind() != s.Type.Kind() || choice != "" && (field.Kind() != reflect.Bool || !offers(s, choice)) || slices.Contains(taken, path) {
				t.Errorf("%s cannot go into %s", s.Key, into)
			}
			taken = append(taken, path)
		}
		if key, choices, named := strings.Cut(s.tag.Get("when"), "="); key != "" {
			i := modelSettings.index(key)
			if i < 0 || named && slices.ContainsFunc(strings.Split(choices, "|"), func(choice string) bool { return !offers(modelSettings[i], choice) }) {
				t.Errorf("%s waits for %s, which cannot be", s.Key, s.tag.Get("when"))
			}
		}
	}
}

func TestSettingsReachTheirPackages(t *testing.T) {
	m := parseModel(t, `{gamma: 0.5, estimators: [td, lstd], td: {lambda: 0.25, alpha: 0.125}, seed: 7, shape: events, history: 2, feature_count: 3,
		reward_from: elapsed, state_rewards: {a: 2}, terminal_states: z, idle_timeout: 1m, half_life: 1h, horizon: 2h,
		fields: {episode: e, state: s, next_state: n, features: f, next_features: g, reward: r, done: d, truncated: c, time: t, context: [x, y.z]},
		formats: {date_order: dmy, decimal: comma, time_unit: ms, encoding: gbk}}`)
	var got destinations
	modelSettings.deliver(reflect.ValueOf(m.resolved()), reflect.ValueOf(&got).Elem())
	wantOnline := online.Config{
		Gamma: 0.5, Estimators: []string{"td", "lstd"}, Lambda: 0.25, Alpha: 0.125, Seed: 7, Events: true, History: 2, FeatureCount: 3, ElapsedReward: true, Minimise: true,
		StateRewards: map[string]float64{"a": 2}, TerminalStates: []string{"z"}, IdleTimeout: time.Minute, EndIdle: true, HalfLife: time.Hour,
		Forecasts: true, Horizon: 2 * time.Hour, Context: []string{"x", "y.z"},
	}
	wantFields := ingest.Fields{
		Episode: []string{"e"}, State: []string{"s"}, NextState: []string{"n"}, Features: []string{"f"}, NextFeatures: []string{"g"},
		Reward: "r", Done: "d", Truncated: "c", Time: "t",
	}
	wantFormats := ingest.Formats{DateOrder: "dmy", Decimal: "comma", TimeUnit: "ms", Encoding: "gbk"}
	if want := (destinations{Online: wantOnline, Options: ingest.Options{Fields: wantFields, Formats: wantFormats, Messages: ingest.Messages{Format: "auto"}}}); !reflect.DeepEqual(got, want) {
		t.Errorf("\n got %+v\nwant %+v", got, want)
	}
}

// sample has the kinds of declaration that Model may take.
type sample struct {
	Delay  Duration `yaml:"delay" meaning:"changed"`
	Mode   string   `yaml:"mode" flag:"other-name" default:"keep" choices:"keep|merge" meaning:"changed"`
	Side   string   `yaml:"side" choices:"left|right" meaning:"changed" when:"ids"`
	IDs    []string `yaml:"ids" meaning:"changed"`
	Define Pairs    `yaml:"define" meaning:"changed"`
}

func TestWhatFollowsFromADeclaration(t *testing.T) {
	all := declared(reflect.TypeFor[sample](), "", nil, "model")
	if flag := all[all.index("mode")].Flag; flag != "other-name" {
		t.Errorf("the flag is %s", flag)
	}
	for _, tt := range []struct {
		yaml    string
		meaning Meaning
		err     string
	}{
		{yaml: "{}"},
		{yaml: "{delay: none, mode: keep, side: left, ids: [], define: {}}"},
		{yaml: "{delay: 1d, mode: merge, side: left, ids: [b, a]}", meaning: Meaning{"delay": "24h0m0s", "mode": "merge", "side": "left", "ids": `["b" "a"]`}},
		{yaml: "define: {z: 'f(x, y)', a: z == 1}", meaning: Meaning{"define": `["z=f(x, y)" "a=z == 1"]`}},
		{yaml: "define: {<<: {z: 1, a: 2}, b: 3, z: 4}", meaning: Meaning{"define": `["z=4" "a=2" "b=3"]`}},
		{yaml: "define: {a: 1, a: 2}", err: "line 1: define.a is set twice"},
		{yaml: "define: {a=b: 1}", err: "line 1: define.a=b has = in its name"},
		{yaml: "mode: ''", err: `mode is ""; choose from keep, merge`},
		{yaml: "side: up", err: `side is "up"; choose from left, right`},
	} {
		var document yaml.Node
		if err := yaml.Unmarshal([]byte(tt.yaml), &document); err != nil {
			t.Fatal(err)
		}
		model := reflect.ValueOf(new(sample)).Elem()
		all.setDefaults(model)
		err := new(parser).decode(document.Content[0], model, "")
		if err == nil {
			err = all.checkChoices(model)
		}
		if err != nil && err.Error() != tt.err || err == nil && (tt.err != "" || !maps.Equal(all.meaning(model), tt.meaning)) {
			t.Errorf("%s: got %q, %v", tt.yaml, all.meaning(model), err)
		}
	}
}

func TestWithAHorizonOnlyATimeoutEndsIdleEpisodes(t *testing.T) {
	for yaml, want := range map[string]bool{
		"{shape: events}":                                 true,
		"{shape: events, horizon: 90d}":                   false,
		"{shape: events, horizon: 90d, on_idle: end}":     true,
		"{shape: events, horizon: 1h, idle_timeout: 30m}": true,
	} {
		m := parseModel(t, yaml)
		for _, m := range []Model{m, m.WithoutForecasts()} {
			if got, _, err := m.Compile(Limits{}); err != nil || got.EndIdle != want {
				t.Errorf("%s: EndIdle is %v: %v", yaml, got.EndIdle, err)
			}
		}
	}
}
