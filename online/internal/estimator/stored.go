package estimator

import (
	"maps"
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/transition"
)

// This file is the estimators' part of docs/store-format.md.

// stored is how an estimator is saved and loaded.
type stored interface {
	// code saves or loads the totals that are not in tables.
	code(*paged.Codec)
	// tables lists the paged totals, at most tablesPerMethod of them.
	tables() []paged.Pager
	// restore rebuilds what is not saved, and reports whether the loaded totals
	// are safe to run on. It is called again each time that later pages are read.
	restore(Shape) bool
	// adopt takes in a loaded memory, and reports whether it is safe to run on.
	adopt(*transition.Memory, Shape) bool
}

// Shape is the size of the model that loaded totals must fit.
type Shape struct{ States, Actions, Features int }

const (
	visitsTable      = 2
	censusTable      = 6
	startsTable      = 7
	tablesPerMethod  = 8
	firstActionTable = 232
)

// Tables returns the set's tables, by their numbers in a model saved in the given format.
func (s *Set) Tables(format int) map[uint8]paged.Pager {
	tables := map[uint8]paged.Pager{visitsTable: &s.visits}
	if format > 1 {
		tables[censusTable], tables[startsTable] = &s.elsewhere, &s.starts
	}
	for _, m := range s.members {
		own := m.tables()
		if format == 1 {
			own = tablesOfFormat1(m.estimator)
		}
		for n, table := range own {
			tables[uint8(tablesPerMethod*(m.method+1)+n)] = table
		}
	}
	if s.actions != nil {
		for n, table := range s.actions.tables() {
			tables[uint8(firstActionTable+n)] = table
		}
	}
	return tables
}

// Mask has the bit of each member's place in [Methods].
func (s *Set) Mask() (mask uint64) {
	for _, m := range s.members {
		mask |= 1 << m.method
	}
	return mask
}

// Names is the inverse of [Set.Mask]. It reports false for a mask that is none.
func Names(mask uint64) (names []string, ok bool) {
	for i, method := range Methods {
		if mask>>i&1 == 1 {
			names = append(names, method.Name)
		}
	}
	return names, mask != 0 && mask>>len(Methods) == 0
}

// Code saves or loads the totals that are not in tables.
func (s *Set) Code(c *paged.Codec) {
	if c.Format != 1 {
		s.recent.code(c)
	}
	for _, m := range s.members {
		if c.Format != 1 {
			paged.Int(c, &m.joined)
		}
		m.code(c)
	}
	if s.actions != nil {
		s.actions.code(c)
	}
}

func (r *recency) code(c *paged.Codec) {
	c.Float(&r.total)
	c.Float(&r.heaviest)
	paged.Int(c, &r.era)
}

// Restore readies loaded totals, and reports whether they are safe to run on.
func (s *Set) Restore(shape Shape) bool {
	defer s.measure()
	return s.restoreCensus(shape) && !slices.ContainsFunc(s.members, func(m *member) bool { return !m.restore(shape) }) &&
		(s.actions == nil || s.actions.restore(shape))
}

// Adopt takes in a loaded episode's memories, and reports whether they are safe to run on.
func (s *Set) Adopt(memories []transition.Memory, shape Shape) bool {
	for i, m := range s.members {
		memory := &memories[i]
		if len(memory.Visits) > 0 && int(slices.Max(memory.Visits)) > shape.States || !m.adopt(memory, shape) {
			return false
		}
		m.remembered += memoryBytes(memory)
	}
	s.measure()
	return true
}

func (m *moments) Code(c *paged.Codec) {
	c.Float(&m.w)
	c.Float(&m.ww)
	if c.Format == 1 { // the sum of the squares, until Migrate
		c.Float(&m.m2)
		return
	}
	c.Float(&m.mean)
	c.Float(&m.m2)
	c.Float(&m.m3)
}

func (k *cell) Code(c *paged.Codec) {
	c.Name(transition.Sources, &k.curve)
	// The outcomes that are no state have the highest numbers, and come out lowest.
	special := min(^k.outcome, ^cutShort+1)
	if paged.Int(c, &special); special > ^cutShort {
		c.Name(transition.States, &k.outcome)
	} else if c.Reads() {
		k.outcome = ^special
	}
	paged.Int(c, &k.band)
	paged.Int(c, &k.era)
	c.Float(&k.W)
	c.Float(&k.WW)
	c.Float(&k.sum)
}

