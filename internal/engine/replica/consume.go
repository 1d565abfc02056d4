package replica

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/engine/progress"
)

// delivery is a batch on its way to the writer, or else a seek.
type delivery struct {
	*live.Delivery
	seek *kafka.Position
	gaps kafka.Gaps
}

// pipe is the kafka.Sink of a model. Decoding happens on the fetchers'
// goroutines, into a fixed set of buffers: when they run out, fetching waits.
type pipe struct {
	free, full chan *delivery
	sightings  *sightings
}

// sightings has one for each partition, which only its fetcher uses.
type sightings struct {
	mu          sync.Mutex
	byPartition map[int32]*live.Sighting
}

func (s *sightings) of(partition int32) *live.Sighting {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byPartition[partition] == nil {
		s.byPartition[partition] = new(live.Sighting)
	}
	return s.byPartition[partition]
}

// consume is the model's one writer. It applies what the consumer reads.
func (r *Replica) consume(ctx context.Context) {
	defer r.client.Close()
	inFlight, _ := r.Env.InFlight()
	p := pipe{free: make(chan *delivery, inFlight), full: make(chan *delivery, inFlight), sightings: new(sightings)}
	for range inFlight {
		p.free <- &delivery{Delivery: live.NewDelivery(r.Schema)}
	}
	var gaps kafka.Gaps
	var reading sync.WaitGroup
	defer reading.Wait()
	reading.Go(func() {
		defer close(p.full)
		gaps, _ = errors.AsType[kafka.Gaps](r.consumer.Run(ctx, p))
	})
	for d := range p.full {
		if !r.awaitStore(ctx, d) {
			return
		}
		r.writing.Lock()
		if d.seek != nil {
			r.seek(*d.seek, d.gaps)
		} else {
			r.write(d)
		}
		r.writing.Unlock()
		p.free <- d
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.gaps = gaps
}

// awaitStore waits while checkpoints fail, and reports false once ctx is done.
// Meanwhile the model cannot tell what its topic holds, and counts as behind.
func (r *Replica) awaitStore(ctx context.Context, next *delivery) bool {
	for r.saveError() != nil && ctx.Err() == nil {
		if next.seek == nil {
			r.mu.Lock()
			r.backlogs.fallBehind(next.From.Partition, time.Now())
			r.mu.Unlock()
		}
		time.Sleep(20 * time.Millisecond)
	}
	return ctx.Err() == nil
}

func (r *Replica) write(d *delivery) {
	partition := d.From.Partition
	// An empty batch only moves the window and the budget on, and each quiet partition has them.
	if !d.Empty || d.Fetched.Sub(r.tended) > live.Silence {
		r.learner.Apply(&d.Batch)
		r.RejectLog.Add(d.Rejects)
		r.tended = d.Fetched
	}

	var moved bool
	r.mu.Lock()
	r.learner.WithProgress(func(p *progress.Progress) { moved = p.Advance(&d.From) })
	r.ends[partition] = d.From.End
	if _, known := r.goals[partition]; !known {
		r.goals[partition] = d.From.End
	}
	if d.From.Next < d.From.End {
		r.backlogs.fallBehind(partition, time.Now())
	} else {
		r.backlogs.drawLevel(partition, d.Fetched, time.Now())
	}
	r.mu.Unlock()
	r.changed = r.changed || moved
	r.passTime(partition, !moved && d.From.Drained)
}

func (r *Replica) seek(to kafka.Position, gaps kafka.Gaps) {
	r.learner.Skip(gaps, r.Log)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.learner.WithProgress(func(p *progress.Progress) { r.changed = p.Seek(to) || r.changed })
	r.backlogs.keepOnly(to.Offsets)
	if len(gaps) > 0 {
		clear(r.ends)
		clear(r.goals)
	}
}

func (p pipe) take(ctx context.Context) (*delivery, error) {
	select {
	case d := <-p.free:
		d.seek = nil
		return d, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (p pipe) Seek(ctx context.Context, to kafka.Position, gaps kafka.Gaps) error {
	p.sightings.byPartition = make(map[int32]*live.Sighting) // offsets may now mean other messages
	d, err := p.take(ctx)
	if err == nil {
		d.seek, d.gaps = &to, gaps
		p.full <- d
	}
	return err
}

func (p pipe) Deliver(ctx context.Context, b kafka.Batch) error {
	d, err := p.take(ctx)
	if err != nil {
		return err
	}
	err = d.Decode(ctx, b, p.sightings.of(b.Partition))
	p.full <- d
	return err
}
