package inspect

import (
	"context"
	"errors"
	"maps"
	"strings"
	"sync"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/status"
)

// Topic says what to sample.
type Topic struct {
	Cluster kafka.Cluster
	Name    string
	// MaxBatchSize is as in [kafka.Options].
	MaxBatchSize int
	// Patience is the longest that reading may take.
	Patience time.Duration
}

var (
	errSampled = errors.New("the sample is complete")
	errTooSlow = errors.New("no record came in time; check the brokers, or raise --timeout")
)

// ReadTopic samples up to limit of the oldest messages. It joins no group, commits
// nothing, and does not wait for new messages.
func ReadTopic(ctx context.Context, sampler *ingest.Sampler, topic Topic, limit int) (*Sample, error) {
	client := kafka.NewClient(topic.Cluster, topic.Name)
	defer client.Close()
	consumer := kafka.NewConsumer(client, kafka.Position{}, kafka.Options{SkipGaps: true, MaxBatchSize: topic.MaxBatchSize})
	ctx, stop := context.WithCancelCause(ctx)
	sink := &sink{sampler: sampler, sample: Sample{limit: limit}, stop: stop}
	var watching sync.WaitGroup
	watching.Go(func() { stop(watch(ctx, consumer, topic.Patience)) })
	stop(consumer.Run(ctx, sink))
	watching.Wait()

	switch err := context.Cause(ctx); {
	case errors.Is(err, errSampled):
	case errors.Is(err, errTooSlow) && sink.sample.read > 0:
		sink.sample.partial = true
	default:
		return nil, err
	}
	return &sink.sample, nil
}

// watch returns when there is a reason to give up, which a consumer never does.
func watch(ctx context.Context, consumer *kafka.Consumer, patience time.Duration) error {
	for deadline := time.Now().Add(patience); ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
		late := time.Now().After(deadline)
		for _, p := range consumer.Problems() {
			if p.Lasting || late {
				return errors.New(strings.TrimSuffix(p.Message, "; waiting for it"))
			}
		}
		if late {
			return errTooSlow
		}
	}
	return nil
}

// sink fills a sample, and stops the consumer once it is full or the topic is read.
type sink struct {
	stop context.CancelCauseFunc

	mu      sync.Mutex
	sampler *ingest.Sampler
	sample  Sample
	unread  map[int32]int64 // the partitions whose end has not been reached
}

func (s *sink) Seek(_ context.Context, to kafka.Position, _ kafka.Gaps) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unread = maps.Clone(to.Offsets)
	return nil
}

func (s *sink) Deliver(ctx context.Context, b kafka.Batch) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, m := range b.Messages {
		if m.Value == nil || ctx.Err() != nil {
			continue
		}
		message := ingest.Message{Key: m.Key, Value: m.Value, Partition: b.Partition}
		message.AddHeaders(m.Headers.All())
		record, err := s.sampler.Message(ctx, &message)
		if err != nil {
			s.stop(err)
		} else if !s.sample.add(record, status.Reject{Partition: new(b.Partition), Offset: new(m.Offset)}) {
			s.stop(errSampled)
		}
	}
	if b.Next >= b.End {
		delete(s.unread, b.Partition)
		if len(s.unread) == 0 {
			s.stop(errSampled)
		}
	}
	return ctx.Err()
}
