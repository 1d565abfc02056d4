package live

import (
	"context"
	"log/slog"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/scatter"
	"github.com/valued-project/valued/store"
)

// Env is what the models of one daemon share.
type Env struct {
	Config  *config.Config
	Cluster kafka.Cluster
	Topics  *Topics // of that cluster
	// Registry is nil if there is none.
	Registry *ingest.Registry
	Budget   *Budget
	Store    *store.Store
	Logger   *slog.Logger
	// Saved is told a model's offsets once they are durable. It must not block.
	Saved func(model string, offsets map[int32]int64)
	// Peers is needed only in shared mode.
	Peers Peers
}

// Peers is a daemon's way to the other members of its group.
type Peers interface {
	// Address is where they reach this one. It is known once the models run.
	Address() string
	// Ask gets a member's share of a model's open episodes, within a deadline of its own.
	Ask(ctx context.Context, address, model string, q scatter.Query) (scatter.Share, error)
}

// Interval is the time between checkpoints.
func (e *Env) Interval() time.Duration { return time.Duration(e.Config.CheckpointInterval) }

// InFlight is how many batches may be between the fetchers and each model's writer, and
// how many messages each. Together they hold more than one fetch, so that there is work
// while the next arrives. Long batches keep each estimator's rows in the cache for longer.
func (e *Env) InFlight() (batches, messages int) {
	const inAll, shortest, longest = 48 << 10, 1 << 10, 4 << 10
	share := inAll / len(e.Config.Models)
	messages = min(max(shortest, share/4), longest)
	return max(1, share/messages), messages
}

// ConsumerOptions says how to read a model's topic.
func (e *Env) ConsumerOptions() kafka.Options {
	_, messages := e.InFlight()
	return kafka.Options{
		FromLatest: e.Config.Kafka.Start == "latest", SkipGaps: e.Config.Kafka.OnGap == "skip",
		MaxBatchSize: int(e.Config.Limits.DecompressedSize), MaxMessages: messages,
	}
}
