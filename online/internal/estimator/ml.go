package estimator

import (
	"hash/maphash"
	"sync/atomic"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// ml is the maximum likelihood estimator, equation 3. It counts transitions,
// and its estimate is the exact value of the counted model.
//
// This file has the counting, mlchain.go the counted model, mlsolve.go its
// values, and mlerrors.go their error bars. waits.go and complete.go add the
// visits whose outcome is not known, which the paper does not have.
type ml struct {
	gamma    float64
	maxEdges int
	states   stateRewards
	edges    paged.Table[edge, *edge] // in order of discovery, from row 1
	count    uint32                   // of edges
	index    paged.Index
	salt     uint64

	stateEras, edgeEras eras

	waits   waits
	largest largestReward
	// learned is how many of the whole's edges it has, if it is in a part.
	learned uint32

	solution      atomic.Pointer[mlSolution]
	errors        atomic.Pointer[mlErrors]
	errorsOf      atomic.Uint64 // the serial number of their solution
	chosen        atomic.Pointer[chosenErrors]
	disagreements atomic.Pointer[[]Disagreement]
}

// stateRewards describes the rewards of each state's transitions.
type stateRewards = paged.Table[moments, *moments]

// edge sums over the transitions from one state to another, or to the end.
type edge struct {
	from, to  stateID
	w, reward float64
}

func newML(c *Config) estimator {
	salt := maphash.String(maphash.MakeSeed(), "")
	return &ml{gamma: c.Gamma, maxEdges: c.Edges, salt: salt, waits: newWaits(c, salt)}
}

func (e *ml) observe(_ *transition.Memory, t *transition.Step) {
	// Where the visits still open are counted too, each visit weighs the same
	// whenever its outcome comes. Elsewhere the news stands in for the visit.
	weight := t.Known
	if e.waits.watched {
		weight = t.Began
	}
	rewards := e.states.Edit(t.From)
	w, fade := e.stateEras.weigh(t.From, weight)
	rewards.fade(fade)
	rewards.add(t.Reward, w, t.Count)
	e.largest.observe(t, weight)
	if e.waits.watched && t.Timed {
		e.waits.observe(t, &e.states)
	}

	row := e.edge(t.From, t.To)
	w, fade = e.edgeEras.weigh(row, weight)
	w *= t.Count
	e.edges.Rewrite(row).add(w, w*t.Reward, fade)
}

func (ed *edge) add(w, reward, fade float64) { ed.w, ed.reward = fade*ed.w+w, fade*ed.reward+reward }

// edge returns the row of an edge, which it adds if need be.
func (e *ml) edge(from, to stateID) uint32 {
	row := e.find(from, to)
	if row == 0 {
		e.count++
		row = e.count
		*e.edges.Edit(row) = edge{from: from, to: to}
		e.index.Add(e.hash(from, to), row)
	}
	return row
}

// truncate keeps what is known of the last visit. The transitions before it
// were counted as they came.
func (e *ml) truncate(_ *transition.Memory, v *transition.Visit) {
	if e.waits.watched {
		e.waits.cut(v)
	}
}

// admits never refuses an edge to the end: there is at most one for each state.
func (e *ml) admits(from, to stateID, full bool) bool {
	return !full && int(e.count) < e.maxEdges || from != end && to != end && e.find(from, to) != 0
}

func (e *ml) grownBytes() int64 {
	const edgeBytes, cellBytes = 150, 220
	return edgeBytes*int64(e.count) + cellBytes*int64(e.waits.count)
}

func (e *ml) report(h *Health) {
	h.Edges = int(e.count)
	if s := e.solution.Load(); s != nil {
		h.Solver, h.Unconverged, h.Undefined = s.result, !s.result.Converged, s.undefined
		h.Unseen, h.Dominant, h.Endless = s.unseen, s.dominant, s.endless
	}
	if worst := e.disagreements.Load(); worst != nil {
		h.Disagreements = *worst
	}
}

// find returns the row of an edge, or 0.
func (e *ml) find(from, to stateID) uint32 {
	for row := range e.index.Candidates(e.hash(from, to)) {
		if ed := e.edges.At(row); ed.from == from && ed.to == to {
			return row
		}
	}
	return 0
}

func (e *ml) hash(from, to stateID) uint64 { return paged.Mix(uint64(from)<<32 | uint64(to) ^ e.salt) }

// fade is the factor that brings an edge's sums to the era of its state's.
func (e *ml) fade(row uint32) float64 {
	return e.edgeEras.of(row).FadeTo(e.stateEras.of(e.edges.At(row).from))
}
