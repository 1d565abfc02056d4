package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"iter"
	"math/bits"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
)

// Writer commits one transaction at a time. It must be closed.
type Writer struct {
	client  *Client
	id      string
	options []kgo.Opt
	// run, unless 0, is the most bytes of records that are sent together, though one may be larger.
	run int
	// exclusive means that others use the same ID. A new producer would fence them, so it has just one.
	exclusive bool

	producer *kgo.Client // nil until it is needed
	timeout  time.Duration
}

// NewWriter returns a writer with a transactional ID of its own.
func (c *Client) NewWriter() *Writer { return &Writer{client: c, id: rand.Text()[:16]} }

// Close ends the writer's connections.
func (w *Writer) Close() {
	if w.producer != nil {
		w.producer.Close()
		w.producer = nil
	}
}

// timeoutFor is that of a transaction of so many bytes. A dead member's holds up every
// reader until it times out, so only a large one gets longer.
func (w *Writer) timeoutFor(size int) time.Duration {
	const leastRate, longest = 2 << 20, 15 * time.Minute // bytes a second; the brokers' default limit
	timeout := w.client.config.SessionTimeout
	return min(longest, timeout<<bits.Len(uint(2*float64(size)/leastRate/timeout.Seconds())))
}

// ErrOutgrown means that a transaction is too large for the timeout that its output was acquired with.
var ErrOutgrown = errors.New("a transaction needs a longer timeout")

func (w *Writer) ready(timeout time.Duration) (err error) {
	switch {
	case w.producer != nil && timeout <= w.timeout && (w.exclusive || timeout >= w.timeout/4):
		return nil
	case w.exclusive:
		return ErrOutgrown
	}
	w.Close()
	w.timeout = timeout
	w.producer, err = w.client.connect(append([]kgo.Opt{
		kgo.TransactionalID(w.client.topics.prefix + w.id), kgo.TransactionTimeout(timeout),
		kgo.RecordPartitioner(kgo.ManualPartitioner()), kgo.ProducerLinger(0), kgo.ProducerBatchCompression(kgo.SnappyCompression()),
	}, w.options...)...)
	return err
}

// register starts a new producer, which has the coordinator abort what the last of the same ID left open.
func (w *Writer) register(ctx context.Context, timeout, patience time.Duration) error {
	w.Close()
	if err := w.ready(timeout); err != nil {
		return err
	}
	return w.within(ctx, patience, func(ctx context.Context) error {
		return persist(ctx, func() error {
			_, _, err := w.producer.ProducerID(ctx)
			return err
		})
	})
}

func (w *Writer) fenceOthers(ctx context.Context, size int) error {
	timeout := w.timeoutFor(size)
	err := w.register(ctx, timeout, max(timeout, requestPatience))
	w.exclusive = true
	return w.client.explain(err, "Write")
}

// abandon follows a transaction that failed, and returns its error.
func (w *Writer) abandon(ctx context.Context, err error) error {
	defer w.Close()
	switch {
	case !w.exclusive:
		_ = w.register(ctx, w.timeout, requestPatience) // or else it times out
	case errors.Is(err, kerr.ProducerFenced), errors.Is(err, kerr.InvalidProducerEpoch):
		return fmt.Errorf("%w: %w", ErrOvertaken, err)
	}
	return err
}

// within closes the producer when time is up, since a record in flight heeds no context.
func (w *Writer) within(ctx context.Context, timeout time.Duration, use func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	stop := context.AfterFunc(ctx, w.producer.Close)
	err := use(ctx)
	if !stop() {
		return fmt.Errorf("a transaction took longer than %v: %w", timeout, ctx.Err())
	}
	return err
}

// produce sends records as they come, and returns once the brokers have them all.
func (w *Writer) produce(ctx context.Context, all ...iter.Seq[*kgo.Record]) (failure error) {
	var sending sync.WaitGroup
	sent := func(r *kgo.Record, err error) { // for one at a time
		if err != nil && failure == nil {
			failure = fmt.Errorf("topic %s: %w", r.Topic, w.client.explain(err, "Write", r.Topic))
		}
		sending.Done()
	}
	flush := func() {
		_ = w.producer.Flush(ctx) // the records tell of a failure
		sending.Wait()
	}
	var size int
	for _, records := range all {
		for r := range records {
			if w.run > 0 {
				size += SizeOf(r)
			}
			if size > w.run {
				flush()
				size = SizeOf(r)
			}
			sending.Add(1)
			w.producer.Produce(ctx, r, sent)
		}
	}
	flush()
	return failure
}

// SizeOf is the bytes of a record's key, value and headers.
func SizeOf(r *kgo.Record) int {
	size := len(r.Key) + len(r.Value)
	for _, h := range r.Headers {
		size += len(h.Key) + len(h.Value)
	}
	return size
}
