package engine

import (
	"context"
	"fmt"

	"github.com/valued-project/valued/online"
	"github.com/valued-project/valued/store"
)

// Unite returns a shared model as a single daemon's checkpoint, as of its latest merge.
// That takes the memory for every member's open episodes.
func (m *Model) Unite(ctx context.Context) ([]store.Page, error) {
	if m.refusal != nil {
		return nil, fmt.Errorf("%w: %w", store.ErrCorrupt, m.refusal)
	}
	mb := m.member
	totals := mb.totals.Clone()
	if err := totals.CatchUp(ctx); err != nil {
		return nil, err
	}
	note, founded, err := mb.inspect(totals)
	if err != nil || !founded {
		return nil, err
	}
	p, partitions := &note.Progress, make(map[int32][]online.Page)
	p.Meaning = m.settings.Meaning()
	for partition, s := range note.Partitions {
		shelf := mb.client.Episodes(partition)
		shelf.Forget(s.Base)
		var own partitionNote
		found, err := shelf.ReadUntil(ctx, func() bool {
			own = partitionNote{}
			return readNote(shelf, &own) == nil && own.Life == note.Life && own.Turn == s.Turn
		})
		if err != nil {
			return nil, err
		} else if !found {
			return nil, fmt.Errorf("the episodes of partition %d have moved on since the latest merge; try again", partition)
		}
		partitions[partition] = withoutNote(shelf.Pages())
		p.join(own.position)
	}
	united, err := online.Unite(m.config, withoutNote(totals.Pages()), partitions)
	if err != nil {
		return nil, err
	}
	return checkpointOf(united, p)
}
