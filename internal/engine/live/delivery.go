package live

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/engine/learner"
	"github.com/valued-project/valued/internal/engine/output"
	"github.com/valued-project/valued/online"
)

// schemaPatience is how long a batch waits for the registry. Then its partition is set
// aside, so that the others of its broker go on.
const schemaPatience = 50 * time.Millisecond

// Delivery is a batch of Kafka's messages, decoded. It is used again and again.
type Delivery struct {
	learner.Batch
	From    kafka.Batch // without its messages
	Empty   bool        // it had none
	Fetched time.Time

	kept    *output.Messages // nil unless rejects are published
	decoder *ingest.Decoder
	message ingest.Message // these two are scratch
	decoded ingest.Batch
}

// NewDelivery returns an empty one.
func (m *Model) NewDelivery() *Delivery {
	d := &Delivery{decoder: m.Schema.NewDecoder()}
	if m.Settings.Output.RejectsTopic != "" {
		d.kept = new(output.Messages)
	}
	return d
}

// Apply shows a delivery to a learner, and tells the publisher and the log of its rejects.
func (m *Model) Apply(d *Delivery, l *learner.Learner, p *output.Publisher) {
	l.Apply(&d.Batch)
	p.Reject(d.Rejects, d.kept)
	m.RejectLog.Add(l.Shown(d.Rejects))
}

// Sighting says that a partition's messages before end existed at some time.
type Sighting struct {
	end int64
	at  time.Time
}

// Decode takes a batch up to the first message that cannot be judged yet, for which
// it returns a [*kafka.Stall].
func (d *Delivery) Decode(ctx context.Context, b kafka.Batch, seen *Sighting) (stalled error) {
	arrival := time.Now()
	d.Reset()
	d.Empty = len(b.Messages) == 0
	if d.Empty {
		d.From, d.From.Messages, d.Fetched = b, nil, arrival
		return nil
	}
	if d.kept != nil {
		d.kept.Keep(b.Messages)
	}
	ctx, cancel := context.WithTimeout(ctx, schemaPatience)
	defer cancel()
	future := learner.FutureAt(arrival)
	out, in := &d.decoded, &d.message
	*out = ingest.Batch{Records: slices.Grow(d.Records, len(b.Messages)), Rejected: out.Rejected[:0], Presence: d.Presence}
	for i := range b.Messages {
		message, first := &b.Messages[i], len(out.Records)
		if message.Value == nil {
			d.Tombstones++
			continue
		}
		if message.Offset >= seen.end {
			*seen = Sighting{b.End, arrival}
		}
		in.Key, in.Value, in.Partition, in.Seen = message.Key, message.Value, b.Partition, seen.at
		in.Headers = in.Headers[:0]
		if !message.Headers.Empty() {
			in.AddHeaders(message.Headers.All())
		}
		if err := d.decoder.Append(ctx, out, in); err != nil {
			b.Next, b.Drained, stalled = message.Offset, false, stall(b.Partition, message.Offset, err)
			break
		}
		for _, err := range out.Rejected {
			d.RejectMessage(b.Partition, message.Offset, message.Value, err)
		}
		out.Rejected = out.Rejected[:0]
		for k := first; k < len(out.Records); k++ {
			locate(&out.Records[k], b.Partition, message, arrival)
			future.Mark(&out.Records[k])
		}
	}
	b.Messages, in.Key, in.Value = nil, nil, nil
	clear(in.Headers)
	d.Records, d.Presence, d.Filtered = out.Records, out.Presence, uint64(out.Filtered)
	d.From, d.Fetched, d.Fields = b, arrival, d.decoder.Discovered()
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
