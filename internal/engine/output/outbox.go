package output

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/schedule"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
)

// Room is the bytes of messages at which an outbox pauses its model. So does half of that in
// its queue, so that the model goes on while the other half is being sent.
const Room = 16 << 20

// message is a forecast, or else a reject with its place.
type message struct {
	online.Update
	reject *cluster.Record
	from   *origin
	number uint64 // among its outbox's, from 1
}

func (m *message) size() int64 {
	const forecast = 500 // the struct, and its record
	size := forecast + 2*len(m.Episode) + len(m.State)
	if m.reject != nil {
		size += cluster.SizeOf(m.reject)
	}
	return int64(size)
}

// outbox has the messages for one topic that are not known to have been published.
type outbox struct {
	*topic
	publisher *Publisher

	// The model's lock guards these two.
	queue []message
	made  uint64

	news    chan struct{}
	known   atomic.Pointer[offsets] // what others have published; nil until it runs
	bytes   atomic.Int64            // of the queue and the pending
	queued  atomic.Int64            // of the queue alone
	settled atomic.Uint64           // the messages up to this one have left

	// The rest belongs to run.
	pending   []message
	collected int64              // their bytes
	advanced  map[int32]*advance // by partition, since the last commit
	newest    uint64             // the number of the latest that was ever pending
	since     time.Time          // when the oldest pending began to wait for the present writer
}

// advance is how far the pending messages take a partition.
type advance struct {
	frontier
	from  *origin
	clock int64
}

// paused is [Publisher.Paused] for one topic.
func (b *outbox) paused() bool {
	return b.known.Load() == nil || b.bytes.Load() >= Room || b.queued.Load() >= Room/2 || b.failing()
}

func (b *outbox) skips(u *online.Update) bool {
	return b.known.Load().judge(u, b.publisher.origins[u.Partition]) == done
}

func (b *outbox) add(m message) {
	b.made++
	m.from, m.number = b.publisher.origins[m.Partition], b.made
	b.queue = append(b.queue, m)
	b.bytes.Add(m.size())
	b.queued.Add(m.size())
	if len(b.queue) == 1 {
		select {
		case b.news <- struct{}{}:
		default:
		}
	}
}

// run sends messages as they come, but no more often than a few times a checkpoint interval.
func (b *outbox) run(ctx context.Context, generation *cluster.Generation) {
	w := writer{outbox: b, generation: generation}
	b.known.Store(b.offsets)
	for retry := new(backoff); ctx.Err() == nil; {
		if len(b.pending) == 0 && !b.failing() {
			select {
			case <-b.news:
			case <-ctx.Done():
			}
		}
		start := time.Now()
		b.collect()
		collecting := time.Since(start)
		retry.after(ctx, b.topic, w.flush(ctx))
		next := start.Add(max(min(b.Interval, time.Second)/10, 10*collecting))
		for time.Now().Before(next) && ctx.Err() == nil && (b.queued.Load() < Room/4 || !w.acquired) {
			schedule.Sleep(ctx, min(5*poll, time.Until(next)))
		}
	}
	b.finish(ctx, &w)
}

// finish saves a restart from reading anything again, and another replica from waiting.
func (b *outbox) finish(ctx context.Context, w *writer) {
	const patience = 3 * time.Second
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	b.collect()
	for len(b.pending) > 0 && !b.failing() && w.flush(ctx) == nil && len(b.pending) > 0 && ctx.Err() == nil {
		schedule.Sleep(ctx, 25*poll)
	}
	w.resign(ctx)
	b.report(nil)
	b.update(func(s *status.Output) { s.Pending = 0 })
}

// collect takes the queue, between two batches.
func (b *outbox) collect() {
	p := b.publisher
	p.writing.Lock()
	defer p.writing.Unlock()
	for i := range b.queue {
		m := &b.queue[i]
		if b.advanced[m.Partition] == nil {
			b.advanced[m.Partition] = new(advance)
		}
		if a := b.advanced[m.Partition]; m.Cause != online.CauseEvent {
			a.clock = max(a.clock, m.Due)
		}
	}
	for partition, a := range b.advanced {
		a.from = p.origins[partition]
		a.frontier = frontier{TopicID: a.from.topicID, Next: a.from.next, Epoch: a.from.term.Epoch}
		if !b.rejects {
			for _, held := range p.model.Frontier(partition) {
				a.Held = append(a.Held, stamp(held))
			}
		}
	}
	b.collected += b.queued.Swap(0)
	if len(b.pending) == 0 {
		b.pending, b.queue, b.since = b.queue, b.pending, time.Now()
	} else {
		b.pending, b.queue = append(b.pending, b.queue...), slices.Delete(b.queue, 0, len(b.queue))
	}
	b.update(func(s *status.Output) { s.Pending = len(b.pending) })
}

// drop lets go of the pending messages that need not be published, or no longer.
func (b *outbox) drop(gone func(*message) bool) {
	if len(b.pending) == 0 {
		return
	}
	oldest, newest := b.pending[0].number, b.pending[len(b.pending)-1].number
	var kept int
	var freed int64
	for i := range b.pending {
		if m := &b.pending[i]; gone(m) {
			freed += m.size()
		} else {
			b.pending[kept], kept = *m, kept+1
		}
	}
	clear(b.pending[kept:])
	b.pending, b.newest = b.pending[:kept], max(b.newest, newest)
	switch {
	case kept == 0:
		b.settled.Store(b.newest)
		clear(b.advanced)
	case b.pending[0].number > oldest:
		b.settled.Store(b.pending[0].number - 1)
		b.since = time.Now()
	}
	b.bytes.Add(-freed)
	b.collected -= freed
	b.update(func(s *status.Output) { s.Pending = kept })
}
