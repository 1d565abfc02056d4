// Package protocol is what the members of a shared model tell each other, and the rules
// by which their deltas are merged. It has no clock and does no I/O.
//
// The notes are what the topics hold besides the estimators' pages. They are stored as
// JSON, and docs/store-format.md describes them.
package protocol

import (
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/progress"
)

// Format is that of the topics. It is the store's, whose pages they hold.
const Format = 3

// Manifest says which model the topics hold. Whatever is of another incarnation is void.
type Manifest struct {
	Format      int    `json:"format"`
	Incarnation string `json:"life"`
	// Settings is nil after a reset, until a member bootstraps the model with its own.
	Settings config.Meaning `json:"settings,omitempty"`
}

// TotalsNote goes with the pages of the whole model.
type TotalsNote struct {
	Incarnation string `json:"life"`
	// Seeded means that the model began as a single daemon's.
	Seeded bool `json:"seeded,omitempty"`
	// Start has where to begin the partitions, if not at their earliest. Those from
	// InitialPartitions on were added since, and begin at 0.
	InitialPartitions int32             `json:"founders"`
	Start             map[int32]int64   `json:"start,omitempty"`
	Progress          progress.Progress `json:"progress"`
	// Revision grows with each delta that may change a value.
	Revision   uint64                   `json:"revision"`
	Partitions map[int32]PartitionState `json:"partitions"`
	// The deltas that end before Merged are in the totals. A merger that takes over
	// reads from Resume.
	Merged int64 `json:"merged"`
	Resume int64 `json:"resume"`
}

// StartOf is the position of a partition that has had no commit.
func (n *TotalsNote) StartOf(partition int32) progress.Position {
	if partition >= n.InitialPartitions {
		return progress.Position{Offsets: map[int32]int64{partition: 0}}
	}
	return progress.Position{Offsets: n.Start}.Only(partition)
}

// Offset is how far the totals have come in a partition of the topic with that ID.
func (n *TotalsNote) Offset(topicID string, partition int32) int64 {
	if read := n.Partitions[partition].Source; read != "" && topicID != "" && read != topicID {
		return 0
	}
	return n.Progress.Offsets[partition]
}

// ValuedBy reports whether every open episode is valued by that revision, or a later one.
func (n *TotalsNote) ValuedBy(revision uint64) bool {
	for _, s := range n.Partitions {
		if s.Basis < revision {
			return false
		}
	}
	return true
}

// PartitionState is how far the totals have come with one partition.
type PartitionState struct {
	Commit
	// Basis is the revision by which its open visits were last valued, in the delta
	// that starts at the offset OpenVisits.
	Basis      uint64 `json:"basis"`
	OpenVisits int64  `json:"census"`
}

// Commit is one commit of a partition.
type Commit struct {
	// Sequence numbers the commits from 1.
	Sequence uint64 `json:"turn"`
	// Base is the offset in its changelog before which nothing is needed.
	Base int64 `json:"base"`
	// Source is the ID of the topic that its offset is in.
	Source string `json:"source,omitempty"`
}

// PartitionNote goes with a partition's open episodes.
type PartitionNote struct {
	Incarnation string `json:"life"`
	Commit
	progress.Position
}

// DeltaNote goes before a delta.
type DeltaNote struct {
	Incarnation string           `json:"life"`
	Partitions  map[int32]Commit `json:"partitions"`
	// Gained has the offsets reached, and what the other counts have grown by.
	Gained progress.Progress `json:"gained"`
	// Learned means that it may change a value.
	Learned bool `json:"learned,omitempty"`
	// Basis, unless 0, is the revision by which it values the open episodes.
	Basis uint64 `json:"basis,omitempty"`
	// Seed means that it only tells of the episodes that the model was bootstrapped with.
	Seed bool `json:"seed,omitempty"`
}

// Restamp returns a manifest of an earlier format in the present one, and otherwise nil.
// It goes with the first pages in that format, so that older members say why they stop.
func Restamp(manifest []byte) []byte {
	var m Manifest
	if Decode(manifest, &m) != nil || m.Format >= Format {
		return nil
	}
	m.Format = Format
	return Encode(&m)
}
