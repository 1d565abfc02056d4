package episode

import (
	"cmp"
	"strings"
)

// heldRecord is a record that waits for any earlier ones that are late.
type heldRecord struct {
	Record
	due  instant // when the watermark lets it go
	rank uint64  // among the model's records; 0 while the slot is free
	slot uint32
}

// holding has the held records of all partitions.
type holding struct {
	pool[heldRecord]
	bytes int64 // as counted
	ids   map[heldID]struct{}
}

type heldID struct {
	partition int32
	episode   string
	id        uint64
}

func (r *Record) heldID() heldID { return heldID{r.Partition, r.Episode, r.id} }

func (h *holding) has(r *Record) bool {
	_, found := h.ids[r.heldID()]
	return found
}

func newHeldRecord(slot uint32) *heldRecord { return &heldRecord{slot: slot} }

func (h *holding) enqueue(p *partition, held *heldRecord) {
	h.bytes += held.bytes()
	if p.held.push(held); held.id != 0 {
		h.ids[held.heldID()] = struct{}{}
	}
}

// hold keeps a copy of a record until the watermark passes it.
func (t *Tracker) hold(p *partition, r *Record) {
	held := t.held.take(newHeldRecord)
	features, nextFeatures := held.Features[:0], held.NextFeatures[:0]
	features, nextFeatures = append(features, r.Features...), append(nextFeatures, r.NextFeatures...)
	held.Record, held.due, held.rank = *r, r.time, t.Counts.Records
	held.Episode, held.Features, held.NextFeatures = strings.Clone(r.Episode), features, nextFeatures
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
	held := p.held.pop()
	t.held.bytes -= held.bytes()
	delete(t.held.ids, held.heldID())
	if m, fits := t.makeRoom(&held.Record); fits {
		t.play(p, &held.Record, m)
	} else {
		t.Counts.Evicted++
	}
	held.rank = 0
	t.held.put(held, held.slot)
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

// queue is a binary heap of held records, earliest first.
type queue []*heldRecord

func (q queue) before(i, j int) bool {
	return cmp.Or(cmp.Compare(q[i].due, q[j].due), cmp.Compare(q[i].rank, q[j].rank)) < 0
}

func (q *queue) push(held *heldRecord) {
	*q = append(*q, held)
	for h, i := *q, len(*q)-1; i > 0 && h.before(i, (i-1)/2); i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
}

func (q *queue) pop() *heldRecord {
	first, h := (*q)[0], (*q)[:len(*q)-1]
	(*q)[0], *q = (*q)[len(h)], h
	for i, child := 0, 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h.before(child+1, child) {
			child++
		}
		if !h.before(child, i) {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	return first
}
