package member

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/engine/protocol"
	"github.com/valued-project/valued/internal/schedule"
	"github.com/valued-project/valued/online"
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
	a.consumer, a.delivery = kafka.NewConsumer(w.source, a.note.Load(), options), w.member.NewDelivery()
}

func (a *assignment) read(ctx context.Context) {
	gaps, _ := errors.AsType[kafka.Gaps](a.consumer.Run(ctx, a))
	a.worker.mu.Lock()
	defer a.worker.mu.Unlock()
	a.gaps = gaps
}

func (a *assignment) Seek(ctx context.Context, to kafka.Position, gaps kafka.Gaps) error {
	w := a.worker
	if err := w.lock(ctx, nil); err != nil {
		return err
	}
	defer w.writing.Unlock()
	w.learner.Skip(gaps, w.member.Log)
	w.publisher.Seek(to)
	w.changed, a.seen = a.note.Seek(to) || w.changed || len(gaps) > 0, live.Sighting{}
	return nil
}

func (a *assignment) Deliver(ctx context.Context, b kafka.Batch) error {
	for portion := range a.worker.member.Portions(b) {
		stalled := a.delivery.Decode(ctx, portion, &a.seen)
		if err := cmp.Or(a.apply(ctx), stalled); err != nil {
			return err
		}
	}
	return nil
}

func (a *assignment) apply(ctx context.Context) error {
	w, d := a.worker, a.delivery
	if err := w.lock(ctx, d.Records); err != nil {
		return err
	}
	defer w.writing.Unlock()
	w.publisher.Advance(&d.From, d.Empty)
	w.member.Apply(d, w.learner, w.publisher)
	moved := a.note.Advance(&d.From)
	waited := w.heard.Pass(w.part.Model, a.partition, !moved && d.From.Drained)
	w.changed = w.changed || moved || waited
	return nil
}

// lock takes writing once the part and the publisher are ready for some records, or returns ctx's error.
func (w *worker) lock(ctx context.Context, records []online.Record) error {
	for {
		w.publisher.Await(ctx)
		merged := w.member.Age() // before the fit, which is then of no fewer
		w.member.Fit(ctx)
		w.writing.Lock()
		ready := w.part.Ready(records) && !w.outrunsForecasts(len(records), merged)
		if ready && ctx.Err() == nil && !w.publisher.Paused() {
			w.read += uint64(len(records))
			return nil
		}
		w.changed = w.changed || !ready
		w.writing.Unlock()
		if ctx.Err() != nil {
			return ctx.Err()
		} else if !ready {
			schedule.Sleep(ctx, 50*time.Millisecond)
		}
	}
}

// outrunsForecasts reports whether so many more records had better wait. Forecasts are learnt from
// the merged totals, which a young model's backlog would leave far behind. It is for the holder of writing.
func (w *worker) outrunsForecasts(records int, merged uint64) bool {
	const least, lead = 64, 8
	if records == 0 {
		return false
	}
	if merged >= live.Young/lead || w.read+uint64(records) <= max(least, lead*merged) {
		w.heldSince = time.Time{}
		return false
	} else if w.heldSince.IsZero() {
		w.heldSince = time.Now()
	}
	return time.Since(w.heldSince) < live.LagPatience+4*w.member.Env.Interval() // they may all have been rejected
}
