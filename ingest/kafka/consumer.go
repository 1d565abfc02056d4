package kafka

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
)

const (
	// surveyInterval is how soon new partitions and leaders are noticed when
	// no fetch fails. retryInterval spaces the attempts after a failure.
	surveyInterval = 2 * time.Second
	retryInterval  = 250 * time.Millisecond
)

// Message is one record of the log.
type Message struct {
	Offset int64
	// Timestamp is in milliseconds since 1970, or negative if there is none.
	Timestamp int64
	// Value is nil for a tombstone.
	Key, Value []byte
	Headers    Headers
}

// Batch is the next stretch of one partition. A quiet partition has an empty
// batch at least twice a second.
type Batch struct {
	Partition int32
	// Messages and their bytes are valid only until Deliver returns.
	Messages []Message
	// Next is the offset to resume from once the batch is applied. It passes
	// over aborted records, transaction markers and compacted offsets.
	Next int64
	// Lineage is to be kept with Next, for [Position.Lineages].
	Lineage Lineage
	// End is where the partition's committed records end.
	End int64
	// Drained means that nothing follows Next, not even an open transaction.
	Drained bool
}

// Sink takes what a consumer reads. A slow sink slows the fetches. Its methods
// return an error only when ctx is done, except that Deliver may return a [*Stall].
type Sink interface {
	// Deliver is called in order for each partition, and concurrently for
	// partitions on different brokers.
	Deliver(context.Context, Batch) error
	// Seek says where the batches that follow begin, and what was skipped to
	// get there. It comes before the first batch, and never overlaps Deliver.
	// The sink may change the position's offsets, but none of its other maps.
	Seek(context.Context, Position, Gaps) error
}

// Stall is the error of a sink that took a batch only up to some message. That
// partition is offered again from there in a moment, while the others go on.
type Stall struct {
	// Offset is that of the first message that was not taken.
	Offset int64
	// Problem is listed among the consumer's meanwhile, unless it has no code.
	Problem Problem
}

func (s *Stall) Error() string { return fmt.Sprintf("the sink stalled at offset %d", s.Offset) }

// Options says how to consume.
type Options struct {
	// FromLatest starts a reader that has no position at the end of the topic.
	FromLatest bool
	// SkipGaps reads on past records that are gone, rather than stopping.
	SkipGaps bool
	// MaxBatchSize is the most bytes that a batch may decompress to. The
	// default is 256 MiB.
	MaxBatchSize int
	// MaxMessages is the most in one [Batch]. The default is 1,024.
	MaxMessages int
	// Only, unless nil, is the one partition to read. Its fetches are smaller, since
	// there may be many such consumers.
	Only *int32
}

// Consumer reads one topic, and outlasts every fault of the brokers.
type Consumer struct {
	client  *Client
	options Options
	relay   *relay

	// These belong to Run, which lends each cursor to one fetcher at a time.
	sought  Position // at the latest seek; the cursors have moved on from its offsets
	cursors map[int32]*cursor
	layout  layout
	nearby  nearbyTopics
	heard   uint64 // the relay's requests up to this one were made before the consumer, or its latest gap

	alarm  chan struct{} // a fetch has failed: look at the cluster now
	astray atomic.Bool   // an offset was refused: compare positions with the log

	mu          sync.Mutex
	problems    map[scope]Problem
	throttle    Problem // listed until throttleEnd
	throttleEnd time.Time
}

// scope is a partition, or the topic as a whole.
type scope int32

const wholeTopic scope = -1

type cursor struct {
	partition    int32
	epoch        int32
	next, end    int64
	lineage      Lineage
	cut          *int64    // where the leader's log was found to part from what was read
	heldSince    time.Time // when an open transaction was first seen to hold it at next
	starvedSince time.Time // when the broker first sent none of the records that follow next
	deliveredAt  time.Time
	retryAt      time.Time
}

// NewConsumer returns a consumer that reads the client's topic from a position.
func NewConsumer(client *Client, from Position, options Options) *Consumer {
	options.MaxBatchSize, options.MaxMessages = cmp.Or(options.MaxBatchSize, 256<<20), cmp.Or(options.MaxMessages, 1024)
	c := &Consumer{client: client, options: options, alarm: make(chan struct{}, 1), problems: make(map[scope]Problem)}
	c.relay = &client.relay
	if options.Only != nil {
		c.relay = new(relay) // the client's other consumers read other partitions
	}
	c.heard = c.relay.latest()
	c.moveTo(from)
	return c
}

// Run feeds the sink until ctx is done, and returns ctx's error; or until it
// meets gaps that it may not skip, and returns them as [Gaps].
func (c *Consumer) Run(ctx context.Context, sink Sink) error {
	defer c.relay.join()()
	stopFetchers := func() {}
	defer func() { stopFetchers() }()
	for attempt := c.client.attempts.Add(1); ; attempt++ {
		l, err := c.client.describe(ctx, c.layout.brokers, attempt, c.sought)
		if errors.Is(err, kerr.UnknownTopicOrPartition) {
			c.options.FromLatest = false // all that the topic will hold is new
			err = c.nearby.explain(ctx, c.client)
		}
		if only := c.options.Only; only != nil {
			l = l.only(*only)
		}
		if err == nil && (c.astray.Swap(false) || !l.equal(c.layout)) {
			stopFetchers()
			if err = c.seek(ctx, l, sink); err == nil {
				stopFetchers = c.startFetchers(ctx, sink)
			}
		}
		if _, stopped := errors.AsType[Gaps](err); stopped || ctx.Err() != nil {
			c.forgetProblems()
			return cmp.Or(ctx.Err(), err)
		}
		c.report(wholeTopic, err)

		sleep(ctx, retryInterval)
		if err == nil {
			c.awaitSurvey(ctx)
		}
	}
}

