package engine_test

import (
	"context"
	"log/slog"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/valued-project/valued/internal/engine"
	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/store"
)

const record = `{"state":"a","reward":1,"done":true}`

func TestAModelIsCatchingUpAgainAfterAPause(t *testing.T) {
	t.Parallel()
	var free atomic.Int64
	free.Store(1 << 30)
	broker := testkit.NewBroker(t, 2)
	broker.Produce(testkit.Messages(slices.Repeat([]string{record}, 10)...))
	cfg := testkit.Config(t, broker, `models: [{name: m, topic: records, gamma: 1}]`)
	cluster, err := cfg.Kafka.Cluster()
	testkit.Must(t, err)
	db, err := store.Open(cfg.DataDir, store.Options{MinFree: 1 << 20, FreeSpace: func(string) (int64, error) { return free.Load(), nil }})
	testkit.Must(t, err)
	m := engine.Open(cfg.Models[0], engine.Env{Env: live.Env{Config: cfg, Cluster: cluster, Topics: new(live.Topics), Store: db, Logger: slog.New(slog.DiscardHandler), Saved: func(string, map[int32]int64) {}}})
	if !m.CatchingUp() {
		t.Error("a model that has read nothing is not catching up")
	}
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan error)
	go func() { stopped <- m.Run(ctx) }()
	defer func() {
		stop()
		testkit.Must(t, <-stopped)
		testkit.Must(t, db.Close())
	}()
	caughtUp := func() bool { return !m.CatchingUp() }
	testkit.Eventually(t, "the first catch-up", caughtUp)

	free.Store(0)
	testkit.Eventually(t, "the pause", func() bool { return m.Status().Phase == status.Blocked })
	broker.Produce(testkit.Messages(slices.Repeat([]string{record}, 5000)...))
	testkit.Eventually(t, "the backlog", m.CatchingUp)
	if !m.Status().Ready {
		t.Error("a backlog made the model unready")
	}
	free.Store(1 << 30)
	testkit.Eventually(t, "the second catch-up", func() bool { return m.Status().Records == 5010 && caughtUp() })
}
