package episode

import (
	"math/bits"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/prefix"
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
		p.code(c)
		if c.Format != 1 && c.Format != 2 {
			p.played.code(c)
		}
	}
}

func (p *partition) code(c *paged.Codec) {
	p.clock.code(c)
	paged.Int(c, &p.unnumbered)
	c.Require(p.clock.next < voters)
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
	c.Bool(&used)
	if !used {
		return
	}
	es.codePartition(c, &e.partition)
	c.Bytes(&e.name)
	c.Name(transition.States, &e.state)
	c.Floats(&e.features)
	c.Float(&e.reward)
	paged.Int(c, &e.draw)
	paged.Int(c, &e.latest)
	paged.Int(c, &e.dated)
	paged.Int(c, &e.seen)
	paged.Int(c, &e.touched)
	if c.Format == 1 || c.Format == 2 {
		es.learner.ReadMemories(c, e.trajectory)
	} else {
		codeTrajectory(c, e.trajectory)
	}
	if c.Format == 1 {
		e.count = 1
		return
	}
	c.Float(&e.count)
	c.Float(&e.gathered)
	paged.Int(c, &e.stayed)
	c.Bool(&e.timed)
	c.Bool(&e.ended)
	paged.Int(c, &e.newcomers)
	paged.Ints(c, &e.ids.list)
	c.Name(transition.Actions, &e.action)
	c.Name(transition.Actions, &e.earlier)
	paged.Int(c, &e.fold)
	if c.Format != 2 {
		paged.Int(c, &e.unit)
		es.codePrefix(c, e)
	}
}

func codeTrajectory(c *paged.Codec, t *transition.Trajectory) {
	states, rewards := t.Latest(t.Len())
	c.Names(transition.States, &states)
	c.Floats(&rewards)
	var cursors uint8 // by bit, the estimators for which any are pending
	for i, n := range t.Pending {
		if n > 0 {
			cursors |= 1 << i
		}
	}
	paged.Int(c, &cursors)
	if c.Reads() {
		*t = transition.Trajectory{}
	}
	for ; cursors != 0; cursors &= cursors - 1 {
		i := bits.TrailingZeros8(cursors)
		paged.Int(c, &t.Pending[i])
		c.Float(&t.Weights[i].Scale)
		paged.Int(c, &t.Weights[i].Landmark)
	}
	c.Floats(&t.Features)
	c.Floats(&t.Trace)
	if c.Reads() && !c.Require(t.Restore(states, rewards)) {
		*t = transition.Trajectory{}
	}
}

// CodePage implements [paged.Pager].
func (h *reorderBuffer) CodePage(c *paged.Codec, page int) {
	h.codePage(c, page, newHeldRecord, h.codeSlot)
}

func (h *reorderBuffer) codeSlot(c *paged.Codec, r *heldRecord) {
	paged.Int(c, &r.rank)
	if r.rank == 0 {
		return
	}
	paged.Int(c, &r.Partition)
	paged.Int(c, &r.Offset)
	paged.Int(c, &r.Part)
	c.String(&r.Episode)
	paged.Int(c, &r.id)
	paged.Int(c, &r.time)
	paged.Int(c, &r.due)
	c.Name(transition.States, &r.State)
	c.Name(transition.States, &r.Next)
	c.Name(transition.Actions, &r.Action)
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
	if c.Reads() {
		r.Context = make([]prefix.Field, len(h.layout))
	}
	if c.Format != 2 {
		paged.Int(c, &r.Unit)
		h.layout.CodeFields(c, h.layout.Code(c), r.Context)
	}
}

// Fit is what loaded episodes and records must fit.
type Fit struct {
	States, Actions, Features int
	// Adopt is shown each open episode's trajectory, and says whether it is sound.
	Adopt func(*transition.Trajectory) bool
}

// Restore rebuilds what is not saved, and reports whether all that was loaded fits.
func (t *Tracker) Restore(fit Fit) bool {
	for _, e := range t.episodes.slots {
		if e.partition == nil {
			t.episodes.free = append(t.episodes.free, e)
		} else if !t.restore(e, &fit) {
			return false
		}
	}
	for _, r := range t.held.slots {
		if r.rank == 0 {
			t.held.free = append(t.held.free, r)
		} else if !t.restoreHeld(r, &fit) {
			return false
		}
	}
	return true
}

func (t *Tracker) describes(state transition.State, vector []float64, fit *Fit) bool {
	return int(state) <= fit.States && (state != transition.End) == t.config.States && t.sized(vector, fit)
}

func (t *Tracker) sized(vector []float64, fit *Fit) bool {
	return !t.config.Features || len(vector) == fit.Features && fit.Features > 0
}

func (t *Tracker) restore(e *Episode, fit *Fit) bool {
	es := &t.episodes
	if e.ended {
		es.ended++
		e.trajectory.Reset()
	} else if !t.describes(e.state, e.features, fit) || int(max(e.action, e.earlier)) > fit.Actions || e.fold > 1 || !fit.Adopt(e.trajectory) {
		return false
	}
	e.weight, es.touches = t.weigh(e.dated), max(es.touches, e.touched)
	if !t.restorePrefix(e, fit) {
		return false
	}
	es.resize(e)
	es.enrol(e, es.hashOf(e.partition.id, string(e.name)))
	t.arm(e)
	return true
}

func (t *Tracker) restoreHeld(r *heldRecord, fit *Fit) bool {
	describes := func(state transition.State, plain string, vector []float64) bool {
		if t.historian != nil { // which has yet to number them
			return state == transition.End && plain != "" && t.sized(vector, fit)
		}
		return t.describes(state, vector, fit)
	}
	if !describes(r.State, r.Plain, r.Features) || int(r.Action) > fit.Actions || int(r.Next) > fit.States ||
		!t.config.Events && !r.Done && !describes(r.Next, r.PlainNext, r.NextFeatures) {
		return false
	}
	t.held.ranks = max(t.held.ranks, r.rank)
	t.held.enqueue(t.episodes.partition(r.Partition), r)
	return true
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

// Reconfigure is for a model whose estimators have changed. The visits in progress get the
// mark of the newcomers, and all episodes are saved anew.
func (t *Tracker) Reconfigure(config Config, newcomers uint64) {
	t.config = config
	for _, e := range t.episodes.slots {
		e.newcomers |= newcomers
		t.episodes.change(e.slot)
	}
}
