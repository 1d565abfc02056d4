package main

import (
	"io"
	"reflect"
	"slices"
	"testing"

	"github.com/valued-project/valued/internal/config"
)

func TestEveryModelFlagSetsItsKeyAndNoOther(t *testing.T) {
	for _, s := range config.Settings() {
		if s.Flag == "" {
			continue
		}
		argument, want := "7", reflect.New(s.Type)
		switch value := want.Interface().(type) {
		case *string:
			*value = "7"
		case *bool:
			argument, *value = "false", false
		case *config.Duration:
			argument, *value = "7ns", 7
		case *[]string:
			argument, *value = "b,a", []string{"b", "a"}
		case *config.Pairs:
			argument, *value = "a=f(x,y)", config.Pairs{"a=f(x,y)"}
		case *map[string]float64:
			argument, *value = "a=1,b=2", map[string]float64{"a": 1, "b": 2}
		default:
			want.Elem().Set(reflect.ValueOf(7).Convert(s.Type))
		}
		parsed, err := newParser(console{stdout: io.Discard}, func(int) {}).Parse([]string{"serve", "--" + s.Flag + "=" + argument})
		if err != nil {
			t.Fatal(err)
		}
		got, expected := config.DefaultModel(), config.DefaultModel()
		parsed.Selected().Target.Addr().Interface().(*serveCommand).Model.apply(&got)
		s.Set(&expected, want.Elem())
		if !reflect.DeepEqual(got, expected) {
			t.Errorf("--%s=%s gives %+v", s.Flag, argument, got)
		}
	}
}

func TestHelpOrderListsFlags(t *testing.T) {
	for _, flag := range helpOrder {
		if !slices.ContainsFunc(config.Settings(), func(s config.Setting) bool { return s.Flag == flag }) {
			t.Errorf("there is no flag --%s", flag)
		}
	}
}
