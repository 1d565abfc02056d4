package engine

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/online"
)

// inFlight is how many batches may be between the fetchers and each model's writer, and
// how many messages each. Together they hold more than one fetch, so that there is work
// while the next arrives. Long batches keep each estimator's rows in the cache for longer.
func (e *Env) inFlight() (batches, messages int) {
	const inAll, shortest, longest = 48 << 10, 1 << 10, 4 << 10
	share := inAll / len(e.Config.Models)
	messages = min(max(shortest, share/4), longest)
	return max(1, share/messages), messages
}

// schemaPatience is how long a batch waits for the registry. Then its partition is set
// aside, so that the others of its broker go on.
const schemaPatience = 50 * time.Millisecond

// delivery is a batch on its way to the writer, or else a seek.
type delivery struct {
	batch
	from    kafka.Batch // without its messages
	empty   bool        // it had none
	fetched time.Time
	decoder *ingest.Decoder
	message ingest.Message // these two are scratch
	decoded ingest.Batch

	seek *kafka.Position
	gaps kafka.Gaps
}

// pipe is the kafka.Sink of a model. Decoding happens on the fetchers'
// goroutines, into a fixed set of buffers: when they run out, fetching waits.
type pipe struct {
	free, full chan *delivery
	sightings  *sightings
}

// sighting says that a partition's messages before end existed at some time.
type sighting struct {
	end int64
	at  time.Time
}

// sightings has one for each partition, which only its fetcher uses.
type sightings struct {
	mu          sync.Mutex
	byPartition map[int32]*sighting
}

func (s *sightings) of(partition int32) *sighting {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byPartition[partition] == nil {
		s.byPartition[partition] = new(sighting)
	}
	return s.byPartition[partition]
}

// consume is the model's one writer. It applies what the consumer reads.
func (m *Model) consume(ctx context.Context) {
	defer m.client.Close()
	inFlight, _ := m.env.inFlight()
	p := pipe{free: make(chan *delivery, inFlight), full: make(chan *delivery, inFlight), sightings: new(sightings)}
	for range inFlight {
		p.free <- &delivery{decoder: m.schema.NewDecoder()}
	}
	var gaps kafka.Gaps
	var reading sync.WaitGroup
	defer reading.Wait()
	reading.Go(func() {
		defer close(p.full)
		gaps, _ = errors.AsType[kafka.Gaps](m.consumer.Run(ctx, p))
	})
	for d := range p.full {
		if !m.awaitStore(ctx, d) {
			return
		}
		m.turn.Lock()
		if d.seek != nil {
			m.seek(*d.seek, d.gaps)
		} else {
			m.write(d)
		}
		m.turn.Unlock()
		p.free <- d
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.health.gaps = gaps
}

// awaitStore waits while checkpoints fail, and reports false once ctx is done.
// Meanwhile the model cannot tell what its topic holds, and counts as behind.
func (m *Model) awaitStore(ctx context.Context, next *delivery) bool {
	for m.saveError() != nil && ctx.Err() == nil {
		if next.seek == nil {
			m.mu.Lock()
			m.backlogs.fallBehind(next.from.Partition, time.Now())
			m.mu.Unlock()
		}
		time.Sleep(20 * time.Millisecond)
	}
	return ctx.Err() == nil
}

func (m *Model) saveError() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.health.saveErr
}

func (m *Model) write(d *delivery) {
	partition := d.from.Partition
	// An empty batch only moves the window and the budget on, and each quiet partition has them.
	if !d.empty || d.fetched.Sub(m.tended) > silence {
		m.apply(&d.batch)
		m.logRejects(d.rejects)
		m.tended = d.fetched
	}

	m.mu.Lock()
	moved := m.progress.advance(&d.from)
	m.health.ends[partition] = d.from.End
	if _, known := m.health.goals[partition]; !known {
		m.health.goals[partition] = d.from.End
	}
	if d.from.Next < d.from.End {
		m.backlogs.fallBehind(partition, time.Now())
	} else {
		m.backlogs.drawLevel(partition, d.fetched, time.Now())
	}
	m.mu.Unlock()
	m.changed = m.changed || moved
	m.passTime(partition, !moved && d.from.Drained)
}

func (m *Model) seek(to kafka.Position, gaps kafka.Gaps) {
	m.skip(gaps, m.log)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.changed = m.progress.seek(to) || m.changed
	if m.backlogs.keepOnly(to.Offsets); len(gaps) > 0 {
		clear(m.health.ends)
		clear(m.health.goals)
	}
}

