package cluster

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/schedule"
)

// errEnough stops a read that has what it came for.
var errEnough = errors.New("enough has been read")

// read shows one partition's committed records to deliver, until that returns an
// error or ctx is done. Records that are gone are an error, of type [kafka.Gaps].
// from has an offset unless it is for the start, and gets the topic's ID.
func (c *Client) read(ctx context.Context, topic string, partition int32, from *kafka.Position, deliver func(kafka.Batch) error) error {
	ctx, stop := context.WithCancelCause(ctx)
	var watching sync.WaitGroup
	defer watching.Wait()
	defer stop(nil)
	consumer := kafka.NewConsumer(c.readers[topic], *from, kafka.Options{Only: &partition})
	watching.Go(func() {
		for ; ctx.Err() == nil; schedule.Sleep(ctx, retryInterval) {
			for _, p := range consumer.Problems() {
				if p.Code == "not_authorized" {
					stop(c.explain(kerr.TopicAuthorizationFailed, "Read", topic))
				} else if p.Lasting {
					stop(errors.New(p.Message))
				}
			}
		}
	})
	err := consumer.Run(ctx, sink{from, deliver, stop})
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	if errors.Is(err, errEnough) {
		return nil
	}
	return fmt.Errorf("topic %s: %w", topic, err)
}

type sink struct {
	position *kafka.Position
	deliver  func(kafka.Batch) error
	stop     context.CancelCauseFunc
}

func (s sink) Seek(_ context.Context, to kafka.Position, _ kafka.Gaps) error {
	s.position.TopicID = to.TopicID
	return nil
}

func (s sink) Deliver(ctx context.Context, b kafka.Batch) error {
	if ctx.Err() == nil {
		if err := s.deliver(b); err != nil {
			s.stop(err)
		}
	}
	return ctx.Err()
}