func (k *stays) Code(c *paged.Codec) {
	paged.Int(c, &k.era)
	k.upfront.Code(c)
	c.Float(&k.waited)
}

func (t *timing) code(c *paged.Codec) {
	for _, time := range []*int64{&t.first, &t.grain, &t.last.time, &t.before.time} {
		paged.Int(c, time)
	}
	c.Float(&t.last.visits)
	c.Float(&t.before.visits)
}

func (ws *waits) code(c *paged.Codec) {
	paged.Int(c, &ws.count)
	ws.timing.code(c)
	states := slices.Sorted(maps.Keys(ws.since))
	paged.Ints(c, &states)
	for _, state := range states {
		since := ws.since[state]
		if paged.Int(c, &since); c.Reads() {
			ws.since[state] = since
		}
	}
}

func (ws *waits) restore(shape Shape) bool {
	if ws.timing.grain < 0 || ws.count > 0 && !ws.cells.Holds(ws.count) {
		return false
	}
	for row := ws.index.Len() + 1; row <= ws.count; row++ {
		k := ws.cells.At(row)
		if int(k.curve) > shape.States || k.band >= survival.Bands || isTarget(k.outcome) && int(k.outcome) > shape.States {
			return false
		}
		if isTarget(k.outcome) && !slices.Contains(ws.targets[k.curve], k.outcome) {
			ws.targets[k.curve] = append(ws.targets[k.curve], k.outcome)
		}
	}
	ws.index.Build(ws.count, func(row uint32) uint64 { return ws.hash(ws.cells.At(row).cellKey) })
	return true
}

func (ed *edge) Code(c *paged.Codec) {
	c.Name(transition.Sources, &ed.from)
	c.Name(transition.States, &ed.to)
	c.Float(&ed.w)
	c.Float(&ed.reward)
}

func (e *ml) code(c *paged.Codec) {
	if paged.Int(c, &e.count); c.Format == 1 {
		return
	}
	e.waits.code(c)
	e.largest.code(c)
}

func (l *largestReward) code(c *paged.Codec) {
	c.Name(transition.Sources, &l.State)
	c.Float(&l.Reward)
	c.Float(&l.size)
	c.Float(&l.total)
	paged.Int(c, &l.era)
}

func (e *ml) tables() []paged.Pager {
	return []paged.Pager{&e.states, &e.stateEras, &e.edges, &e.edgeEras, &e.waits.cells, &e.waits.cuts}
}

func (e *ml) restore(shape Shape) bool {
	if e.count > 0 && !e.edges.Holds(e.count) || int(e.largest.State) > shape.States || !e.waits.restore(shape) {
		return false
	}
	for row := e.index.Len() + 1; row <= e.count; row++ {
		ed := e.edges.At(row)
		if int(max(ed.from, ed.to)) > shape.States || !e.states.Holds(ed.from) {
			return false
		}
	}
	e.index.Build(e.count, func(row uint32) uint64 { return e.hash(e.edges.At(row).from, e.edges.At(row).to) })
	return true
}

func (e *ml) adopt(*transition.Memory, Shape) bool { return true }

func (a *arm) Code(c *paged.Codec) {
	a.code(c)
	c.Float(&a.visits)
}

func (k *armKey) code(c *paged.Codec) {
	c.Name(transition.States, &k.state)
	c.Name(transition.Actions, &k.action)
	paged.Int(c, &k.half)
}

func (ac *actionCounts) code(c *paged.Codec) {
	paged.Int(c, &ac.count)
	c.Float(&ac.missed)
	ac.outcomes.code(c)
}

func (ac *actionCounts) tables() []paged.Pager {
	return append(ac.outcomes.tables(), &ac.arms)
}

func (ac *actionCounts) restore(shape Shape) bool {
	if ac.count > 0 && !ac.arms.Holds(ac.count) || !ac.outcomes.restore(Shape{States: max(shape.States, int(ac.count))}) {
		return false
	}
	for row := uint32(1); row <= ac.count; row++ {
		if a := ac.arms.At(row); a.state == end || int(a.state) > shape.States || int(a.action) > shape.Actions || a.half > sequel {
			return false
		}
	}
	for row := uint32(1); row <= ac.outcomes.count; row++ {
		if ed := ac.outcomes.edges.At(row); ed.from > ac.count || int(ed.to) > shape.States {
			return false
		}
	}
	ac.index.Build(ac.count, func(row uint32) uint64 { return ac.hash(ac.arms.At(row).armKey) })
	return true
}

