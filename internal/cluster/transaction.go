package cluster

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/valued-project/valued/internal/schedule"
	"github.com/valued-project/valued/store"
)

// Transaction is writes that happen together or not at all.
type Transaction struct {
	writer  *Writer
	records []*kgo.Record
	// messages are an output's, which are made as they are sent.
	messages iter.Seq[*kgo.Record]
	puts     []put
	bytes    int
	offsets  map[string]map[int32]int64
}

// put is what a transaction does to one changelog.
type put struct {
	changelog *Changelog
	changes   map[pageKey]page
	manifest  []byte
	records   []*kgo.Record
}

// Begin returns an empty transaction.
func (w *Writer) Begin() *Transaction {
	return &Transaction{writer: w, messages: slices.Values([]*kgo.Record{}), offsets: make(map[string]map[int32]int64)}
}

// Bytes is the size of what the transaction writes, before compression.
func (t *Transaction) Bytes() int { return t.bytes }

func (t *Transaction) add(topic string, partition int32, key, value []byte) {
	t.records = append(t.records, &kgo.Record{Topic: topic, Partition: partition, Key: key, Value: value})
	t.bytes += len(key) + len(value)
}

// Update is a change to a changelog.
type Update struct {
	Pages []store.Page
	// Whole drops all other pages.
	Whole bool
	// Manifest, unless nil, replaces the changelog's.
	Manifest []byte
}

// Put changes a changelog whose copy is up to date. If anything has been written to it
// since, the transaction fails.
func (t *Transaction) Put(l *Changelog, u Update) {
	p, first := put{changelog: l, changes: make(map[pageKey]page), manifest: u.Manifest}, len(t.records)
	if u.Whole {
		p.changes = l.emptied()
	}
	for _, page := range u.Pages {
		key := pageKey{page.Table, page.Index}
		p.changes[key] = key.page(page.Data)
	}
	if u.Manifest != nil {
		t.add(l.topic, l.partition, []byte(manifestKey), u.Manifest)
	}
	for _, page := range listPages(p.changes) {
		for part, value := range split(page.Data) {
			t.add(l.topic, l.partition, binary.BigEndian.AppendUint32(pageKey{page.Table, page.Index}.append(nil), part), value)
		}
	}
	t.add(l.topic, l.partition, []byte(sealKey), binary.BigEndian.AppendUint64(nil, l.digestWith(p.changes)))
	p.records = t.records[first:]
	t.puts = append(t.puts, p)
}

// Sweep empties a changelog whatever it holds, and unless that is nil gives it a manifest.
func (t *Transaction) Sweep(l *Changelog, manifest []byte) {
	if manifest != nil {
		t.add(l.topic, l.partition, []byte(manifestKey), manifest)
	}
	t.add(l.topic, l.partition, []byte(sweepKey), []byte{0})
	t.add(l.topic, l.partition, []byte(sealKey), binary.BigEndian.AppendUint64(nil, 0))
}

// Send adds a delta.
func (t *Transaction) Send(delta []byte) {
	for _, value := range split(delta) {
		t.add(t.writer.client.topics.deltas, 0, []byte(t.writer.id), value)
	}
}

// Consumed commits the source's offsets to the group, and Merged that of the deltas.
// They are for lag monitors, and are never read back.
func (t *Transaction) Consumed(offsets map[int32]int64) {
	if len(offsets) > 0 {
		t.offsets[t.writer.client.config.Source] = offsets
	}
}

// Merged is [Transaction.Consumed] for the deltas.
func (t *Transaction) Merged(offset int64) {
	t.offsets[t.writer.client.topics.deltas] = map[int32]int64{0: offset}
}

// ErrOvertaken means that a transaction failed because its work has passed to others.
var ErrOvertaken = errors.New("another daemon has taken over")

// Commit makes the transaction durable, if the generation still stands; a nil one always
// does. It goes on when ctx is done, for a bounded time. After an error the transaction
// may have happened all the same, and only the topics know.
func (t *Transaction) Commit(ctx context.Context, generation *Generation) error {
	w := t.writer
	timeout := w.timeoutFor(t.bytes)
	ctx = context.WithoutCancel(ctx)
	if err := w.ready(timeout); err != nil {
		return err
	} else if err := w.within(ctx, timeout, func(ctx context.Context) error { return t.commit(ctx, generation) }); err != nil {
		return w.abandon(ctx, err)
	}
	for _, p := range t.puts {
		p.apply()
	}
	return nil
}

