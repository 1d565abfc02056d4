package cluster

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"iter"
	"strconv"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"

	"github.com/valued-project/valued/ingest/kafka"
)

// Record is a message to be published.
type Record = kgo.Record

// Header is one of a record's.
type Header = kgo.RecordHeader

// Output is a topic that a model publishes to, with a compacted one beside it that says how far
// the model has come, as Kafka Connect keeps for a source. One goroutine at a time may use it.
type Output struct {
	client         *Client
	topic, offsets string
	whole          bool
	writer         *Writer
	read           kafka.Position // in the offsets
}

// NewOutput returns an output that must be closed. whole means that it is for messages of
// the source, which may be of any size.
func NewOutput(config Config, topic string, whole bool) (*Output, error) {
	c, err := NewClient(config)
	if err != nil {
		return nil, err
	}
	c.topics.prefix = topic + "." + config.Model + "."
	o := &Output{client: c, topic: topic, offsets: c.topics.prefix + "offsets", whole: whole}
	c.addReaders(o.topic, o.offsets)
	return o, nil
}

// Close ends its connections.
func (o *Output) Close() {
	o.Release()
	o.client.Close()
}

// Source looks at the topic of the model's records.
func (o *Output) Source(ctx context.Context) (Source, error) { return o.client.Source(ctx) }

// Prepare creates the two topics like the source, or checks the ones that exist.
func (o *Output) Prepare(ctx context.Context) error {
	// Compression may have let a source's messages be much larger than its own limit.
	const wholeSize = 8 << 20
	return o.client.prepare(ctx, func(sourcePartitions int) map[string]layout {
		messages := layout{partitions: sourcePartitions, asItIs: true}
		if o.whole {
			messages.rest = map[string]string{"max.message.bytes": strconv.Itoa(wholeSize)}
		}
		return map[string]layout{o.topic: messages, o.offsets: {partitions: 1, vital: compacted, rest: smallSegments}}
	})
}

// ReadOffsets shows each entry that has been committed since the last call, in order. If
// settled is set, it first waits for the outcome of the transactions that are open.
func (o *Output) ReadOffsets(ctx context.Context, settled bool, each func(key string, value []byte)) error {
	c, list := o.client, o.client.admin.ListCommittedOffsets
	if settled {
		list = c.admin.ListEndOffsets
	}
	ends, err := c.offsets(ctx, list, o.offsets)
	if len(ends) > 1 {
		return fmt.Errorf("topic %s has %d partitions, and must have 1", o.offsets, len(ends))
	} else if err != nil || ends[0] == o.read.Offsets[0] {
		return err
	}
	err = c.read(ctx, o.offsets, 0, &o.read, func(b kafka.Batch) error {
		for _, m := range b.Messages {
			each(string(m.Key), bytes.Clone(m.Value))
		}
		o.read.Offsets = map[int32]int64{0: b.Next}
		return enoughIf(b.Next >= ends[0] || b.Drained)
	})
	if _, replaced := errors.AsType[kafka.Gaps](err); replaced {
		o.read = kafka.Position{}
	}
	return err
}

func enoughIf(done bool) error {
	if done {
		return errEnough
	}
	return nil
}

// ReadLatest shows about so many of the latest committed messages, one at a time, and those of
// a partition in order. It waits for the outcome of the transactions that are open.
func (o *Output) ReadLatest(ctx context.Context, most int64, each func(value []byte)) error {
	const atOnce = 4
	c := o.client
	ends, err := c.offsets(ctx, c.admin.ListEndOffsets, o.topic)
	if err != nil {
		return err
	}
	starts, err := c.offsets(ctx, c.admin.ListStartOffsets, o.topic)
	if err != nil {
		return err
	}
	var showing sync.Mutex
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	for partition, end := range ends {
		from := max(starts[partition], end-most/int64(len(ends)))
		if from >= end {
			continue
		}
		group.Go(func() error {
			return c.read(ctx, o.topic, partition, &kafka.Position{Offsets: map[int32]int64{partition: from}}, func(b kafka.Batch) error {
				showing.Lock()
				defer showing.Unlock()
				for _, m := range b.Messages {
					each(m.Value)
				}
				return enoughIf(b.Next >= end || b.Drained)
			})
		})
	}
	return group.Wait()
}

// Acquire readies the output for transactions of about so many bytes. If exclusive is set,
// Kafka aborts what any other exclusive writer has open, and refuses that one from then on.
func (o *Output) Acquire(ctx context.Context, exclusive bool, size int) error {
	o.Release()
	o.writer = o.newWriter()
	if !exclusive {
		return nil
	}
	o.writer.id = "writer"
	return o.writer.fenceOthers(ctx, size)
}

// Release undoes [Output.Acquire], as any failed commit does.
func (o *Output) Release() {
	if o.writer != nil {
		o.writer.Close()
		o.writer = nil
	}
}

func (o *Output) newWriter() *Writer {
	// Keys go where Java's producer would put them.
	w := &Writer{client: o.client, id: rand.Text()[:16], options: []kgo.Opt{kgo.DefaultProduceTopic(o.topic), kgo.RecordPartitioner(kgo.StickyKeyPartitioner(nil))}}
	if o.whole {
		const largest = 1 << 30
		w.options = append(w.options, kgo.ProducerBatchMaxBytes(largest), kgo.BrokerMaxWriteBytes(largest), kgo.ProducerBatchCompression(kgo.GzipCompression()))
		w.run = partSize
	} else {
		const anyOutbox = 1 << 20
		w.options = append(w.options, kgo.MaxBufferedRecords(anyOutbox), kgo.ProducerLinger(5*time.Millisecond))
	}
	return w
}

// Commit publishes records, of at most so many bytes, and changes some entries of the offsets, as one
// transaction. It is [Transaction.Commit], for one who has acquired the output. records may be nil.
func (o *Output) Commit(ctx context.Context, generation *Generation, records iter.Seq[*Record], size int, entries map[string][]byte) error {
	t := o.begin(o.writer, entries)
	if records != nil {
		t.bytes, t.messages = size, records
	}
	err := t.Commit(ctx, generation)
	if err != nil {
		o.Release()
	}
	if errors.Is(err, kerr.MessageTooLarge) || errors.Is(err, kerr.RecordListTooLarge) {
		return fmt.Errorf("%w; raise max.message.bytes on that topic", err)
	}
	return err
}

// Note adds an entry to the offsets, whoever is writing.
func (o *Output) Note(ctx context.Context, key string, value []byte) error {
	w := o.newWriter()
	defer w.Close()
	return o.begin(w, map[string][]byte{key: value}).Commit(ctx, nil)
}

func (o *Output) begin(w *Writer, entries map[string][]byte) *Transaction {
	t := w.Begin()
	for key, value := range entries {
		t.add(o.offsets, 0, []byte(key), value)
	}
	return t
}
