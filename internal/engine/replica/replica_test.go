package replica_test

import (
	"log/slog"
	"testing"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/engine/replica"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/store"
)

func TestASuccessorGoesOnWithoutCountingTwice(t *testing.T) {
	cfg := testkit.Config(t, nil, `models: [{name: m}]`)
	db, err := store.Open(cfg.DataDir, store.Options{})
	testkit.Must(t, err)
	defer func() { testkit.Must(t, db.Close()) }()
	open := func(from *replica.Replica, estimators ...string) *replica.Replica {
		settings := cfg.Models[0]
		settings.Estimators = estimators
		model, err := config.NewCompiled(settings, cfg.Limits, nil)
		testkit.Must(t, err)
		r, err := replica.Open(live.New(model, live.Env{Config: cfg, Store: db, Logger: slog.New(slog.DiscardHandler)}), from)
		testkit.Must(t, err)
		return r
	}
	post := func(r *replica.Replica, key string, want uint64) {
		t.Helper()
		receipt, err := r.Post(t.Context(), key, []byte(`{"state":"a","reward":1,"done":true}`))
		var report live.Report
		r.Describe(&report)
		if err != nil || receipt.Accepted != 1 || report.Stats.Records != want || report.Progress.Accepted != want {
			t.Fatalf("after %+v and %v, it has %d records, want %d", receipt, err, report.Stats.Records, want)
		}
	}

	first := open(nil, "ml")
	post(first, "1", 1)
	same := open(first, "ml")
	post(same, "1", 1)
	post(same, "2", 2)
	other := open(same, "ml", "mc")
	post(other, "2", 2)
	post(other, "3", 3)
	post(open(nil, "ml", "mc"), "1", 3)
	if same.Estimates != first.Estimates || other.Estimates == first.Estimates {
		t.Error("estimates must be handed over in memory if, and only if, their configuration stays")
	}
}
