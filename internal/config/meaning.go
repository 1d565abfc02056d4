package config

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
)

// Meaning has, by key, the settings that give a model's stored state its
// meaning. Stores hold these texts, so their spelling can never change.
type Meaning map[string]string

// The values of a meaning tag, which say when a setting is part of the meaning.
const (
	// meaningNever is for a setting that may change under stored state.
	meaningNever = "never"
	// meaningChanged is present unless it is at its default. Stores read its
	// absence as that default, which can therefore never change.
	meaningChanged = "changed"
	// meaningAlways is present even at its default. A new setting cannot be,
	// since every model stored without it would be refused.
	meaningAlways = "always"
	// meaningRenamed is for a field that is read under its own name unless it
	// is mapped. It is present if it is mapped to another.
	meaningRenamed = "renamed"
	// meaningNoted is for a list that may change under stored state, and is
	// present only because when tags ask what it held.
	meaningNoted = "noted"
)

// Meaning returns what the model's stored state means.
func (m *Model) Meaning() Meaning {
	meaning := modelSettings.meaning(reflect.ValueOf(m.resolved()))
	if m.Shape == shapePaths && m.Fields.Reward != "" { // there it is read only if it is mapped
		meaning["fields.reward"] = fmt.Sprintf("%q", []string{m.Fields.Reward})
	}
	return meaning
}

func (all settings) meaning(model reflect.Value) Meaning {
	meaning := make(Meaning)
	for _, s := range all {
		if text := s.meaningOf(s.in(model)); text != "" && all.holds(s.tag.Get("when"), model) {
			meaning[s.Key] = text
		}
	}
	return meaning
}

// meaningOf is empty for a value that is no part of the meaning.
func (s Setting) meaningOf(value reflect.Value) string {
	switch s.tag.Get("meaning") {
	case meaningAlways, meaningNoted:
		return s.spell(value)
	case meaningChanged:
		if !reflect.DeepEqual(value.Interface(), s.byDefault.Interface()) {
			return s.spell(value)
		}
	case meaningRenamed:
		if paths := texts(value); strings.Join(paths, "") != "" && !slices.Equal(paths, []string{s.name}) {
			return fmt.Sprintf("%q", paths)
		}
	}
	return ""
}

// holds evaluates a when tag.
func (all settings) holds(condition string, model reflect.Value) bool {
	if condition == "" {
		return true
	}
	key, choices, named := strings.Cut(condition, "=")
	value := all[all.index(key)].in(model)
	if !named {
		return !value.IsZero() && len(texts(value)) > 0
	}
	return slices.ContainsFunc(texts(value), func(text string) bool { return slices.Contains(strings.Split(choices, "|"), text) })
}

func (s Setting) spell(value reflect.Value) string {
	switch items := texts(value); {
	case len(items) == 0:
		return ""
	case value.Kind() == reflect.Map || s.tag.Get("unordered") == "true":
		return fmt.Sprintf("%q", slices.Compact(slices.Sorted(slices.Values(items))))
	case value.Kind() == reflect.Slice:
		return fmt.Sprintf("%q", items)
	default:
		return items[0]
	}
}

// texts spells each item of a list or a map, or else the one value.
func texts(value reflect.Value) (items []string) {
	switch value.Kind() {
	case reflect.Slice:
		for _, item := range value.Seq2() {
			items = append(items, fmt.Sprint(item))
		}
	case reflect.Map:
		for key, item := range value.Seq2() {
			items = append(items, fmt.Sprintf("%v=%v", key, item))
		}
	default:
		items = append(items, fmt.Sprint(value))
	}
	return items
}

// Changes describes each setting that differs from the stored one, and may not.
func (now Meaning) Changes(stored Meaning) []string {
	return now.differences(stored, func(key string) bool { return modelSettings.binds(key, now, stored) })
}

// Differences describes each setting that differs from the stored one.
func (now Meaning) Differences(stored Meaning) []string {
	return now.differences(stored, func(string) bool { return true })
}

func (now Meaning) differences(stored Meaning, matters func(key string) bool) (changes []string) {
	keys := slices.AppendSeq(slices.Collect(maps.Keys(now)), maps.Keys(stored))
	slices.Sort(keys)
	for _, key := range slices.Compact(keys) {
		if now[key] != stored[key] && matters(key) {
			changes = append(changes, fmt.Sprintf("%s was %s and is now %s", key, cmp.Or(stored[key], "unset"), cmp.Or(now[key], "unset")))
		}
	}
	return changes
}

// binds reports whether a setting must stay as it was stored. One that this build
// does not know must.
func (all settings) binds(key string, now, stored Meaning) bool {
	i := all.index(key)
	if i < 0 {
		return true
	}
	tag := all[i].tag
	list, choices, named := strings.Cut(tag.Get("when"), "=")
	if !named || all[all.index(list)].tag.Get("meaning") != meaningNoted {
		return tag.Get("meaning") != meaningNoted
	}
	var had, has, stays bool
	for choice := range strings.SplitSeq(choices, "|") {
		was, is := strings.Contains(stored[list], strconv.Quote(choice)), strings.Contains(now[list], strconv.Quote(choice))
		had, has, stays = had || was, has || is, stays || was && is
	}
	return stays || had && has && tag.Get("shared") == "true"
}