// skip cuts short the episodes that may have lost records, and counts the gaps.
func (l *learner) skip(gaps kafka.Gaps, log *slog.Logger) {
	for _, gap := range gaps {
		log.Warn("skipping a gap", "partition", gap.Partition, "missed", gap.Missed, "cause", gap.Cause)
		l.estimates.Truncate(gap.Partition)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if p := &l.progress; len(gaps) > 0 {
		p.Gaps, p.Missed, p.LastGap = p.Gaps+len(gaps), p.Missed+gaps.Missed(), gaps.Error()
	}
}

func (e *Env) consumerOptions() kafka.Options {
	_, messages := e.inFlight()
	return kafka.Options{
		FromLatest: e.Config.Kafka.Start == "latest", SkipGaps: e.Config.Kafka.OnGap == "skip",
		MaxBatchSize: int(e.Config.Limits.DecompressedSize), MaxMessages: messages,
	}
}

func (p pipe) take(ctx context.Context) (*delivery, error) {
	select {
	case d := <-p.free:
		d.reset()
		d.seek = nil
		return d, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (p pipe) Seek(ctx context.Context, to kafka.Position, gaps kafka.Gaps) error {
	p.sightings.byPartition = make(map[int32]*sighting) // offsets may now mean other messages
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
	err = d.decode(ctx, b, p.sightings.of(b.Partition))
	p.full <- d
	return err
}

// decode takes a batch up to the first message that cannot be judged yet, for which
// it returns a [*kafka.Stall].
func (d *delivery) decode(ctx context.Context, b kafka.Batch, seen *sighting) (stalled error) {
	arrival := time.Now()
	if d.empty = len(b.Messages) == 0; d.empty {
		d.from, d.from.Messages, d.fetched = b, nil, arrival
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, schemaPatience)
	defer cancel()
	future := horizonAt(arrival)
	out, in := &d.decoded, &d.message
	*out = ingest.Batch{Records: slices.Grow(d.records, len(b.Messages)), Rejected: out.Rejected[:0], Presence: d.presence}
	for i := range b.Messages {
		message, first := &b.Messages[i], len(out.Records)
		if message.Value == nil {
			d.tombstones++
			continue
		}
		if message.Offset >= seen.end {
			*seen = sighting{b.End, arrival}
		}
		in.Key, in.Value, in.Partition, in.Seen = message.Key, message.Value, b.Partition, seen.at
		if in.Headers = in.Headers[:0]; !message.Headers.Empty() {
			in.AddHeaders(message.Headers.All())
		}
		if err := d.decoder.Append(ctx, out, in); err != nil {
			b.Next, b.Drained, stalled = message.Offset, false, stall(b.Partition, message.Offset, err)
			break
		}
		for _, err := range out.Rejected {
			d.rejects = append(d.rejects, kafkaReject(b.Partition, message.Offset, message.Value, err))
		}
		out.Rejected = out.Rejected[:0]
		for k := first; k < len(out.Records); k++ {
			locate(&out.Records[k], b.Partition, message, arrival)
			future.mark(&out.Records[k])
		}
	}
	b.Messages, in.Key, in.Value = nil, nil, nil
	clear(in.Headers)
	d.records, d.presence, d.filtered = out.Records, out.Presence, uint64(out.Filtered)
	d.from, d.fetched, d.fields = b, arrival, d.decoder.Discovered()
	return stalled
}

// stall makes a warning of why a message must wait, unless its schema is just on its way.
func stall(partition int32, offset int64, cause error) *kafka.Stall {
	s := &kafka.Stall{Offset: offset}
	if !errors.Is(cause, context.DeadlineExceeded) && !errors.Is(cause, context.Canceled) {
		message := fmt.Sprintf("partition %d waits at offset %d, and resumes by itself: %v", partition, offset, cause)
		s.Problem = kafka.Problem{Code: "schema_unavailable", Message: message, Lasting: true}
	}
	return s
}

func locate(r *online.Record, partition int32, message *kafka.Message, arrival time.Time) {
	r.Partition, r.Offset = partition, message.Offset
	switch {
	case !r.Time.IsZero():
	case message.Timestamp >= 0:
		r.Time = time.UnixMilli(message.Timestamp)
	default:
		r.Time = arrival
	}
}