// commit writes the records before it shows its generation. So any transaction that can
// still commit has its records in the logs by the time that a successor looks at them.
func (t *Transaction) commit(ctx context.Context, generation *Generation) error {
	c, producer := t.writer.client, t.writer.producer
	if err := producer.BeginTransaction(); err != nil {
		return c.explain(err, "Write")
	}
	if err := t.writer.produce(ctx, t.messages, slices.Values(t.records)); err != nil {
		return err
	}
	if slices.ContainsFunc(t.puts, put.overtaken) {
		return ErrOvertaken
	}
	if generation != nil {
		err := t.fence(ctx, generation)
		if errors.Is(err, kerr.IllegalGeneration) || errors.Is(err, kerr.UnknownMemberID) || errors.Is(err, kerr.RebalanceInProgress) {
			return fmt.Errorf("%w: %w", ErrOvertaken, err)
		} else if err != nil {
			return c.explain(err, "Read", slices.Sorted(maps.Keys(t.offsets))...)
		}
	}
	return producer.EndTransaction(ctx, kgo.TryCommit)
}

// overtaken reports whether anything lies between the copy and the put, or amid the put.
func (p put) overtaken() bool {
	p.changelog.mu.Lock()
	defer p.changelog.mu.Unlock()
	first := p.records[0].Offset
	follows := first == p.changelog.next || p.changelog.unmarked && first == p.changelog.next+1
	return !follows || p.end() != first+int64(len(p.records))
}

func (p put) end() int64 { return p.records[len(p.records)-1].Offset + 1 }

func (p put) apply() {
	l := p.changelog
	l.mu.Lock()
	defer l.mu.Unlock()
	l.replace(p.changes)
	l.next, l.unmarked = p.end(), true
	if p.manifest != nil {
		l.manifest = p.manifest
	}
}

// fence commits the offsets in the generation's name, which the group's coordinator checks.
func (t *Transaction) fence(ctx context.Context, generation *Generation) error {
	c := t.writer.client
	id, epoch, err := t.writer.producer.ProducerID(ctx)
	if err != nil {
		return err
	}
	if len(t.offsets) == 0 { // with none, nothing would be checked
		t.offsets[c.topics.episodes] = map[int32]int64{generation.Partitions[0]: 0}
	}
	name := c.topics.prefix + t.writer.id
	enrol := &kmsg.AddOffsetsToTxnRequest{TransactionalID: name, ProducerID: id, ProducerEpoch: epoch, Group: c.config.Group}
	commit := &kmsg.TxnOffsetCommitRequest{
		TransactionalID: name, ProducerID: id, ProducerEpoch: epoch,
		Group: c.config.Group, MemberID: generation.member, Generation: generation.id,
	}
	for topic, offsets := range t.offsets {
		entry := kmsg.TxnOffsetCommitRequestTopic{Topic: topic}
		for partition, offset := range offsets {
			entry.Partitions = append(entry.Partitions, kmsg.TxnOffsetCommitRequestTopicPartition{Partition: partition, Offset: offset, LeaderEpoch: -1})
		}
		commit.Topics = append(commit.Topics, entry)
	}
	if err := persist(ctx, func() error {
		response, err := enrol.RequestWith(ctx, c.raw)
		if err != nil {
			return err
		}
		return kerr.ErrorForCode(response.ErrorCode)
	}); err != nil {
		return err
	}
	return persist(ctx, func() error {
		response, err := commit.RequestWith(ctx, c.raw)
		if err != nil {
			return err
		} else if response.Version < 3 {
			return errors.New("brokers older than Kafka 2.5 cannot fence a member")
		}
		for _, topic := range response.Topics {
			for _, p := range topic.Partitions {
				err = cmp.Or(err, kerr.ErrorForCode(p.ErrorCode))
			}
		}
		return err
	})
}

// persist tries again while a coordinator is moving or busy.
func persist(ctx context.Context, try func() error) error {
	for {
		err := try()
		if !kerr.IsRetriable(err) && !errors.Is(err, kerr.ConcurrentTransactions) || ctx.Err() != nil {
			return err
		}
		schedule.Sleep(ctx, retryInterval)
	}
}
