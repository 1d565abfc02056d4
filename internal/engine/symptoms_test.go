package engine

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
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
		f, err := NewFiles(settings, config.Limits{}, 1)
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

func TestElapsedRewardsAreWarnedOfAsDurations(t *testing.T) {
	l := &learner{config: online.Config{ElapsedReward: true}}
	stats := online.Stats{DominantState: "a", DominantReward: 3 * 86400, Disagreements: []online.Disagreement{{State: "a", ML: 5400, MC: 90}}}
	var w warnings
	l.warnOfValues(&w, &stats)
	l.warnOfEstimators(&w, &stats)
	if got := fmt.Sprint(w); !strings.Contains(got, "reward of 3d 00h") || !strings.Contains(got, "ml 1h 30m, mc 1m 30s") {
		t.Errorf("got %s", got)
	}
}

func TestACauseIsLoggedOnceAndThenCounted(t *testing.T) {
	var out strings.Builder
	m := &Model{log: slog.New(slog.NewTextHandler(&out, nil))}
	reject := func(line int) {
		m.logRejects([]status.Reject{{Line: line, Reason: "invalid_time", Message: fmt.Sprintf(`at is "x%d": no date`, line)}})
	}
	for line := range 1000 {
		reject(line + 1)
	}
	m.rejectLog.flush(m.log)
	m.rejectLog.flush(m.log) // a quiet interval, after which it is news again
	reject(2000)
	lines := strings.Split(strings.TrimSpace(out.String()), "\n")
	if len(lines) != 3 || !strings.Contains(lines[1], `count=999 first="line 2, line 3, line 4, ..."`) || !strings.Contains(lines[2], "line=2000") {
		t.Errorf("got\n%s", &out)
	}
}

func BenchmarkSymptoms(b *testing.B) {
	records := make([]online.Record, batchSize)
	for i := range records {
		records[i] = online.Record{Episode: fmt.Sprint("e", i), State: fmt.Sprint("s", i%50)}
	}
	var l learner
	for b.Loop() {
		l.countSymptoms(records)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*batchSize), "ns/record")
}
