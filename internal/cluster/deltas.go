package cluster

import (
	"cmp"
	"context"
	"fmt"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/valued-project/valued/ingest/kafka"
)

// Delta is what one transaction sent to the merger.
type Delta struct {
	Data []byte
	// It lies from First up to Next, among the parts of others.
	First, Next int64
	// Resume is where a reader must start to get all of the later ones.
	Resume int64
}

// ReadDeltas shows each committed delta that starts at the offset or later, in the
// order in which they end, until ctx is done or there is an error.
func (c *Client) ReadDeltas(ctx context.Context, from int64, each func(Delta) error) error {
	unfinished := make(assemblies)
	return c.read(ctx, c.topics.deltas, 0, &kafka.Position{Offsets: map[int32]int64{0: from}}, func(b kafka.Batch) error {
		for _, m := range b.Messages {
			a := unfinished.add(string(m.Key), m.Offset, m.Value)
			if a == nil {
				continue
			}
			d := Delta{Data: a.data, First: a.first, Next: m.Offset + 1, Resume: m.Offset + 1}
			for _, other := range unfinished {
				d.Resume = min(d.Resume, other.first)
			}
			if err := each(d); err != nil {
				return err
			}
		}
		return nil
	})
}

// DeltasEnd is an offset that no delta sent from now on comes before.
func (c *Client) DeltasEnd(ctx context.Context) (int64, error) {
	ends, err := c.offsets(ctx, c.admin.ListEndOffsets, c.topics.deltas)
	return ends[0], err
}

// PurgeDeltas deletes those before an offset.
func (c *Client) PurgeDeltas(ctx context.Context, before int64) error {
	var offsets kadm.Offsets
	offsets.AddOffset(c.topics.deltas, 0, before, -1)
	deleted, err := c.admin.DeleteRecords(ctx, offsets)
	if err = cmp.Or(err, deleted.Error()); err != nil {
		return fmt.Errorf("topic %s: %w", c.topics.deltas, c.explain(err, "Delete", c.topics.deltas))
	}
	return nil
}
