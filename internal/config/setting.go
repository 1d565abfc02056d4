package config

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// Setting is one key of a model. It is declared by a field of [Model], or of
// one of its sections, with these tags:
//
//	yaml         The key.
//	default      Its value if it is not set, written as in the file. Without one
//	             that is zero, or what Model.resolved works out.
//	choices      The values allowed, as a|b.
//	into         The field of destinations that takes the value, as Online.Gamma.
//	             Online.Events=events is a bool that says whether the value is
//	             events. Commas part several.
//	meaning      Whether stored state depends on it: changed if so, and else
//	             never. meaning.go explains these and the others.
//	when         Leaves it out of the meaning unless another setting is set
//	             (idle_timeout), or has one of some values (estimators=td|lstd).
//	             It binds a stored model only while one of those values stays.
//	shared       true if it binds as well when one of those gives way to another.
//	unordered    true for a list whose order means nothing.
//	flag         The flag's name, if it is not the key's last part with dashes;
//	             - for none. The VALUED_* variable is named after the flag.
//	help         The flag's help.
//	placeholder  What help shows as its value, if not the default or the choices.
//	group        Its heading in help, if not its section's.
type Setting struct {
	// Key has its section in front, as in td.lambda.
	Key  string
	Type reflect.Type
	// Flag is empty if there is none.
	Flag, Help, Placeholder, Group string

	name      string // the key's last part
	path      []int  // to its field
	tag       reflect.StructTag
	byDefault reflect.Value
}

// Settings lists a model's settings, in the order of their declarations.
func Settings() []Setting { return slices.Clone(modelSettings) }

// Set gives the setting a value, of its Type, in m.
func (s Setting) Set(m *Model, value reflect.Value) { s.in(reflect.ValueOf(m).Elem()).Set(value) }

func (s Setting) in(model reflect.Value) reflect.Value { return model.FieldByIndex(s.path) }

type settings []Setting

var modelSettings = declared(reflect.TypeFor[Model](), "", nil, "model")

// declared reads the tags of a section's fields.
func declared(section reflect.Type, prefix string, path []int, group string) (all settings) {
	for field := range section.Fields() {
		tag := field.Tag
		name := tag.Get("yaml")
		s := Setting{
			Key:         prefix + name,
			Type:        field.Type,
			Help:        tag.Get("help"),
			Placeholder: cmp.Or(tag.Get("placeholder"), tag.Get("default"), tag.Get("choices")),
			Group:       cmp.Or(tag.Get("group"), group),
			name:        name,
			path:        slices.Concat(path, field.Index),
			tag:         tag,
			byDefault:   reflect.New(field.Type).Elem(),
		}
		if s.Type.Kind() == reflect.Struct {
			all = append(all, declared(s.Type, s.Key+".", s.path, s.Group)...)
			continue
		}
		if flag := tag.Get("flag"); flag != "-" {
			s.Flag = cmp.Or(flag, strings.ReplaceAll(name, "_", "-"))
		}
		if text := tag.Get("default"); text != "" {
			if err := setScalar(s.byDefault, text); err != nil {
				panic(fmt.Sprintf("the default of %s: %v", s.Key, err))
			}
		}
		all = append(all, s)
	}
	return all
}

func (all settings) index(key string) int {
	return slices.IndexFunc(all, func(s Setting) bool { return s.Key == key })
}

func (all settings) setDefaults(model reflect.Value) {
	for _, s := range all {
		s.in(model).Set(s.byDefault)
	}
}

// checkChoices lets a setting that has no default be left unset.
func (all settings) checkChoices(model reflect.Value) error {
	for _, s := range all {
		choices, value := s.tag.Get("choices"), s.in(model)
		if choices == "" || value.IsZero() && s.byDefault.IsZero() {
			continue
		}
		for _, text := range texts(value) {
			if err := oneOf(s.Key, text, strings.Split(choices, "|")...); err != nil {
				return err
			}
		}
	}
	return nil
}

// deliver copies each setting to the fields that its into tag names.
func (all settings) deliver(model, to reflect.Value) {
	for _, s := range all {
		for _, into := range s.into() {
			if field, choice := destination(to, into); choice != "" {
				field.SetBool(s.in(model).String() == choice)
			} else {
				field.Set(s.in(model).Convert(field.Type()))
			}
		}
	}
}

func (s Setting) into() []string {
	return strings.FieldsFunc(s.tag.Get("into"), func(r rune) bool { return r == ',' })
}

func destination(to reflect.Value, into string) (field reflect.Value, choice string) {
	path, choice, _ := strings.Cut(into, "=")
	for name := range strings.SplitSeq(path, ".") {
		to = to.FieldByName(name)
	}
	return to, choice
}
