package kafka

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	readCommitted = 1
	fetchSize     = 4 << 20
	fetchWait     = 500 * time.Millisecond
	// maxFetchWait is the most that a fetch waits for records that are known to exist.
	maxFetchWait = 30 * time.Second
	// maxStarvation is how long they may fail to come before that is a problem.
	maxStarvation = 15 * time.Second
	// quietInterval spaces a quiet partition's empty batches while others are busy.
	quietInterval = 200 * time.Millisecond
	// maxHold is how long an open transaction may hold a partition before that
	// is a problem. Producers abort theirs after a minute by default.
	maxHold = 2 * time.Minute
)

var (
	errHeld     = errors.New("a transaction has been open for minutes")
	errStarved  = errors.New("the broker has records here but sends none; its remote storage may be slow")
	errDiverged = errors.New("the leader's log differs from what was read")
)

// fetcher reads the partitions that one broker leads.
type fetcher struct {
	consumer *Consumer
	sink     Sink
	broker   string
	topicID  [16]byte
	cursors  []*cursor
	size     int32 // the most bytes to ask for

	wait   time.Duration // that slow reads have needed, since the fetcher was last level
	heard  uint64        // the number of the relay's latest request that is no news to it
	reader batchReader
}

func (f *fetcher) run(ctx context.Context) {
	f.reader.inflater.limit, f.reader.most = f.consumer.options.MaxBatchSize, f.consumer.options.MaxMessages
	for ctx.Err() == nil {
		// The broker fills a response from the first partition on, so they take turns.
		f.cursors = append(f.cursors[1:], f.cursors[0])
		now := time.Now()
		due := slices.DeleteFunc(slices.Clone(f.cursors), func(c *cursor) bool { return c.retryAt.After(now) })
		if len(due) == 0 {
			sleep(ctx, retryInterval/4)
		} else if err := f.fetch(ctx, due); err != nil {
			for _, c := range due {
				f.fail(ctx, c, err)
			}
		}
	}
}

func (f *fetcher) fetch(ctx context.Context, cursors []*cursor) error {
	topic := kmsg.FetchRequestTopic{Topic: f.consumer.client.topic, TopicID: f.topicID, Partitions: make([]kmsg.FetchRequestTopicPartition, 0, len(cursors))}
	byPartition := make(map[int32]*cursor, len(cursors))
	for _, c := range cursors {
		p := kmsg.NewFetchRequestTopicPartition()
		p.Partition, p.CurrentLeaderEpoch, p.FetchOffset, p.PartitionMaxBytes = c.partition, c.epoch, c.next, f.size
		p.LastFetchedEpoch = c.lineage.lastEpoch()
		topic.Partitions = append(topic.Partitions, p)
		byPartition[c.partition] = c
	}
	request := kmsg.NewPtrFetchRequest()
	request.Version = 12
	if f.topicID != [16]byte{} {
		request.Version = 13 // asks by ID, so a recreated topic is refused, not misread
	}
	request.ReplicaID, request.IsolationLevel = -1, readCommitted
	request.MinBytes, request.MaxBytes, request.MaxWaitMillis = 1, f.size, int32(max(fetchWait, f.wait).Milliseconds())
	request.Topics = []kmsg.FetchRequestTopic{topic}

	asked := time.Now()
	reply, err := f.consumer.relay.fetch(ctx, keyOf(f.broker, request), f.heard, f.behind(), func(buffer *[]byte) (kmsg.Response, error) {
		return f.consumer.client.send(ctx, f.broker, request, buffer)
	})
	if err != nil {
		return err
	}
	defer f.consumer.relay.release(reply)
	response := reply.response
	f.heard = reply.number
	if response.ThrottleMillis > 0 {
		f.consumer.reportThrottle(f.broker, time.Duration(response.ThrottleMillis)*time.Millisecond)
		unmuted := time.Now().Add(muteOf(response))
		defer func() { sleep(ctx, time.Until(unmuted)) }()
	}
	if err := kerr.ErrorForCode(response.ErrorCode); err != nil {
		return err
	}
	// A throttle, or the records of other partitions, can explain an empty answer.
	excused := response.ThrottleMillis > 0 || len(*reply.buffer) > int(f.size/2)
	for _, topic := range response.Topics {
		for i := range topic.Partitions {
			if c := byPartition[topic.Partitions[i].Partition]; c != nil {
				from := c.next
				err := f.deliver(ctx, c, &topic.Partitions[i])
				if err == nil && !excused && c.next == from && from < c.end {
					err = f.starve(c, asked)
				} else {
					c.starvedSince = time.Time{}
				}
				if err != nil {
					f.fail(ctx, c, fmt.Errorf("partition %d at offset %d: %w", c.partition, c.next, err))
				}
			}
		}
	}
	if !f.behind() {
		f.wait = 0
	}
	return nil
}

