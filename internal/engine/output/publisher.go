package output

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/schedule"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
)

// Publisher takes the messages of one model while that reads, and sees them published.
type Publisher struct {
	output *Output
	model  *online.Model
	// writing is held by whoever changes the model. It guards the origins and the outboxes' queues.
	writing  sync.Locker
	origins  map[int32]*origin
	outboxes []*outbox
	// These are nil, or among those.
	forecasts, rejects *outbox
	stopped            chan struct{}
}

// NewPublisher returns one that is yet to be run. An output has one at a time.
func (o *Output) NewPublisher(model *online.Model, writing sync.Locker) *Publisher {
	p := &Publisher{output: o, model: model, writing: writing, origins: make(map[int32]*origin), stopped: make(chan struct{})}
	for _, t := range o.topics {
		b := &outbox{topic: t, publisher: p, news: make(chan struct{}, 1), advanced: make(map[int32]*advance)}
		p.outboxes = append(p.outboxes, b)
		if t.rejects {
			p.rejects = b
		} else {
			p.forecasts = b
		}
	}
	return p
}

// Run publishes for an output that is attached until ctx is done, and then what is left, if it
// soon can. So the model must not be changed by one who holds its lock and finds ctx done.
// With no generation, replicas take turns.
func (p *Publisher) Run(ctx context.Context, generation *cluster.Generation) {
	defer close(p.stopped)
	if ctx.Err() != nil {
		return
	}
	if b, c := p.forecasts, &p.output.config; b != nil {
		w := online.Watcher{Deadline: time.Duration(c.Deadline), Skip: b.skips, Notify: func(u online.Update) { b.add(message{Update: u}) }}
		for _, d := range c.Silence {
			w.Silences = append(w.Silences, time.Duration(d))
		}
		p.model.Watch(w)
		defer p.model.Watch(online.Watcher{})
	}
	var running sync.WaitGroup
	for _, b := range p.outboxes {
		running.Go(func() { b.run(ctx, generation) })
	}
	running.Wait()
}

// Paused reports whether the model must wait before it takes more: while an output fails,
// or has all that it may hold.
func (p *Publisher) Paused() bool { return slices.ContainsFunc(p.outboxes, (*outbox).paused) }

// poll is how often to look at what seldom takes longer than a transaction.
const poll = 2 * time.Millisecond

// Await returns once it is not paused, or ctx is done.
func (p *Publisher) Await(ctx context.Context) {
	for rest := poll; p.Paused() && ctx.Err() == nil; rest = min(rest+poll/2, 25*poll) {
		schedule.Sleep(ctx, rest)
	}
}

// The methods that follow are for the holder of the model's lock.

// Seek says that the model goes on from a position.
func (p *Publisher) Seek(to kafka.Position) {
	for partition, next := range to.Offsets {
		if at := p.origins[partition]; at == nil || at.topicID != to.TopicID || at.next != next {
			p.origins[partition] = &origin{topicID: to.TopicID, term: kafka.Term{Epoch: -1}, next: next, quiet: true}
		}
	}
}

// Advance comes before a batch is applied, or if it was empty, before its partition's clock runs on.
func (p *Publisher) Advance(past *kafka.Batch, empty bool) {
	at := p.origins[past.Partition]
	if len(p.outboxes) == 0 || empty && at.quiet && at.next == past.Next {
		return
	}
	next := origin{topicID: at.topicID, term: at.term, next: past.Next, quiet: empty}
	if !empty && len(past.Lineage) > 0 {
		next.term = past.Lineage[len(past.Lineage)-1]
	}
	p.origins[past.Partition] = &next
}

// Reject takes the rejects of a batch, in order, and the messages that they are of.
func (p *Publisher) Reject(rejects []status.Reject, messages *Messages) {
	for i := 0; p.rejects != nil && i < len(rejects); i++ {
		r := &rejects[i]
		u := online.Update{Cause: online.CauseEvent, Partition: *r.Partition, Stamp: online.Stamp{Offset: *r.Offset}}
		// Of one that several records were made of, the first reason stands for all.
		if (i == 0 || *rejects[i-1].Offset != u.Offset) && !p.rejects.skips(&u) {
			p.rejects.add(message{Update: u, reject: messages.deadLetter(r, &p.output.config.Cluster)})
		}
	}
}

// Barrier stands for the messages that had been made at some instant. The zero Barrier stands for none.
type Barrier struct {
	publisher *Publisher
	made      []uint64 // by outbox
}

// Barrier is for the messages so far.
func (p *Publisher) Barrier() Barrier {
	barrier := Barrier{publisher: p}
	for _, b := range p.outboxes {
		barrier.made = append(barrier.made, b.made)
	}
	return barrier
}

// Passed reports whether all of them have been published, by whomever.
func (b Barrier) Passed() bool {
	for i, made := range b.made {
		if b.publisher.outboxes[i].settled.Load() < made {
			return false
		}
	}
	return true
}

// Await is [Barrier.Passed] once that holds, or the publisher has stopped, or ctx is done.
func (b Barrier) Await(ctx context.Context) bool {
	for rest := poll; !b.Passed(); rest = min(rest+poll/2, 25*poll) {
		select {
		case <-time.After(rest):
		case <-b.publisher.stopped:
			return b.Passed()
		case <-ctx.Done():
			return false
		}
	}
	return true
}
