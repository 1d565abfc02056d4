package episode

import (
	"cmp"
	"slices"
	"strings"

	"github.com/valued-project/valued/online/internal/prefix"
)

// heldRecord is a record that waits for any earlier ones that are late.
type heldRecord struct {
	Record
	rank uint64 // in the order of arrival; 0 while the slot is free
	slot uint32
}

// reorderBuffer has the held records of all partitions.
type reorderBuffer struct {
	pool[heldRecord]
	bytes  int64 // as counted
	ranks  uint64
	layout prefix.Layout
	ids    map[heldID]struct{}
}

type heldID struct {
	partition int32
	episode   string
	id        uint64
}

func (r *Record) heldID() heldID { return heldID{r.Partition, r.Episode, r.id} }

func (h *reorderBuffer) has(r *Record) bool {
	_, found := h.ids[r.heldID()]
	return found
}

func newHeldRecord(slot uint32) *heldRecord { return &heldRecord{slot: slot} }

func (h *reorderBuffer) enqueue(p *partition, held *heldRecord) {
	h.bytes += held.bytes()
	p.held.Push(held, earlier)
	if held.id != 0 {
		h.ids[held.heldID()] = struct{}{}
	}
}

func (h *reorderBuffer) dequeue(p *partition) *heldRecord {
	held := p.held.Pop(earlier)
	h.bytes -= held.bytes()
	delete(h.ids, held.heldID())
	return held
}

func (h *reorderBuffer) release(held *heldRecord) {
	held.rank = 0
	h.put(held, held.slot)
}

// hold keeps a copy of a record until the watermark passes it.
func (t *Tracker) hold(p *partition, r *Record) {
	held := t.held.take(newHeldRecord)
	features, nextFeatures, context := held.Features[:0], held.NextFeatures[:0], held.Context[:0]
	features, nextFeatures, context = append(features, r.Features...), append(nextFeatures, r.NextFeatures...), append(context, r.Context...)
	t.held.ranks++
	held.Record, held.rank = *r, t.held.ranks
	held.Episode, held.Features, held.NextFeatures = strings.Clone(r.Episode), features, nextFeatures
	held.Context = context
	held.Plain, held.PlainNext = strings.Clone(r.Plain), strings.Clone(r.PlainNext)
	if r.Postdated { // the watermark may never get there
		held.due = min(r.time, p.clock.now)
	}
	t.held.change(held.slot)
	t.held.enqueue(p, held)
}

// playDue applies the partition's earliest held record if its time has come, or
// if too many are held, and reports whether it did.
func (t *Tracker) playDue(p *partition) bool {
	return len(p.held) > 0 && (p.held[0].due <= t.watermark(p) || p.clock.silence >= t.delay || t.held.used() > t.config.MaxOpen) && t.playHeld(p)
}

// playHeld applies the partition's earliest held record, if it has any.
func (t *Tracker) playHeld(p *partition) bool {
	if len(p.held) == 0 {
		return false
	}
	held := t.held.dequeue(p)
	if m, fits := t.makeRoom(&held.Record); fits {
		t.play(p, &held.Record, m)
	} else {
		t.Counts.Evicted++
		t.tellEvent(nil, &held.Record, false)
	}
	t.held.release(held)
	return true
}

// makeRoom finds a held record's episode. Which transition it makes was not known when it
// was accepted, so the limits may cut the episode short, and leave no room for the record.
func (t *Tracker) makeRoom(r *Record) (m Match, fits bool) {
	m = t.Find(t.Hash(r.Partition, r.Episode), r.Partition, r.Episode)
	e, fits := m.Open(), t.recall(r, m.episode) == nil
	if e == nil || fits && (!t.config.Events || t.historian != nil || t.learner.Admits(e.state, r.State)) {
		return m, fits
	}
	t.truncate(e, r.time.since(e.latest))
	return Match{}, fits
}

func earlier(a, b *heldRecord) bool {
	return cmp.Or(cmp.Compare(a.due, b.due), cmp.Compare(a.rank, b.rank)) < 0
}

// Stamp is a record's place in the order that they come, and in the order that they are due.
type Stamp struct {
	Offset int64
	Part   int32
	Due    int64
}

func (r *Record) stamp() Stamp { return Stamp{r.Offset, r.Part, int64(r.due)} }

// Frontier lists, as they came, the held records of a partition that are due before all that
// came before them. A record cannot have been played while one that came before it and was
// due before it stayed, so the held records are just these and those that follow one in both orders.
func (t *Tracker) Frontier(partition int32) (frontier []Stamp) {
	var candidates []*heldRecord
	for _, p := range t.episodes.partitions {
		for i := 0; p.id == partition && i < len(p.held); i++ {
			if p.held[i].rank <= p.held[0].rank {
				candidates = append(candidates, p.held[i])
			}
		}
	}
	slices.SortFunc(candidates, func(a, b *heldRecord) int { return cmp.Compare(a.rank, b.rank) })
	for _, r := range candidates {
		if len(frontier) == 0 || int64(r.due) < frontier[len(frontier)-1].Due {
			frontier = append(frontier, r.stamp())
		}
	}
	return frontier
}
