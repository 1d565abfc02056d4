package engine

import (
	"reflect"
	"slices"
	"strings"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/status"
)

// summarize picks the settings that explain a model's values.
func summarize(m *config.Compiled) status.Settings {
	var watched []string
	for _, state := range m.Settings.WatchStates {
		watched = append(watched, ingest.Name(state))
	}
	slices.Sort(watched)
	var goal string
	if m.Online.Actions {
		goal = "max"
		if m.Online.Minimise {
			goal = "min"
		}
	}
	return status.Settings{
		Goal:               goal,
		Topic:              m.Settings.Topic,
		Gamma:              m.Online.Gamma,
		Estimators:         m.Online.Estimators,
		Shape:              m.Settings.Shape,
		RewardFrom:         m.Settings.RewardFrom,
		IdleTimeoutSeconds: m.Online.IdleTimeout.Seconds(),
		HalfLifeSeconds:    m.Online.HalfLife.Seconds(),
		WatchStates:        slices.Compact(watched),
		Fields:             mappedFields(m.Settings.Fields),
		Each:               m.Settings.Each,
		Derived:            derivedFields(m.Settings.Derive),
		Filtered:           m.Settings.Where != "",
		FeatureCount:       m.Settings.FeatureCount,
		History:            m.Settings.History,
	}
}

// mappedFields lists the fields of each part that is mapped, by the part's key. It
// goes by the declaration, so that a new part needs no line here.
func mappedFields(fields config.Fields) map[string][]string {
	mapped := make(map[string][]string)
	for part, value := range reflect.ValueOf(fields).Fields() {
		paths, _ := reflect.TypeAssert[[]string](value)
		if path, _ := reflect.TypeAssert[string](value); path != "" {
			paths = []string{path}
		}
		if len(paths) > 0 {
			mapped[part.Tag.Get("yaml")] = paths
		}
	}
	return mapped
}

func derivedFields(derive config.Pairs) (names []string) {
	for _, pair := range derive {
		name, _, _ := strings.Cut(pair, "=")
		names = append(names, strings.TrimSpace(name))
	}
	return names
}
