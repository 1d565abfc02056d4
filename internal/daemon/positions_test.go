package daemon_test

import (
	"context"
	"errors"
	"testing"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/testkit"
)

// tally counts what a consumer reads, and stops it at the log's end.
type tally struct {
	stop    context.CancelFunc
	records int
	gaps    kafka.Gaps
}

func (s *tally) Seek(_ context.Context, _ kafka.Position, gaps kafka.Gaps) error {
	s.gaps = append(s.gaps, gaps...)
	return nil
}

func (s *tally) Deliver(_ context.Context, b kafka.Batch) error {
	s.records += len(b.Messages)
	if b.Drained {
		s.stop()
	}
	return nil
}

// A store of the first release has the leader's epoch, and not that of the records.
func TestAPositionWithoutALineage(t *testing.T) {
	t.Parallel()
	tests := map[string]struct {
		log           []stretch
		rewinds       map[int32]int64
		records, gaps int
	}{
		"the same leader":              {[]stretch{{1, "a", 25}, {3, "b", 5}}, nil, 10, 0},
		"a leader that wrote none":     {[]stretch{{1, "a", 20}, {4, "b", 5}}, nil, 5, 0},
		"a cut":                        {[]stretch{{1, "a", 10}, {4, "b", 30}}, nil, 30, 1},
		"a cut that it had found late": {[]stretch{{1, "a", 10}, {4, "b", 30}}, map[int32]int64{0: 14}, 30, 2},
	}
	for name, tt := range tests {
		client := kafka.NewClient(kafka.Cluster{Brokers: newElectedLog(t, tt.log...).ListenAddrs()}, testkit.Topic)
		from := kafka.Position{Offsets: map[int32]int64{0: 20}, Epochs: map[int32]int32{0: 3}, Rewinds: tt.rewinds}
		ctx, stop := context.WithCancel(testkit.Context(t))
		sink := tally{stop: stop}
		err := kafka.NewConsumer(client, from, kafka.Options{SkipGaps: true}).Run(ctx, &sink)
		client.Close()
		if !errors.Is(err, context.Canceled) || sink.records != tt.records || len(sink.gaps) != tt.gaps {
			t.Errorf("%s: %d records, gaps %+v, and %v", name, sink.records, []kafka.Gap(sink.gaps), err)
		}
	}
}
