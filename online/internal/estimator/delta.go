package estimator

import (
	"gonum.org/v1/gonum/floats"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// A model can be learned in parts, each from some of the partitions. A part's totals
// are what it has gained since it last drained them into a delta, and the whole's are
// the sum of all deltas. This file is the estimators' part of a delta.

// additive is how an estimator's totals get from a part to the whole.
type additive interface {
	// drain writes the totals, and starts them over.
	drain(delta)
	// absorb adds what drain wrote.
	absorb(delta)
}

// A follower needs more than its own gains in order to learn.
type follower interface {
	// follow is given its namesake in the whole.
	follow(estimator, *lead)
}

// delta is being written or read.
type delta struct {
	*paged.Codec
	// visits are a part's gains, or the whole's totals before the delta.
	visits *visitCounts
	// features is the length of a feature vector.
	features int
}

// lead is what a part knows of the whole besides its estimators.
type lead struct {
	states, actions *paged.Numbering
	sources         numbering // what totals are kept by
	visits          *visitCounts
}

// numbering translates the whole's numbers, of which there are so many, to a part's.
type numbering interface {
	Known() uint32
	Own(common uint32) uint32
}

// Drain writes a part's totals to a portable codec, and starts them over.
func (s *Set) Drain(c *paged.Codec) {
	defer s.measure()
	for _, m := range s.members {
		m.drain(delta{Codec: c, visits: &s.visits})
	}
	if s.actions != nil {
		s.actions.drain(c)
	}
	s.recent.code(c)
	s.recent = recency{}
	drainByState(c, &s.visits, new(eras))
	drainByState(c, &s.starts, new(eras))
}

// Absorb adds what [Set.Drain] wrote.
func (s *Set) Absorb(c *paged.Codec, features int) {
	defer s.measure()
	for _, m := range s.members {
		m.absorb(delta{c, &s.visits, features})
	}
	if s.actions != nil {
		s.actions.absorb(c)
	}
	var recent recency
	recent.code(c)
	s.recent.merge(recent)
	for row := range paged.Read[stateRow[paged.Count, *paged.Count]](c) {
		*s.visits.Edit(row.state) += row.sums
	}
	for row := range paged.Read[stateRow[start, *start]](c) {
		s.starts.Edit(row.state).merge(row.sums)
	}
}

// Follow gives a part that has just been drained what it needs of the whole, whose
// names the numberings have learned.
func (s *Set) Follow(whole *Set, states, actions *paged.Numbering) {
	defer s.measure()
	l := lead{states, actions, states, &whole.visits}
	for i, m := range s.members {
		if e, ok := m.estimator.(follower); ok {
			e.follow(whole.members[i].estimator, &l)
		}
	}
	if s.actions != nil {
		s.actions.follow(whole.actions, l)
	}
}

// stateRow is one state's sums, outside their table.
type stateRow[Sums comparable, Ref paged.Coder[Sums]] struct {
	state stateID
	era   transition.Era
	sums  Sums
}

func (r *stateRow[Sums, Ref]) Code(c *paged.Codec) {
	c.Name(transition.Sources, &r.state)
	paged.Int(c, &r.era)
	Ref(&r.sums).Code(c)
}

func drainByState[Sums comparable, Ref paged.Coder[Sums]](c *paged.Codec, table *paged.Table[Sums, Ref], eras *eras) {
	paged.Write(c, func(put func(stateRow[Sums, Ref])) {
		var zero Sums
		for state, sums := range table.Drain() {
			put(stateRow[Sums, Ref]{state, eras.of(state), *sums})
			*sums = zero
		}
	})
}

type edgeRow struct {
	edge
	era transition.Era
}

func (r *edgeRow) Code(c *paged.Codec) {
	r.edge.Code(c)
	paged.Int(c, &r.era)
}

// drain keeps the edges, with no weight, since limits go by how many there are.
func (e *ml) drain(d delta) {
	drainByState(d.Codec, &e.states, &e.stateEras)
	paged.Write(d.Codec, func(put func(edgeRow)) {
		for row, ed := range e.edges.Drain() {
			if ed.w != 0 {
				put(edgeRow{*ed, e.edgeEras.of(row)})
				ed.w, ed.reward = 0, 0
			}
		}
	})
	e.largest.code(d.Codec)
	e.largest = largestReward{}
	e.waits.drain(d.Codec)
}

func (e *ml) absorb(d delta) {
	var left []stateID
	for r := range paged.Read[stateRow[moments, *moments]](d.Codec) {
		scale, fade := e.stateEras.against(r.state, r.era)
		e.states.Edit(r.state).mergeFaded(r.sums, scale, fade)
		left = append(left, r.state)
	}
	for r := range paged.Read[edgeRow](d.Codec) {
		row := e.edge(r.from, r.to)
		scale, fade := e.edgeEras.against(row, r.era)
		e.edges.Rewrite(row).add(scale*r.w, scale*r.reward, fade)
	}
	var largest largestReward
	largest.code(d.Codec)
	e.largest.merge(largest)
	e.waits.absorb(d.Codec, &e.states, left)
}

func (e *ml) follow(namesake estimator, l *lead) {
	whole := namesake.(*ml)
	for e.learned < whole.count {
		e.learned++
		ed := whole.edges.At(e.learned)
		e.edge(l.sources.Own(ed.from), l.states.Own(ed.to))
	}
	e.waits.follow(&whole.waits, l)
}

func (ws *waits) drain(c *paged.Codec) {
	ws.timing.code(c)
	ws.latest, ws.timing = max(ws.latest, ws.timing.last.time), timing{}
	paged.Write(c, func(put func(cell)) {
		for _, k := range ws.cells.Drain() {
			if k.W != 0 {
				put(*k)
				*k = cell{cellKey: k.cellKey}
			}
		}
	})
	drainByState(c, &ws.cuts, new(eras))
}

// absorb pools what a part has told apart and the whole does not.
func (ws *waits) absorb(c *paged.Codec, states *stateRewards, left []stateID) {
	var t timing
	if t.code(c); c.Require(t.grain >= 0) {
		ws.timing.merge(t)
	}
	for k := range paged.Read[cell](c) {
		if !ws.hasCurve(k.curve) {
			k.curve = sharedCurve
		}
		if isTarget(k.outcome) && !ws.tellsApart(k.curve, k.outcome, states) {
			k.outcome = wentElsewhere
		}
		ws.cell(k.cellKey).merge(k.era, k.Mass, k.sum)
	}
	for r := range paged.Read[stateRow[stays, *stays]](c) {
		ws.cuts.Edit(r.state).merge(r.sums)
	}
	for i := 0; ws.watched && i < len(left); i++ {
		ws.promote(left[i], states.At(left[i]), ws.timing.last.time)
	}
}

// follow takes up the whole's curves. A visit that has begun stays off a new one,
// since the quicker ones of its time have been entered elsewhere.
func (ws *waits) follow(whole *waits, l *lead) {
	ws.led = true
	enter := func(common stateID, since int64) {
		if state := l.sources.Own(common); !ws.hasCurve(state) {
			ws.since[state] = max(since, ws.latest+1)
		}
	}
	for state := range min(firstCurves, l.sources.Known()) {
		enter(state+1, 0)
	}
	for state, since := range whole.since {
		enter(state, since)
	}
	for curve, targets := range whole.targets {
		own := ws.targets[l.sources.Own(curve)][:0]
		for _, to := range targets {
			own = append(own, l.states.Own(to))
		}
		ws.targets[l.sources.Own(curve)] = own
	}
}

func (p *payments) drain(d delta) {
	drainByState(d.Codec, &p.accounts, &p.eras)
	p.code(d.Codec)
	p.paid, p.guessed = 0, 0
}

func (p *payments) absorb(d delta) {
	for r := range paged.Read[stateRow[account, *account]](d.Codec) {
		scale, fade := p.eras.against(r.state, r.era)
		p.accounts.Edit(r.state).mergeFaded(r.sums.tally, scale, fade)
	}
	var gained payments
	gained.code(d.Codec)
	p.paid, p.guessed = p.paid+gained.paid, p.guessed+gained.guessed
}

// follow takes the means, which an episode that is cut short is paid.
func (p *payments) follow(namesake estimator, l *lead) {
	whole := namesake.(payingEstimator).core()
	for state := stateID(1); state <= l.states.Known(); state++ {
		*p.wholeMeans.Edit(l.states.Own(state)) = paged.Amount(whole.mean(state))
	}
}

func (ls *leastSquares) drain(d delta) {
	ls.code(d.Codec)
	ls.a, ls.b = nil, nil
}

func (ls *leastSquares) absorb(d delta) {
	var gained leastSquares
	if gained.code(d.Codec); !d.Require(gained.restore(Shape{Features: d.features})) || len(gained.b) == 0 {
		return
	}
	scale := ls.open(d.features, transition.Weight{Scale: 1, Era: gained.era})
	floats.AddScaled(ls.a, scale, gained.a)
	floats.AddScaled(ls.b, scale, gained.b)
}
