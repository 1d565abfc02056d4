package files

import (
	"fmt"
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/config"
)

// numbered repeats a row, with # standing for its number.
func numbered(row string, n int) (rows string) {
	for i := range n {
		rows += strings.ReplaceAll(row, "#", fmt.Sprint(i)) + "\n"
	}
	return rows
}

func TestSymptomsOfAMisreading(t *testing.T) {
	honest := numbered("e#,a,1700000000", 500)
	for _, tt := range []struct{ rows, unit, want string }{
		{honest, "", ""},
		{honest + "NULL,a,1700000000\n", "", "placeholder_episode"},
		{honest + numbered("NA,a,1700000000", 20), "", ""},
		{honest + numbered("NA,a,1700000000", 50), "", "placeholder_episode"},
		{numbered("e#,a,1980#", 10), "", "times_in_1970"},
		{honest, "ms", "times_in_1970"},
		{numbered("e#,a,#", 10), "s", ""},
		{honest + "e,a,0\n", "", ""},
		{numbered("e#,/item/#,1700000000", 50), "", "url_states"},
		{numbered("e#,https://a.example/find?q=x#,1700000000", 50), "", "url_states"},
		{numbered("e#,/u/123e4567-e89b-12d3-a456-42661417400#/edit,1700000000", 10), "", "url_states"},
		{numbered("e#,/item/:id/v#,1700000000", 50), "", ""},
		{numbered("e#,/step/1,1700000000\ne#,/step/2,1700000001", 50), "", ""},
	} {
		settings := config.DefaultModel()
		settings.Shape, settings.Formats.TimeUnit = "events", tt.unit
		f, err := New(settings, config.Limits{}, 1)
		if err == nil {
			_, err = f.Read(t.Context(), strings.NewReader("episode,state,time\n"+tt.rows))
		}
		if err != nil {
			t.Fatal(err)
		}
		_, warned, err := f.Finish(t.Context())
		var got string
		for _, w := range warned {
			if w.Code != "field_missing" { // the reward
				got += w.Code
			}
		}
		if err != nil || got != tt.want {
			t.Errorf("...%q: got %v, %v", tt.rows[len(tt.rows)-30:], warned, err)
		}
	}
}
