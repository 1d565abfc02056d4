package episode

import (
	"cmp"
	"maps"
	"math/bits"
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// A partition moves to another tracker as its clock and a chain of shipments. The
// first has all of its episodes and held records, and each later one those that have
// changed. They go by the sender's slots, and an empty slot takes back what it had.

// The kinds of entry in a shipment.
const (
	shipmentEnd uint8 = iota
	shippedEpisode
	shippedRecord
)

// Partitions lists those that the tracker has heard of.
func (t *Tracker) Partitions() (ids []int32) {
	for _, p := range t.episodes.partitions {
		ids = append(ids, p.id)
	}
	return ids
}

// LimitOpen changes [Config.MaxOpen].
func (t *Tracker) LimitOpen(episodes int) { t.config.MaxOpen = episodes }

// HeldIn is [Tracker.Held] for one partition.
func (t *Tracker) HeldIn(partition int32) int { return len(t.episodes.partition(partition).held) }

// WriteClock writes a partition's clock, and the page format of its shipments.
func (t *Tracker) WriteClock(partition int32, c *paged.Codec, format int) {
	p := t.episodes.partition(partition)
	p.code(c)
	paged.Int(c, &format)
	p.played.code(c)
}

// ReadClock reads that, and returns the format. It is the codec's, if the page does not say.
func (t *Tracker) ReadClock(partition int32, c *paged.Codec) (format int) {
	p := t.episodes.partition(partition)
	p.code(c)
	if c.Exhausted() {
		return c.Format
	}
	paged.Int(c, &format)
	p.played.code(c)
	return format
}

// Reship makes a partition's next shipment the first of a new chain.
func (t *Tracker) Reship(partition int32) {
	p := t.episodes.partition(partition)
	t.episodes.reship(p, t.ownerOf)
	t.held.reship(p, t.ownerOfHeld)
}

// Ship writes the shipment of each partition that has changes, to a codec from open.
func (t *Tracker) Ship(open func(partition int32) *paged.Codec) {
	entry := func(p *partition, kind uint8, slot uint32) *paged.Codec {
		if p.shipment == nil {
			p.shipment = open(p.id)
		}
		paged.Int(p.shipment, &kind)
		paged.Int(p.shipment, &slot)
		return p.shipment
	}
	t.episodes.ship(t.ownerOf, func(p *partition, slot uint32, e *Episode) { t.episodes.codeSlot(entry(p, shippedEpisode, slot), e) })
	t.held.ship(t.ownerOfHeld, func(p *partition, slot uint32, r *heldRecord) { t.held.codeSlot(entry(p, shippedRecord, slot), r) })
	for _, p := range t.episodes.partitions {
		if p.shipment != nil {
			paged.Int(p.shipment, new(shipmentEnd))
			p.shipment = nil
		}
	}
}

func (t *Tracker) ownerOf(e *Episode) *partition { return e.partition }

func (t *Tracker) ownerOfHeld(r *heldRecord) *partition {
	if r.rank == 0 {
		return nil
	}
	return t.episodes.partition(r.Partition)
}

func (p *pool[T]) reship(to *partition, owner func(*T) *partition) {
	p.unship(to)
	for slot, item := range p.slots {
		if owner(item) == to {
			p.change(uint32(slot))
		}
	}
}

// unship forgets what has gone to a partition.
func (p *pool[T]) unship(to *partition) {
	for slot, went := range p.shipped {
		if went == to {
			p.shipped[slot] = nil
		}
	}
}

func (p *pool[T]) ship(owner func(*T) *partition, write func(to *partition, slot uint32, item *T)) {
	var empty T
	p.shipped = append(p.shipped, make([]*partition, len(p.slots)-len(p.shipped))...)
	for page, changed := range p.unshipped {
		for ; changed != 0; changed &= changed - 1 {
			slot := uint32(page*slotsPerPage + bits.TrailingZeros64(changed))
			before, now := p.shipped[slot], owner(p.slots[slot])
			if before != nil && before != now {
				write(before, slot, &empty)
			}
			p.shipped[slot] = now
			if now != nil {
				write(now, slot, p.slots[slot])
			}
		}
	}
	clear(p.unshipped)
}

// Receive takes in a chain of shipments, for a partition of which the tracker has no
// episodes. fit is asked once they are read. If they are unsound it reports false, and
// the tracker is of no more use.
func (t *Tracker) Receive(partition int32, chain []*paged.Codec, fit func() Fit) bool {
	es, p := &t.episodes, t.episodes.partition(partition)
	episodes, held := make(map[uint32]*Episode), make(map[uint32]*heldRecord)
	for _, c := range chain {
		var kind uint8
		var slot uint32
		for paged.Int(c, &kind); kind != shipmentEnd && c.Require(kind <= shippedRecord); paged.Int(c, &kind) {
			paged.Int(c, &slot)
			if kind == shippedEpisode {
				es.receive(c, episodes, slot)
			} else {
				t.held.receive(c, held, slot)
			}
		}
		if !c.Exhausted() {
			return false
		}
	}
	shape := fit()
	for _, e := range slices.SortedFunc(maps.Values(episodes), func(a, b *Episode) int { return cmp.Compare(a.touched, b.touched) }) {
		if e.partition != p || !t.restore(e, &shape) {
			return false
		}
	}
	for _, r := range held {
		if r.Partition != partition || !t.restoreHeld(r, &shape) {
			return false
		}
	}
	return true
}

func (es *episodes) receive(c *paged.Codec, received map[uint32]*Episode, slot uint32) {
	e := received[slot]
	if e == nil {
		e = es.take(es.newSlot)
		received[slot] = e
	}
	e.partition = nil
	es.codeSlot(c, e)
	if e.partition == nil {
		*e.trajectory = transition.Trajectory{}
		es.vacate(e)
		delete(received, slot)
	}
}

func (h *reorderBuffer) receive(c *paged.Codec, received map[uint32]*heldRecord, slot uint32) {
	r := received[slot]
	if r == nil {
		r = h.take(newHeldRecord)
		received[slot] = r
	}
	h.codeSlot(c, r)
	if r.rank == 0 {
		h.release(r)
		delete(received, slot)
	}
}

// Release forgets a partition, and shows the learner nothing of it.
func (t *Tracker) Release(id int32) {
	es, p := &t.episodes, t.episodes.partition(id)
	for _, e := range es.slots {
		if e.partition == p {
			t.learner.Forget(e.trajectory)
			es.release(e)
		}
	}
	for len(p.held) > 0 {
		t.held.release(t.held.dequeue(p))
	}
	es.unship(p)
	t.held.unship(p)
	es.partitions = slices.DeleteFunc(es.partitions, func(other *partition) bool { return other == p })
}
