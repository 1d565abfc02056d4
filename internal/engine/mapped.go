package engine

import (
	"reflect"
	"strings"

	"github.com/valued-project/valued/internal/config"
)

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
