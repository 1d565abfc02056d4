package episode

import (
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// This file is the episodes' part of docs/store-format.md.

// Tables returns the episodes and the held records, for saving and loading.
func (t *Tracker) Tables() (episodes, held paged.Pager) { return &t.episodes, &t.held }

// Code saves or loads what is not in the tables: the partitions and their clocks.
func (t *Tracker) Code(c *paged.Codec) {
	es := &t.episodes
	paged.Int(c, &es.touches)
	for i := range c.Length(len(es.partitions)) {
		var p *partition
		if !c.Reads() {
			p = es.partitions[i]
		}
		es.codePartition(c, &p)
		p.clock.code(c)
		paged.Int(c, &p.unnumbered)
	}
}

func (es *episodes) codePartition(c *paged.Codec, p **partition) {
	if !c.Reads() {
		paged.Int(c, &(*p).id)
		return
	}
	var id int32
	paged.Int(c, &id)
	*p = es.partition(id)
}

func (k *clock) code(c *paged.Codec) {
	paged.Int(c, &k.now)
	if c.Format == 1 { // a leap and its witnesses
		paged.Int(c, new(instant))
		paged.Int(c, new(uint64))
		return
	}
	for _, t := range []*instant{&k.firm, &k.high, &k.wall, &k.covered} {
		paged.Int(c, t)
	}
	paged.Int(c, &k.silence)
	paged.Int(c, &k.lulled)
	paged.Int(c, &k.records)
	paged.Int(c, &k.postdated)
	paged.Int(c, &k.next)
	for i := range k.votes {
		paged.Int(c, &k.voters[i])
		paged.Int(c, &k.votes[i].time)
		paged.Int(c, &k.votes[i].rank)
	}
}

// CodePage implements [paged.Pager].
func (es *episodes) CodePage(c *paged.Codec, page int) { es.codePage(c, page, es.newSlot, es.codeSlot) }

func (es *episodes) codeSlot(c *paged.Codec, e *Episode) {
	used := e.partition != nil
	if c.Bool(&used); !used {
		return
	}
	es.codePartition(c, &e.partition)
	c.Bytes(&e.name)
	paged.Int(c, &e.state)
	c.Floats(&e.features)
	c.Float(&e.reward)
	paged.Int(c, &e.draw)
	paged.Int(c, &e.latest)
	paged.Int(c, &e.dated)
	paged.Int(c, &e.seen)
	paged.Int(c, &e.touched)
	for i := range e.memories {
		paged.Ints(c, &e.memories[i].Visits)
		c.Floats(&e.memories[i].Numbers)
	}
	if c.Format == 1 {
		e.count = 1
		return
	}
	for i := range e.memories {
		c.Float(&e.memories[i].Weight.Scale)
		paged.Int(c, &e.memories[i].Weight.Era)
	}
	c.Float(&e.count)
	c.Float(&e.gathered)
	paged.Int(c, &e.stayed)
	c.Bool(&e.timed)
	c.Bool(&e.ended)
	paged.Int(c, &e.newcomers)
	paged.Ints(c, &e.ids.list)
	paged.Int(c, &e.action)
	paged.Int(c, &e.half)
}

// CodePage implements [paged.Pager].
func (h *holding) CodePage(c *paged.Codec, page int) { h.codePage(c, page, newHeldRecord, codeHeld) }

func codeHeld(c *paged.Codec, r *heldRecord) {
	if paged.Int(c, &r.rank); r.rank == 0 {
		return
	}
	paged.Int(c, &r.Partition)
	paged.Int(c, &r.Offset)
	paged.Int(c, &r.Part)
	c.String(&r.Episode)
	paged.Int(c, &r.id)
	paged.Int(c, &r.time)
	paged.Int(c, &r.due)
	paged.Int(c, &r.State)
	paged.Int(c, &r.Next)
	paged.Int(c, &r.Action)
	c.Float(&r.Reward)
	c.Float(&r.NextReward)
	c.Float(&r.Repeated)
	c.Float(&r.Count)
	c.Floats(&r.Features)
	c.Floats(&r.NextFeatures)
	c.Bool(&r.Done)
	c.Bool(&r.Truncated)
	c.Bool(&r.Postdated)
	c.String(&r.Plain)
	c.String(&r.PlainNext)
}

// Restore rebuilds what is not saved, and reports whether all that was loaded
// fits a model with so many states, actions and features. adopt is shown the memories of
// each episode, and says whether they are sound.
func (t *Tracker) Restore(states, actions, features int, adopt func([]transition.Memory) bool) bool {
	described := func(vector []float64) bool { return !t.config.Features || len(vector) == features && features > 0 }
	fits := func(state transition.State, vector []float64) bool {
		return int(state) <= states && (state != transition.End) == t.config.States && described(vector)
	}
	fitsHeld := func(state transition.State, plain string, vector []float64) bool {
		if t.historian != nil {
			return state == transition.End && plain != "" && described(vector)
		}
		return fits(state, vector)
	}
	es := &t.episodes
	for _, e := range es.slots {
		switch {
		case e.partition == nil:
			es.free = append(es.free, e)
			continue
		case e.ended:
			es.ended++
		case !fits(e.state, e.features) || int(e.action) > actions || e.half > 1 || !adopt(e.memories):
			return false
		}
		e.weight = t.weigh(e.dated)
		es.resize(e)
		es.enrol(e, es.hashOf(e.partition.id, string(e.name)))
	}
	for _, r := range t.held.slots {
		switch {
		case r.rank == 0:
			t.held.free = append(t.held.free, r)
		case !fitsHeld(r.State, r.Plain, r.Features) || int(r.Action) > actions || int(r.Next) > states || !t.config.Events && !r.Done && !fitsHeld(r.Next, r.PlainNext, r.NextFeatures):
			return false
		default:
			t.held.enqueue(es.partition(r.Partition), r)
		}
	}
	return !slices.ContainsFunc(es.partitions, func(p *partition) bool { return p.clock.next >= voters })
}

// Migrate sets the clocks of a restored tracker of format 1, which had no votes, by
// letting the open episodes cast theirs.
func (t *Tracker) Migrate() {
	for _, p := range t.episodes.partitions {
		for e := t.episodes.oldest(&p.open); e != nil && t.clocked; e = e.newer {
			p.clock.observe(voterOf(&Record{Episode: string(e.name)}, &p.clock), e.dated, t.stride, false)
		}
	}
}

// CutShort applies every held record, and closes every episode as cut short.
func (t *Tracker) CutShort() {
	for _, p := range t.episodes.partitions {
		for t.TruncateOne(p.id) {
		}
	}
}

// Reseat changes the learner's memories in each episode: the i-th becomes the
// former kept[i], or an empty one where that is -1. The visits in progress get
// the mark of the newcomers.
func (t *Tracker) Reseat(config Config, kept []int, newcomers uint64) {
	t.config, t.episodes.memories = config, config.Memories
	for _, e := range t.episodes.slots {
		memories := make([]transition.Memory, len(kept))
		for i, former := range kept {
			if former >= 0 {
				memories[i] = e.memories[former]
			}
		}
		if e.memories = memories; e.partition != nil {
			t.episodes.resize(e)
		}
		e.newcomers |= newcomers
		t.episodes.change(e.slot)
	}
}