// awaitSurvey returns when it is time to look at the cluster, which another consumer of
// the client may have just done.
func (c *Consumer) awaitSurvey(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
		case <-c.alarm:
		case <-time.After(surveyInterval):
			if c.client.justSaw(c.layout) {
				continue
			}
		}
		return
	}
}

// seek checks the position against the log, while no fetcher runs.
func (c *Consumer) seek(ctx context.Context, l layout, sink Sink) error {
	c.layout.leaders = nil // until this succeeds, every layout is news
	at, ends := c.sought, make(map[int32]int64)
	at.Offsets, at.Lineages, at.Rewinds = make(map[int32]int64), make(map[int32]Lineage), make(map[int32]int64)
	maps.Copy(at.Rewinds, c.sought.Rewinds)
	for p, cursor := range c.cursors {
		at.Offsets[p], at.Lineages[p], ends[p] = cursor.next, cursor.lineage, cursor.end
		if cursor.cut != nil {
			at.Rewinds[p] = *cursor.cut
		}
	}
	extents, err := c.client.extents(ctx, l, at.Epochs)
	next, gaps, ok := reconcile(at, ends, l, extents, c.options.FromLatest)
	switch {
	case !ok:
		return err
	case len(gaps) > 0 && !c.options.SkipGaps:
		at.Rewinds = next.Rewinds
		return cmp.Or(sink.Seek(ctx, at, nil), error(gaps))
	}
	next.Rewinds = nil
	if len(gaps) > 0 {
		c.heard = c.relay.latest()
	}
	c.moveTo(next)
	c.layout = l
	c.forgetProblems()
	for p, cursor := range c.cursors {
		// Until a fetch has checked the lineage, the leader's end may be another log's.
		if cursor.lineage.lastEpoch() == unknownEpoch {
			cursor.end = extents[p].stable
		} else if !slices.ContainsFunc(gaps, func(g Gap) bool { return g.Partition == p }) {
			cursor.end = ends[p]
		}
		cursor.epoch = l.epochs[p]
		if cursor.epoch < next.Epochs[p] {
			cursor.epoch = unknownEpoch
		}
		if l.leaders[p] == "" {
			c.report(scope(p), kerr.LeaderNotAvailable)
		}
	}
	return sink.Seek(ctx, next, gaps)
}

func (c *Consumer) moveTo(p Position) {
	c.sought, c.cursors = p, make(map[int32]*cursor)
	for partition, offset := range p.Offsets {
		lineage := p.Lineages[partition]
		if epoch, known := p.Epochs[partition]; known && len(lineage) == 0 && offset > 0 {
			lineage = Lineage{{epoch, offset}} // no later leader can have written what came before
		}
		c.cursors[partition] = &cursor{partition: partition, next: offset, lineage: lineage}
	}
}

func (c *Consumer) startFetchers(ctx context.Context, sink Sink) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	for leader, partitions := range c.layout.byLeader() {
		f := &fetcher{consumer: c, sink: sink, broker: leader, topicID: c.layout.id, size: fetchSize, heard: c.heard}
		if c.options.Only != nil {
			f.size /= 4
		}
		for _, p := range partitions {
			f.cursors = append(f.cursors, c.cursors[p])
		}
		running.Go(func() { f.run(ctx) })
	}
	return func() {
		cancel()
		running.Wait()
	}
}

// Problems lists what is wrong at the moment, one of each kind.
func (c *Consumer) Problems() (problems []Problem) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, scope := range slices.Sorted(maps.Keys(c.problems)) {
		p := c.problems[scope]
		if !slices.ContainsFunc(problems, func(listed Problem) bool { return listed.Code == p.Code }) {
			problems = append(problems, p)
		}
	}
	if time.Now().Before(c.throttleEnd) {
		problems = append(problems, c.throttle)
	}
	return problems
}

// reportThrottle lists a throttle while it lasts, and for long enough after that
// to meet the next.
func (c *Consumer) reportThrottle(broker string, pause time.Duration) {
	const linger = 10 * time.Second
	c.mu.Lock()
	defer c.mu.Unlock()
	if end := time.Now().Add(pause + linger); end.After(c.throttleEnd) {
		message := fmt.Sprintf("a quota slows reading: broker %s imposed a pause of %v; if the lag grows, raise the quota of this user, or of the client ID %s", broker, pause, clientID)
		c.throttle, c.throttleEnd = Problem{Code: "throttled", Message: message, Slowing: true}, end
	}
}

// report sets a scope's problem, or with a nil error clears it.
func (c *Consumer) report(s scope, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if stall, stalled := errors.AsType[*Stall](err); err == nil || stalled && stall.Problem.Code == "" {
		delete(c.problems, s)
	} else if stalled {
		c.problems[s] = stall.Problem
	} else {
		c.problems[s] = diagnose(err, s, c.client.topic)
	}
}

func (c *Consumer) forgetProblems() {
	c.mu.Lock()
	defer c.mu.Unlock()
	clear(c.problems)
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
