package diagnostics

import (
	"fmt"
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/online"
)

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
