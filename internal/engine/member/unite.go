package member

import (
	"context"
	"fmt"

	"github.com/valued-project/valued/internal/engine/checkpoint"
	"github.com/valued-project/valued/internal/engine/protocol"
	"github.com/valued-project/valued/online"
	"github.com/valued-project/valued/store"
)

// Unite returns a shared model as a single daemon's checkpoint, as of its latest merge.
// That takes the memory for every member's open episodes.
func (mb *Member) Unite(ctx context.Context) ([]store.Page, error) {
	totals := mb.totals.Clone()
	if err := totals.CatchUp(ctx); err != nil {
		return nil, err
	}
	note, exists, err := mb.inspect(totals)
	if err != nil || !exists {
		return nil, err
	}
	p, partitions := &note.Progress, make(map[int32][]online.Page)
	p.Meaning = mb.Meaning
	if mb.Settings.Redact {
		p.Redact()
	}
	for partition, s := range note.Partitions {
		changelog := mb.client.Episodes(partition)
		changelog.Forget(s.Base)
		var own protocol.PartitionNote
		found, err := changelog.ReadUntil(ctx, func() bool {
			own = protocol.PartitionNote{}
			return protocol.Decode(noteIn(changelog), &own) == nil && own.Incarnation == note.Incarnation && own.Sequence == s.Sequence
		})
		if err != nil {
			return nil, err
		} else if !found {
			return nil, fmt.Errorf("the episodes of partition %d have moved on since the latest merge; try again", partition)
		}
		partitions[partition] = protocol.WithoutNote(changelog.Pages())
		p.Join(own.Position)
	}
	united, err := online.Unite(mb.Online, protocol.WithoutNote(totals.Pages()), partitions)
	if err != nil {
		return nil, err
	}
	return checkpoint.State{Estimates: united, Progress: *p}.Changes()
}
