package engine

import (
	"context"
	"errors"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/cluster"
)

// holding is one of a worker's partitions, and the [kafka.Sink] of its records. Each has
// a consumer of its own, so it comes and goes alone, and decodes on a core of its own.
type holding struct {
	worker    *worker
	partition int32
	shelf     *cluster.Shelf
	note      partitionNote // as of the records applied

	consumer *kafka.Consumer
	delivery delivery
	seen     sighting
	gaps     kafka.Gaps // that stopped it; guarded by the worker's mu
}

func (h *holding) connect() {
	w := h.worker
	options := w.member.env.consumerOptions()
	options.FromLatest, options.Only = false, &h.partition // where to start is the founder's choice
	options.MaxMessages = 0                                // there may be many partitions, each with a batch of its own
	h.consumer, h.delivery.decoder = kafka.NewConsumer(w.source, h.note.load(), options), w.schema.NewDecoder()
}

func (h *holding) read(ctx context.Context) {
	gaps, _ := errors.AsType[kafka.Gaps](h.consumer.Run(ctx, h))
	h.worker.mu.Lock()
	defer h.worker.mu.Unlock()
	h.gaps = gaps
}

func (h *holding) Seek(_ context.Context, to kafka.Position, gaps kafka.Gaps) error {
	w := h.worker
	w.turn.Lock()
	defer w.turn.Unlock()
	w.skip(gaps, w.member.log)
	w.changed, h.seen = h.note.seek(to) || w.changed || len(gaps) > 0, sighting{}
	return nil
}

func (h *holding) Deliver(ctx context.Context, b kafka.Batch) error {
	w, d := h.worker, &h.delivery
	d.reset()
	stalled := d.decode(ctx, b, &h.seen)
	w.turn.Lock()
	defer w.turn.Unlock()
	for !w.part.Ready(d.records) {
		w.changed = true
		w.turn.Unlock()
		pause(ctx, minSolveRest)
		if w.turn.Lock(); ctx.Err() != nil {
			return ctx.Err()
		}
	}
	w.apply(&d.batch)
	w.member.logRejects(d.rejects)
	moved := h.note.advance(&d.from)
	waited := w.heard.pass(w.estimates, h.partition, !moved && d.from.Drained)
	w.changed = w.changed || moved || waited
	return stalled
}
