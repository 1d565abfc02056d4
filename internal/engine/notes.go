package engine

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/online"
	"github.com/valued-project/valued/store"
)

// The types in this file are what the topics of a shared model hold besides the
// estimators' pages. They are stored as JSON, and docs/store-format.md describes them.

// sharedFormat is that of the topics. It is the store's, whose pages they hold.
const sharedFormat = 2

// charter says which model the topics hold. Whatever is of another life is void.
type charter struct {
	Format int    `json:"format"`
	Life   string `json:"life"`
	// Settings is nil after a reset, until a member founds the model with its own.
	Settings config.Meaning `json:"settings,omitempty"`
}

// totalsNote goes with the pages of the whole model.
type totalsNote struct {
	Life string `json:"life"`
	// Seeded means that the model began as a single daemon's.
	Seeded bool `json:"seeded,omitempty"`
	// Start has where to begin the partitions, if not at their earliest. Those from
	// Founders on were added since, and begin at 0.
	Founders int32           `json:"founders"`
	Start    map[int32]int64 `json:"start,omitempty"`
	Progress progress        `json:"progress"`
	// Revision grows with each delta that may change a value.
	Revision   uint64             `json:"revision"`
	Partitions map[int32]standing `json:"partitions"`
	// The deltas that end before Merged are in the totals. A merger that takes over
	// reads from Resume.
	Merged int64 `json:"merged"`
	Resume int64 `json:"resume"`
}

// start is the position of a partition that has had no commit.
func (n *totalsNote) start(partition int32) position {
	if partition >= n.Founders {
		return position{Offsets: map[int32]int64{partition: 0}}
	}
	return position{Offsets: n.Start}.only(partition)
}

// standing is how far the totals have come with one partition.
type standing struct {
	stride
	// Basis is the revision by which its open episodes were last valued, in the delta
	// that starts at Census.
	Basis  uint64 `json:"basis"`
	Census int64  `json:"census"`
}

// stride is one commit of a partition.
type stride struct {
	// Turn numbers the commits from 1.
	Turn uint64 `json:"turn"`
	// Base is the offset in its shelf before which nothing is needed.
	Base int64 `json:"base"`
	// Source is the ID of the topic that its offset is in.
	Source string `json:"source,omitempty"`
}

// partitionNote goes with a partition's open episodes.
type partitionNote struct {
	Life string `json:"life"`
	stride
	position
}

// deltaNote goes before a delta.
type deltaNote struct {
	Life       string           `json:"life"`
	Partitions map[int32]stride `json:"partitions"`
	// Gained has the offsets reached, and what the other counts have grown by.
	Gained progress `json:"gained"`
	// Learned means that it may change a value.
	Learned bool `json:"learned,omitempty"`
	// Basis, unless 0, is the revision by which it values the open episodes.
	Basis uint64 `json:"basis,omitempty"`
	// Seed means that it only tells of the episodes that the model was founded with.
	Seed bool `json:"seed,omitempty"`
}

type note interface {
	*charter | *totalsNote | *partitionNote | *deltaNote
}

func encodeNote[T note](n T) []byte {
	data, err := json.Marshal(n)
	if err != nil {
		panic(err) // they hold only finite numbers, text, and times of the present
	}
	return data
}

// decodeNote leaves n as it is if there is no data.
func decodeNote[T note](data []byte, n T) error {
	if len(data) > 0 && json.Unmarshal(data, n) != nil {
		return fmt.Errorf("%w: a note in the model's topics is unreadable", store.ErrCorrupt)
	}
	return nil
}

// withNote returns the update that puts pages on a shelf.
func withNote[T note](pages []online.Page, n T, whole bool) cluster.Update {
	u := cluster.Update{Whole: whole}
	for _, page := range pages {
		u.Pages = append(u.Pages, store.Page(page))
	}
	u.Pages = append(u.Pages, store.Page{Table: progressTable, Data: encodeNote(n)})
	return u
}

func withoutNote(pages []store.Page) (rest []online.Page) {
	for _, page := range pages {
		if page.Table != progressTable {
			rest = append(rest, online.Page(page))
		}
	}
	return rest
}

func readNote[T note](shelf *cluster.Shelf, n T) error {
	return decodeNote(shelf.Page(progressTable, 0), n)
}

func (n *deltaNote) before(delta []byte) []byte {
	encoded := encodeNote(n)
	return slices.Concat(binary.AppendUvarint(nil, uint64(len(encoded))), encoded, delta)
}

func cutDeltaNote(data []byte) (n deltaNote, delta []byte, err error) {
	length, read := binary.Uvarint(data)
	if read <= 0 || length > uint64(len(data)-read) {
		return n, nil, errors.New("a delta is unreadable")
	}
	return n, data[read+int(length):], decodeNote(data[read:][:length], &n)
}

// absorb adds what a member has gained.
func (p *progress) absorb(gained *progress) {
	maps.Copy(p.Offsets, gained.Offsets)
	p.Accepted += gained.Accepted
	p.Filtered += gained.Filtered
	p.Tombstones += gained.Tombstones
	p.Nameless += gained.Nameless
	p.Unlinked += gained.Unlinked
	for reason, n := range gained.Rejected {
		p.Rejected[reason] += n
	}
	if gained.Gaps > 0 {
		p.Gaps, p.Missed, p.LastGap = p.Gaps+gained.Gaps, p.Missed+gained.Missed, gained.LastGap
	}
	p.Symptoms = p.Symptoms.plus(gained.Symptoms)
	p.keepRejects(gained.Rejects...)
	p.discover(gained.Fields)
	for field, w := range gained.Watches {
		p.watch(field, w.Usual.plus(w.Run).plus(w.Pending))
	}
}
