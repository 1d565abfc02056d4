package member

import (
	"slices"
	"time"

	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/engine/protocol"
)

// view is what a member knows of the whole, and of its own place in it.
type view struct {
	note    protocol.TotalsNote // with no incarnation until the model has been bootstrapped
	applied int64               // the offset in the totals that the estimates are of
	solved  uint64              // the revision that they are solved for
	// moved is closed, and replaced, when any of those change.
	moved chan struct{}

	members    int
	others     []cluster.Member
	partitions []int32
	// unassigned is since when the member has been without an assignment, if it is.
	unassigned time.Time
	worker     *worker
	// held is nil while the worker is taking up an assignment.
	held *holding
	// unmerged has its commits that the totals have yet to show, oldest first.
	unmerged []unmergedCommit
	source   string // the topic's ID, as last seen
	// ends has where its partitions end, as last seen, and first as first seen.
	ends, first map[int32]int64
	// goal has the ends of the partitions at goalAt. Once it is reached, there is a later one.
	goal   map[int32]int64
	goalAt time.Time
	// unused means that the store has a single daemon's state of the model.
	unused bool
}

type unmergedCommit struct {
	partition int32
	sequence  uint64
	at        time.Time
}

func newView(now time.Time) view {
	return view{note: protocol.TotalsNote{Progress: progress.New()}, moved: make(chan struct{}), unassigned: now}
}

// current reports whether the member has read the totals from the brokers since it started.
func (v *view) current() bool { return v.applied > 0 }

// adopt takes the note of newer totals.
func (v *view) adopt(note protocol.TotalsNote) {
	v.note = note
	for len(v.unmerged) > 0 && v.merged(v.unmerged[0]) {
		v.unmerged = v.unmerged[1:]
	}
}

// committed notes a commit of the member's own. The oldest few stand for the rest.
func (v *view) committed(c unmergedCommit) {
	const kept = 64
	if len(v.unmerged) < kept && !v.merged(c) {
		v.unmerged = append(slices.Clip(v.unmerged), c)
	}
}

func (v *view) merged(c unmergedCommit) bool {
	return v.note.Partitions[c.partition].Sequence >= c.sequence
}

// see takes the ends of the source's partitions, as they were at some time.
func (v *view) see(ends map[int32]int64, at time.Time) {
	v.ends = ends
	if v.goal == nil || shrunk(v.first, ends) {
		v.first = ends
	}
	if v.goal == nil || v.reached(v.goal) || shrunk(v.goal, ends) {
		v.goal, v.goalAt = ends, at
	}
}

func (v *view) reached(ends map[int32]int64) bool {
	for partition, end := range ends {
		if v.note.Offset(v.source, partition) < end {
			return false
		}
	}
	return v.current()
}

// shrunk reports whether a topic has lost offsets, as when it is recreated.
func shrunk(before, now map[int32]int64) bool {
	for partition, end := range before {
		if now[partition] < end {
			return true
		}
	}
	return false
}

// offsets is how far the totals have come in each partition that there is now.
func (v *view) offsets() map[int32]int64 {
	partitions, offsets := v.ends, make(map[int32]int64)
	if len(partitions) == 0 {
		partitions = v.note.Progress.Offsets
	}
	for partition := range partitions {
		offsets[partition] = v.note.Offset(v.source, partition)
	}
	return offsets
}
