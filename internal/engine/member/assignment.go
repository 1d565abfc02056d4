package member

import (
	"context"
	"errors"
	"time"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/engine/protocol"
	"github.com/valued-project/valued/internal/schedule"
)

// assignment is one of a worker's partitions, and the [kafka.Sink] of its records. Each has
// a consumer of its own, so it comes and goes alone, and decodes on a core of its own.
type assignment struct {
	worker    *worker
	partition int32
	changelog *cluster.Changelog
	note      protocol.PartitionNote // as of the records applied

	consumer *kafka.Consumer
	delivery *live.Delivery
	seen     live.Sighting
	gaps     kafka.Gaps // that stopped it; guarded by the worker's mu
}

func (a *assignment) connect() {
	w := a.worker
	options := w.member.Env.ConsumerOptions()
	options.FromLatest, options.Only = false, &a.partition // where to start is chosen at the bootstrap
	options.MaxMessages = 0                                // there may be many partitions, each with a batch of its own
	a.consumer, a.delivery = kafka.NewConsumer(w.source, a.note.Load(), options), live.NewDelivery(w.member.Schema)
}

func (a *assignment) read(ctx context.Context) {
	gaps, _ := errors.AsType[kafka.Gaps](a.consumer.Run(ctx, a))
	a.worker.mu.Lock()
	defer a.worker.mu.Unlock()
	a.gaps = gaps
}

func (a *assignment) Seek(_ context.Context, to kafka.Position, gaps kafka.Gaps) error {
	w := a.worker
	w.writing.Lock()
	defer w.writing.Unlock()
	w.learner.Skip(gaps, w.member.Log)
	w.changed, a.seen = a.note.Seek(to) || w.changed || len(gaps) > 0, live.Sighting{}
	return nil
}

func (a *assignment) Deliver(ctx context.Context, b kafka.Batch) error {
	w, d := a.worker, a.delivery
	stalled := d.Decode(ctx, b, &a.seen)
	w.writing.Lock()
	defer w.writing.Unlock()
	for !w.part.Ready(d.Records) {
		w.changed = true
		w.writing.Unlock()
		schedule.Sleep(ctx, 50*time.Millisecond)
		w.writing.Lock()
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	w.learner.Apply(&d.Batch)
	w.member.RejectLog.Add(d.Rejects)
	moved := a.note.Advance(&d.From)
	waited := w.heard.Pass(w.part.Model, a.partition, !moved && d.From.Drained)
	w.changed = w.changed || moved || waited
	return stalled
}
