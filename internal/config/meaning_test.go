package config

import (
	"encoding/json"
	"os"
	"strings"
	"testing"
)

func parseModel(t *testing.T, yaml string) Model {
	t.Helper()
	c, err := Parse([]byte("models: ["+yaml+"]"), env)
	if err != nil {
		t.Fatal(err)
	}
	return c.Models[0]
}

// Each line of the file is a model, and the meaning that release 471c12f stores
// for it. Any difference gets such a stored model refused, be it a new spelling
// or a new setting that is present at its default. No line may change.
func TestMeaningsAreSpelledAsReleased(t *testing.T) {
	data, err := os.ReadFile("testdata/meanings.jsonl")
	if err != nil {
		t.Fatal(err)
	}
	pinned := make(map[string]bool)
	for line := range strings.Lines(string(data)) {
		var released struct {
			Model   string
			Meaning Meaning
		}
		if err := json.Unmarshal([]byte(line), &released); err != nil {
			t.Fatal(err)
		}
		m := parseModel(t, released.Model)
		if changes := m.Meaning().Changes(released.Meaning); len(changes) > 0 {
			t.Errorf("%s: %s", released.Model, strings.Join(changes, "; "))
		}
		for key := range released.Meaning {
			pinned[key] = true
		}
	}
	for _, s := range modelSettings {
		if s.tag.Get("meaning") == meaningRenamed && !pinned[s.Key] {
			t.Errorf(`%s is new, so it is read only if it is mapped, and needs meaning:"changed"`, s.Key)
		}
	}
	if len(pinned) < 26 {
		t.Errorf("only %d keys are pinned", len(pinned))
	}
}

func TestSettingsBindOnlyWhileTheirEstimatorStays(t *testing.T) {
	for _, tt := range []struct{ stored, now, refused string }{
		{"{estimators: ml}", "{estimators: [td, mcmi], td: {lambda: 0.5, alpha: 0.1}, seed: 2}", ""},
		{"{td: {lambda: 0.5, alpha: 0.1}, seed: 2}", "{estimators: ml}", ""},
		{"{estimators: [td, mcmi]}", "{estimators: [lstd, lsmcmi], td: {lambda: 0.5}, seed: 2}", ""},
		{"{estimators: ml}", "{estimators: [ml, lstd], fields: {features: x, next_features: y}, feature_count: 2}", ""},
		{"{estimators: lstd}", "{estimators: lsmcmi, fields: {features: x}}", "fields.features"},
		{"{}", "{estimators: td, td: {lambda: 0.5}, seed: 2}", "td.lambda"},
		{"{}", "{estimators: td, td: {alpha: 0.1}}", "td.alpha"},
		{"{td: {alpha: 0.1}}", "{}", "td.alpha"},
		{"{}", "{estimators: mcmi, td: {lambda: 0.5}, seed: 2}", "seed"},
		{"{}", "{fields: {context: [a, b]}}", ""},
		{"{}", "{forecasts: false}", ""},
		{"{shape: events}", "{shape: events, horizon: 90d}", ""},
		{"{shape: events, idle_timeout: 1h}", "{shape: events, idle_timeout: 1h, horizon: 90d}", ""},
		{"{horizon: 90d, idle_timeout: 1h}", "{idle_timeout: 1h}", ""},
		{"{}", "{fields: {id: id}}", "fields.id"},
		{"{}", "{fields: {id: []}, max_delay: 1m}", ""},
	} {
		stored, now := parseModel(t, tt.stored), parseModel(t, tt.now)
		changes := now.Meaning().Changes(stored.Meaning())
		if key, _, _ := strings.Cut(strings.Join(changes, ""), " "); key != tt.refused || len(changes) > 1 {
			t.Errorf("from %s to %s: got %q, want %q", tt.stored, tt.now, changes, tt.refused)
		}
	}
	if changes := (Meaning{}).Changes(Meaning{"of_a_later_release": "1"}); len(changes) != 1 {
		t.Errorf("an unknown setting gave %q", changes)
	}
}
