package episode

import (
	"cmp"
	"hash/maphash"
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// Episode is an episode in progress, or one that has ended and is still
// remembered. Episodes belong to a partition; totals belong to the model.
type Episode struct {
	name       []byte
	partition  *partition             // nil while the slot is free
	trajectory *transition.Trajectory // apart, since another core writes it
	prefix     *Prefix                // nil until the slot has needed one
	slot       uint32

	// The visit whose transition has yet to be seen.
	state     transition.State
	action    transition.Action
	earlier   transition.Action // the latest before it
	reward    float64           // known in advance only for an event
	draw      uint64            // the source of its coin
	dated     instant           // when it began, as far as that is believed
	weight    transition.Weight // at that time
	count     float64           // of visits that it stands for
	gathered  float64           // the rewards of the events merged into it,
	stayed    span              // and the time until the latest of them
	newcomers uint64
	unit      Unit
	fold      uint8
	timed     bool
	ended     bool

	latest  instant // the latest of the episode's own times
	seen    instant // the partition's watermark at its latest record
	touched uint64  // that record's rank among all the model's records

	shortName [16]byte // backs name while it fits, to share a cache line

	features     []float64 // of the visit
	hash         uint64
	bytes        int64 // as counted
	older, newer *Episode
	ids          idSet
}

// State is the state that the episode was last seen to enter.
func (e *Episode) State() transition.State { return e.state }

// partition has a clock, and the episodes and records that go by it.
type partition struct {
	id          int32
	clock       clock
	played      played
	watched     instant // as of the latest [Tracker.survey]
	unnumbered  int64   // how many records had the offset 0
	open, ended list
	held        paged.Heap[*heldRecord]
	timers      timers
	// shipment is where its changes are being written, during [Tracker.Ship].
	shipment *paged.Codec
}

// list orders episodes by their latest record.
type list struct{ oldest, newest *Episode }

func (e *Episode) list() *list {
	if e.ended {
		return &e.partition.ended
	}
	return &e.partition.open
}

// episodes holds the episodes in slots that are reused, buffers and all.
type episodes struct {
	pool[Episode]
	learner    Learner
	prefixes   *Prefixes
	ended      int          // how many of them have
	bytes      int64        // as counted
	partitions []*partition // ordered by id
	index      paged.Index  // of slots, numbered from 1
	seed       maphash.Seed
	touches    uint64
	// ordered means that the partitions' lists are kept. They cost a few cache
	// misses a record, so they wait until something asks for the oldest episode.
	ordered bool
}

func (es *episodes) open() int { return es.used() - es.ended }

func (es *episodes) partition(id int32) *partition {
	// Kafka numbers partitions densely, so the search is rarely needed.
	if id >= 0 && int(id) < len(es.partitions) && es.partitions[id].id == id {
		return es.partitions[id]
	}
	i, found := es.place(id)
	if !found {
		es.partitions = slices.Insert(es.partitions, i, &partition{id: id})
	}
	return es.partitions[i]
}

func (es *episodes) place(id int32) (i int, found bool) {
	return slices.BinarySearchFunc(es.partitions, id, func(p *partition, id int32) int { return cmp.Compare(p.id, id) })
}

// hashOf ignores the partition, so that find comes across namesakes in other
// partitions. The nameless streams are not namesakes.
func (es *episodes) hashOf(partition int32, name string) uint64 {
	if name == "" {
		return paged.Mix(uint64(partition))
	}
	return maphash.String(es.seed, name)
}

// find returns the episode, or nil and whether another partition has one of the
// same name.
func (es *episodes) find(hash uint64, partition int32, name string) (found *Episode, elsewhere bool) {
	for row := range es.index.Candidates(hash) {
		if e := es.slots[row-1]; string(e.name) == name {
			if e.partition.id == partition {
				return e, false
			}
			elsewhere = name != ""
		}
	}
	return nil, elsewhere
}

func (es *episodes) start(p *partition, name string) *Episode {
	e := es.take(es.newSlot)
	e.name, e.partition = append(e.name[:0], name...), p
	es.enrol(e, es.hashOf(p.id, name))
	return e
}

func (es *episodes) newSlot(slot uint32) *Episode {
	e := &Episode{slot: slot, trajectory: new(transition.Trajectory)}
	e.name = e.shortName[:0]
	return e
}

func (es *episodes) enrol(e *Episode, hash uint64) {
	e.hash = hash
	es.index.Add(hash, e.slot+1)
	if es.ordered {
		e.list().append(e)
	}
}

// touch makes e its partition's most recent episode. Every change to an
// episode goes with a touch, which is what gets it saved.
func (es *episodes) touch(e *Episode, now instant) {
	es.touches++
	e.touched, e.seen = es.touches, now
	es.change(e.slot)
	if es.ordered {
		e.list().remove(e)
		e.list().append(e)
	}
}

// retire keeps the name and the ids of an episode that has just ended.
func (es *episodes) retire(e *Episode) {
	es.order()
	e.list().remove(e)
	e.ended = true
	e.list().append(e)
	es.ended++
	es.resize(e)
}

func (es *episodes) release(e *Episode) {
	e.disarm()
	es.index.Remove(e.hash, e.slot+1)
	if es.ordered {
		e.list().remove(e)
	}
	if e.ended {
		es.ended--
	}
	es.vacate(e)
}

func (es *episodes) vacate(e *Episode) {
	es.bytes, e.bytes = es.bytes-e.bytes, 0
	e.partition, e.latest, e.ended, e.ids = nil, 0, false, idSet{}
	if e.prefix != nil {
		e.prefix.Events, e.prefix.sampled = 0, false
	}
	es.put(e, e.slot)
}

// oldest returns the list's episode whose latest record came first, or nil.
func (es *episodes) oldest(l *list) *Episode {
	if !es.ordered {
		es.order()
	}
	return l.oldest
}

func (es *episodes) order() {
	if es.ordered {
		return
	}
	es.ordered = true
	for _, e := range slices.SortedFunc(slices.Values(es.slots), func(a, b *Episode) int { return cmp.Compare(a.touched, b.touched) }) {
		if e.partition != nil {
			e.list().append(e)
		}
	}
}

// longestIdle is the oldest of the open or of the ended episodes, over all partitions.
func (es *episodes) longestIdle(ended bool) (found *Episode) {
	for _, p := range es.partitions {
		l := &p.open
		if ended {
			l = &p.ended
		}
		if e := es.oldest(l); e != nil && (found == nil || e.touched < found.touched) {
			found = e
		}
	}
	return found
}

func (l *list) append(e *Episode) {
	e.older, e.newer = l.newest, nil
	if l.newest != nil {
		l.newest.newer = e
	} else {
		l.oldest = e
	}
	l.newest = e
}

func (l *list) remove(e *Episode) {
	if e.older != nil {
		e.older.newer = e.newer
	} else {
		l.oldest = e.newer
	}
	if e.newer != nil {
		e.newer.older = e.older
	} else {
		l.newest = e.older
	}
}
