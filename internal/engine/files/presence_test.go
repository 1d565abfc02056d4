package files

import (
	"slices"
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/status"
)

func TestAFieldThatVanishesFromAFileIsWarnedOf(t *testing.T) {
	good := strings.Repeat(`{"state":"a","reward":1,"done":true}`+"\n", 15_000)
	renamed := strings.Repeat(`{"state":"a","amount":1,"done":true}`+"\n", 500)
	for input, want := range map[string]bool{good: false, good + renamed: true, good + renamed + good: true} {
		f, err := New(config.DefaultModel(), config.Limits{}, 1)
		if err == nil {
			_, err = f.Read(t.Context(), strings.NewReader(input))
		}
		if err != nil {
			t.Fatal(err)
		}
		_, got, err := f.Finish(t.Context())
		if err != nil || slices.ContainsFunc(got, func(w status.Warning) bool { return w.Code == "field_missing" }) != want {
			t.Errorf("%d bytes gave %v, %v", len(input), got, err)
		}
	}
}