func (f *fetcher) behind() bool {
	return slices.ContainsFunc(f.cursors, func(c *cursor) bool { return c.next < c.end })
}

// starve lets the next fetch wait as long as all that came back empty. Kafka 3.6
// and 3.7 abandon a read from remote storage when the fetch's wait is over.
func (f *fetcher) starve(c *cursor, asked time.Time) error {
	if c.starvedSince.IsZero() {
		c.starvedSince = asked
	}
	starved := time.Since(c.starvedSince)
	f.wait = min(max(f.wait, starved), maxFetchWait)
	if starved > maxStarvation {
		return errStarved
	}
	return nil
}

// deliver hands one partition's records to the sink, and moves its cursor past
// exactly those that the sink took.
func (f *fetcher) deliver(ctx context.Context, c *cursor, p *kmsg.FetchResponseTopicPartition) error {
	if err := kerr.ErrorForCode(p.ErrorCode); err != nil {
		return err
	}
	if d := p.DivergingEpoch; d.EndOffset >= 0 && c.lineage.lastEpoch() != unknownEpoch {
		return c.diverge(d.Epoch, d.EndOffset)
	}
	c.end = p.LastStableOffset
	if c.end < 0 {
		c.end = p.HighWatermark
	}
	send := func(messages []Message, next int64) error {
		if next > c.next {
			c.lineage = c.lineage.enter(f.reader.epoch, c.next)
		}
		batch := Batch{Partition: c.partition, Messages: messages, Next: next, Lineage: c.lineage, End: max(c.end, next), Drained: next >= p.HighWatermark}
		if err := f.sink.Deliver(ctx, batch); err != nil {
			if stall, stalled := errors.AsType[*Stall](err); stalled {
				c.next = stall.Offset
			}
			return err
		}
		c.next, c.deliveredAt = next, time.Now()
		return nil
	}
	from := c.next
	err := f.reader.read(p, from, send)
	if err == nil && c.next == from && time.Since(c.deliveredAt) >= quietInterval {
		err = send(nil, from)
	}
	switch held := c.next == from && from >= c.end && from < p.HighWatermark; {
	case !held:
		c.heldSince = time.Time{}
	case c.heldSince.IsZero():
		c.heldSince = time.Now()
	case err == nil && time.Since(c.heldSince) > maxHold:
		return fmt.Errorf("%w, with %d offsets behind it", errHeld, p.HighWatermark-from)
	}
	if err == nil && !c.retryAt.IsZero() && (c.next > from || from >= c.end) {
		c.retryAt = time.Time{}
		f.consumer.report(scope(c.partition), nil)
	}
	return err
}

// diverge takes a leader's word that its log has nothing of the cursor's epoch
// at its offset: the nearest is an epoch that ends at end.
func (c *cursor) diverge(epoch int32, end int64) error {
	if shared := c.lineage.sharedEnd(epoch, end); shared < c.next {
		c.cut = &shared
		return errDiverged
	}
	c.lineage = c.lineage.enter(epoch, c.next) // nothing was read of the later ones
	return nil
}

// fail sets a partition aside for a moment, while the others go on.
func (f *fetcher) fail(ctx context.Context, c *cursor, err error) {
	if ctx.Err() != nil {
		return
	}
	c.retryAt = time.Now().Add(retryInterval)
	switch {
	case errors.Is(err, errCorrupt), errors.Is(err, errOldLZ4):
		c.retryAt = time.Now().Add(surveyInterval)
	case errors.Is(err, kerr.OffsetOutOfRange):
		// It is also the answer of a leader that cannot place the epoch.
		c.lineage = Lineage{{unknownEpoch, c.next}}
		f.consumer.astray.Store(true)
	case errors.Is(err, errDiverged):
		f.consumer.astray.Store(true)
		err = nil // the seek reports it, as a gap
	}
	f.consumer.report(scope(c.partition), err)
	if _, stalled := errors.AsType[*Stall](err); stalled {
		return // the cluster is not at fault
	}
	select {
	case f.consumer.alarm <- struct{}{}:
	default:
	}
}