func (t *tally) Code(c *paged.Codec) {
	c.Float(&t.w)
	c.Float(&t.p)
	c.Float(&t.ww)
	c.Float(&t.we)
	if c.Float(&t.ee); c.Format == 1 { // those two were Σwp and Σp²
		mean := t.mean()
		t.ee = denoise(t.ee-2*mean*t.we+mean*mean*t.ww, 1e-13*t.ee)
		t.we -= mean * t.ww
		return
	}
	c.Float(&t.eee)
	c.Float(&t.guessed)
}

func (p *payments) code(c *paged.Codec) {
	if c.Format != 1 {
		c.Float(&p.paid)
		c.Float(&p.guessed)
	}
}

func (p *payments) tables() []paged.Pager { return []paged.Pager{&p.accounts, &p.eras} }
func (p *payments) restore(Shape) bool    { return true }

func (p *payments) adopt(m *transition.Memory, _ Shape) bool {
	p.unpaid += len(m.Visits)
	return true
}

func (e *mc) adopt(unpaid *transition.Memory, shape Shape) bool {
	return len(unpaid.Numbers) == len(unpaid.Visits) && e.payments.adopt(unpaid, shape)
}

func (s *tdState) Code(c *paged.Codec) {
	c.Float(&s.value)
	c.Float(&s.step)
}

func (e *td) code(c *paged.Codec) {
	c.Float(&e.maxReward)
	paged.Int(c, &e.steps)
	c.Bool(&e.diverged)
}

func (e *td) tables() []paged.Pager { return []paged.Pager{&e.states, &e.visits, &e.eras} }

func (e *td) restore(Shape) bool {
	e.learned = 0
	for state := stateID(1); e.states.Holds(state); state++ {
		if e.states.At(state).step != 0 {
			e.learned++
		}
	}
	return true
}

func (e *td) adopt(recent *transition.Memory, _ Shape) bool {
	if len(recent.Visits) > 0 && !e.states.Holds(slices.Max(recent.Visits)) {
		e.states.Edit(slices.Max(recent.Visits)) // a part may have yet to hear of them from the whole
	}
	return true
}

func (ls *leastSquares) code(c *paged.Codec) {
	c.Floats(&ls.a)
	c.Floats(&ls.b)
	paged.Int(c, &ls.era)
}

func (ls *leastSquares) tables() []paged.Pager { return nil }

func (ls *leastSquares) restore(shape Shape) bool {
	return len(ls.a) == len(ls.b)*len(ls.b) && (len(ls.b) == 0 || len(ls.b) == shape.Features)
}

func (e *lstd) adopt(trace *transition.Memory, shape Shape) bool {
	return len(trace.Numbers) == 0 || len(trace.Numbers) == shape.Features
}

func (e *lsmcmi) adopt(walk *transition.Memory, shape Shape) bool {
	return len(walk.Numbers) == shape.Features*len(walk.Visits)
}

func (t *sampled) Code(c *paged.Codec) {
	c.Float(&t.weight.Scale)
	paged.Int(c, &t.weight.Era)
	c.Float(&t.coin)
	c.Name(transition.Actions, &t.action)
	c.Float(&t.reward)
	c.Bool(&t.done)
}

func (e *lspi) code(c *paged.Codec) {
	paged.Int(c, &e.sample.count)
	paged.Int(c, &e.sample.width)
}

func (e *lspi) tables() []paged.Pager { return []paged.Pager{&e.sample.rows, &e.sample.numbers} }

func (e *lspi) restore(shape Shape) bool {
	s := &e.sample
	if s.lowest = s.lowest[:0]; s.count == 0 {
		return s.width == 0
	}
	if s.width != shape.Features || s.width == 0 || s.count > s.capacity() || !s.rows.Holds(s.count) || !s.numbers.Holds(s.start(s.count+1)-1) {
		return false
	}
	for row := uint32(1); row <= s.count; row++ {
		if int(s.rows.At(row).action) > shape.Actions {
			return false
		}
		s.enlist(row)
	}
	return true
}

func (e *lspi) adopt(*transition.Memory, Shape) bool { return true }
