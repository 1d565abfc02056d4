package diagnostics

import (
	"fmt"
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/online"
)

func TestWarningsGoByRecentRecords(t *testing.T) {
	model, err := config.NewCompiled(config.DefaultModel(), config.Limits{}, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, tt := range []struct {
		counts online.Counts
		old    progress.Counts
		want   string
	}{
		{online.Counts{Records: 100, Breaks: 4}, nil, ""},
		{online.Counts{Records: 100, Breaks: 5}, nil, "many_breaks: 5 of 100 recent records"},
		{online.Counts{Records: 1100, Breaks: 500}, progress.Counts{progress.Records: 1000, progress.Breaks: 500}, ""},
		{online.Counts{Records: 1100, OutOfOrder: 10}, progress.Counts{progress.Records: 1000}, "out_of_order: 10 of 100 recent records"},
		{online.Counts{Records: 100, Evicted: 1}, nil, "episodes_evicted: 1 recent episodes"},
	} {
		m, p := Model{Compiled: model, Live: true}, progress.New()
		p.Window.Start = tt.old
		var got string
		for _, w := range m.Check(&p, &online.Stats{Counts: tt.counts}) {
			got += w.Code + ": " + w.Message
		}
		if !strings.HasPrefix(got, tt.want) || tt.want == "" && got != "" {
			t.Errorf("%+v: got %q", tt, got)
		}
	}
}

func TestElapsedRewardsAreWarnedOfAsDurations(t *testing.T) {
	m := Model{Compiled: &config.Compiled{Online: online.Config{ElapsedReward: true}}}
	stats := online.Stats{DominantState: "a", DominantReward: 3 * 86400, Disagreements: []online.Disagreement{{State: "a", ML: 5400, MC: 90}}}
	var w Warnings
	m.warnOfValues(&w, &stats)
	m.warnOfEstimators(&w, &stats)
	if got := fmt.Sprint(w); !strings.Contains(got, "reward of 3d 00h") || !strings.Contains(got, "ml 1h 30m, mc 1m 30s") {
		t.Errorf("got %s", got)
	}
}

func BenchmarkSymptoms(b *testing.B) {
	records := make([]online.Record, 2048)
	for i := range records {
		records[i] = online.Record{Episode: fmt.Sprint("e", i), State: fmt.Sprint("s", i%50)}
	}
	for b.Loop() {
		Symptoms(records)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(records)), "ns/record")
}
