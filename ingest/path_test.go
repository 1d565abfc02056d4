package ingest

import (
	"slices"
	"strings"
	"testing"

	"github.com/valued-project/valued/online"
)

func TestPathsAreRead(t *testing.T) {
	schema, err := NewSchema(online.Config{Paths: true}, Fields{}, Formats{}, Limits{NameLength: 10})
	if err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{
		`"ad > mail"`:            "ad|mail",
		`" ad>e-mail\u00a0> x "`: "ad|e-mail|x",
		`"ad -> mail → x"`:       "ad|mail|x",
		`"a \\> b > c"`:          "a > b|c",
		`["e\u0301"]`:            "é",
		`"[brand] > b"`:          "[brand]|b",
		`["a > b", " c"]`:        "a > b|c",
		`"[\"a\",\"b\"]"`:        "a|b",
		`7`:                      "7",
		`"ad >> mail"`:           "step 2 is empty",
		`"ad > "`:                "step 2 is empty",
		`"['a', 'b']"`:           "a JSON array of names",
		`["a", 1]`:               "a JSON array of names",
		`["a", null]`:            "step 2 is empty",
		`["\ud800"]`:             "a JSON array of names",
		`{}`:                     "must be text",
		`null`:                   "missing field",
		`"a > abcdefghijk"`:      "limits.name_length",
	} {
		var r online.Record
		err := schema.NewDecoder().Decode(&r, nil, []byte(`{"path":`+path+`,"conversions":2,"nulls":"3","reward":9,"state":[]}`))
		switch {
		case err != nil:
			if !strings.Contains(err.Error(), want) || len(want) < 12 {
				t.Errorf("%s: %v, want %s", path, err, want)
			}
		case strings.Join(r.Path.States, "|") != want || r.Path.Conversions != 2 || r.Path.Nulls != 3 || r.Reward != 2:
			t.Errorf("%s: got %+v with the reward %v, want %s", path, *r.Path, r.Reward, want)
		}
	}
}

func TestPathFieldsNeedTheirShape(t *testing.T) {
	if _, err := NewSchema(online.Config{}, Fields{Nulls: "n"}, Formats{}, Limits{}); err == nil {
		t.Error("transitions took fields.nulls")
	}
	if _, err := NewSchema(online.Config{Paths: true}, Fields{State: []string{"s"}}, Formats{}, Limits{}); err == nil {
		t.Error("paths took fields.state")
	}
}

func FuzzSplitPath(f *testing.F) {
	for _, seed := range []string{"ad > mail", `a\>b->c→d`, " > ", `\`, "-", "\xe2\x86>\xff", "a\u200b>\u0338"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, path string) {
		steps, err := splitPath(path)
		if err != nil {
			return
		}
		var written []string
		for _, step := range steps {
			if step == "" || step != strings.TrimSpace(step) {
				t.Fatalf("%q has the step %q", path, step)
			}
			written = append(written, strings.ReplaceAll(step, ">", `\>`))
		}
		if again, err := splitPath(strings.Join(written, " > ")); !slices.Equal(again, steps) {
			t.Errorf("%q is %q, and written out again %q (%v)", path, steps, again, err)
		}
	})
}
