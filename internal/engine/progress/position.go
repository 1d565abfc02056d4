package progress

import (
	"cmp"
	"maps"
	"slices"

	"github.com/valued-project/valued/ingest/kafka"
)

// Position is the stored form of a [kafka.Position].
type Position struct {
	TopicID string `json:"topic_id,omitempty"`
	// Offsets has the next offset of each partition. Posted records are
	// numbered as if they were partition 0.
	Offsets  map[int32]int64 `json:"offsets"`
	Epochs   map[int32]int32 `json:"epochs,omitempty"`
	Rewinds  map[int32]int64 `json:"rewinds,omitempty"`
	Lineages lineages        `json:"lineages,omitempty"`
}

// Load returns the position for a consumer to start from.
func (p *Position) Load() kafka.Position {
	return kafka.Position{TopicID: p.TopicID, Offsets: maps.Clone(p.Offsets), Epochs: p.Epochs, Lineages: p.Lineages.load(), Rewinds: p.Rewinds}
}

// Seek replaces the position, and reports whether that changed it.
func (p *Position) Seek(to kafka.Position) bool {
	same := p.TopicID == to.TopicID && maps.Equal(p.Offsets, to.Offsets) && maps.Equal(p.Epochs, to.Epochs) && maps.Equal(p.Rewinds, to.Rewinds)
	*p = Position{TopicID: to.TopicID, Offsets: to.Offsets, Epochs: to.Epochs, Rewinds: to.Rewinds}
	for partition, lineage := range to.Lineages {
		p.Lineages = p.Lineages.with(partition, lineage)
	}
	return !same
}

// Advance moves past a batch, and reports whether that changed an offset.
func (p *Position) Advance(past *kafka.Batch) bool {
	before := p.Offsets[past.Partition]
	p.Offsets[past.Partition], p.Lineages = past.Next, p.Lineages.with(past.Partition, past.Lineage)
	return before != past.Next
}

// Only leaves out the other partitions.
func (p Position) Only(partition int32) Position {
	return Position{p.TopicID, entry(p.Offsets, partition), entry(p.Epochs, partition), entry(p.Rewinds, partition), entry(p.Lineages, partition)}
}

// Join adds the partitions of another position.
func (p *Position) Join(other Position) {
	*p = Position{cmp.Or(other.TopicID, p.TopicID), union(p.Offsets, other.Offsets), union(p.Epochs, other.Epochs), union(p.Rewinds, other.Rewinds), union(p.Lineages, other.Lineages)}
}

type partitionFact interface{ int32 | int64 | []storedTerm }

func entry[V partitionFact](all map[int32]V, partition int32) map[int32]V {
	if value, has := all[partition]; has {
		return map[int32]V{partition: value}
	}
	return map[int32]V{}
}

func union[V partitionFact](a, b map[int32]V) map[int32]V {
	both := make(map[int32]V, len(a)+len(b))
	maps.Copy(both, a)
	maps.Copy(both, b)
	return both
}

// lineages is the stored form of each partition's [kafka.Lineage]. It is
// replaced, never changed, so clones can share it.
type lineages map[int32][]storedTerm

type storedTerm struct {
	Epoch int32 `json:"epoch"`
	Start int64 `json:"start"`
}

func (l lineages) with(partition int32, lineage kafka.Lineage) lineages {
	if slices.EqualFunc(l[partition], lineage, func(s storedTerm, t kafka.Term) bool { return s == storedTerm(t) }) {
		return l
	}
	next := make(lineages, len(l)+1)
	maps.Copy(next, l)
	next[partition] = make([]storedTerm, len(lineage))
	for i, term := range lineage {
		next[partition][i] = storedTerm(term)
	}
	return next
}

func (l lineages) load() map[int32]kafka.Lineage {
	loaded := make(map[int32]kafka.Lineage, len(l))
	for partition, terms := range l {
		for _, term := range terms {
			loaded[partition] = append(loaded[partition], kafka.Term(term))
		}
	}
	return loaded
}

// Start is where an output begins in its model's topic. A partition with no offset begins at its first.
type Start struct {
	TopicID string          `json:"topic_id,omitempty"`
	Offsets map[int32]int64 `json:"offsets,omitempty"`
}
