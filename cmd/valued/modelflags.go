package main

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/valued-project/valued/internal/config"
)

var flagGroups = kong.Groups{
	"output":  "Output:",
	"model":   "Model:",
	"fields":  "Fields (each defaults to its own name; dots reach into objects):",
	"formats": "Formats (needed only where the data are ambiguous):",
}

// helpOrder is the order of the model flags in help. One that is not listed
// comes after these, in its group.
var helpOrder = strings.Fields(`
	gamma estimators shape history reward-from terminal-states state-rewards idle-timeout on-idle half-life horizon
	lambda alpha seed feature-count
	episode state next-state reward done truncated time context features next-features`)

// modelFlags override the keys of a model. kong takes flags only as a struct's
// fields, so a struct is made with a field for each setting. A nil one was not given.
type modelFlags struct {
	kong.Plugins
	settings []config.Setting
	given    reflect.Value
}

func newModelFlags() modelFlags {
	settings := slices.DeleteFunc(config.Settings(), func(s config.Setting) bool { return s.Flag == "" })
	place := func(s config.Setting) int {
		if i := slices.Index(helpOrder, s.Flag); i >= 0 {
			return i
		}
		return len(helpOrder)
	}
	slices.SortStableFunc(settings, func(a, b config.Setting) int { return place(a) - place(b) })

	fields := make([]reflect.StructField, len(settings))
	for i, s := range settings {
		fields[i] = reflect.StructField{Name: fmt.Sprint("Flag", i), Type: s.Type, Tag: flagTag(s)}
		if kind := s.Type.Kind(); kind != reflect.Slice && kind != reflect.Map {
			fields[i].Type = reflect.PointerTo(s.Type)
		}
	}
	flags := reflect.New(reflect.StructOf(fields))
	return modelFlags{Plugins: kong.Plugins{flags.Interface()}, settings: settings, given: flags.Elem()}
}

func flagTag(s config.Setting) reflect.StructTag {
	separator := ","
	if s.Type == reflect.TypeFor[config.Pairs]() {
		separator = "none" // a value may hold commas, so the flag is repeated
	}
	return reflect.StructTag(fmt.Sprintf("name:%q group:%q placeholder:%q help:%q sep:%q mapsep:%[5]q", s.Flag, s.Group, s.Placeholder, s.Help, separator))
}

func (f *modelFlags) apply(m *config.Model) {
	for i, s := range f.settings {
		if flag := f.given.Field(i); !flag.IsNil() && (flag.Kind() == reflect.Pointer || flag.Len() > 0) {
			s.Set(m, reflect.Indirect(flag))
		}
	}
}

func override[T comparable](setting, flag *T) {
	if flag != nil {
		*setting = *flag
	}
}

func overrideList[T comparable](setting *[]T, flag []T) {
	if len(flag) > 0 {
		*setting = flag
	}
}
