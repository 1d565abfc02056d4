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
	model      *live.Model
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
	p := pipe{model: r.Model, free: make(chan *delivery, inFlight), full: make(chan *delivery, inFlight), sightings: new(sightings)}
	for range inFlight {
		p.free <- &delivery{Delivery: r.NewDelivery()}
	}
	var gaps kafka.Gaps
	var reading sync.WaitGroup
	defer reading.Wait()
	reading.Go(func() {
		defer close(p.full)
		gaps, _ = errors.AsType[kafka.Gaps](r.consumer.Run(ctx, p))
	})
	for d := range p.full {
		r.awaitRoom(ctx, d)
		if !r.take(ctx, d) {
			return
		}
		p.free <- d
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.gaps = gaps
}

// awaitRoom waits while checkpoints fail or the output is paused, and then for forecasts.
// Meanwhile the model cannot tell what its topic holds, and counts as behind.
func (r *Replica) awaitRoom(ctx context.Context, next *delivery) {
	for (r.saveError() != nil || r.publisher.Paused()) && ctx.Err() == nil {
		if next.seek == nil {
			r.mu.Lock()
			r.backlogs.fallBehind(next.From.Partition, time.Now())
			r.ends[next.From.Partition] = next.From.End
			r.mu.Unlock()
		}
		if r.saveError() != nil {
			time.Sleep(20 * time.Millisecond)
		}
		r.publisher.Await(ctx)
	}
	r.Fit(ctx)
}

// take reports false once ctx is done.
func (r *Replica) take(ctx context.Context, d *delivery) bool {
	r.writing.Lock()
	defer r.writing.Unlock()
	switch {
	case ctx.Err() != nil:
		return false
	case d.seek != nil:
		r.seek(*d.seek, d.gaps)
	default:
		r.write(d)
	}
	return true
}

func (r *Replica) write(d *delivery) {
	partition := d.From.Partition
	r.publisher.Advance(&d.From, d.Empty)
	// An empty batch only moves the window and the budget on, and each quiet partition has them.
	if !d.Empty || d.Fetched.Sub(r.tended) > live.Silence {
		r.Apply(d.Delivery, r.learner, r.publisher)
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
	r.publisher.Seek(to)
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
	for portion := range p.model.Portions(b) {
		d, err := p.take(ctx)
		if err != nil {
			return err
		}
		err = d.Decode(ctx, portion, p.sightings.of(b.Partition))
		p.full <- d
		if err != nil {
			return err
		}
	}
	return nil
}
