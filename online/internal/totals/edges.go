package totals

import (
	"math"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// Edge sums over the transitions from one state to another, or to the end.
type Edge struct {
	Ends
	W, Reward float64
}

// Ends is the key of an [Edge].
type Ends struct{ From, To stateID }

func (k Ends) pack() uint64 { return uint64(k.From)<<32 | uint64(k.To) }

func (e *Edge) key() Ends    { return e.Ends }
func (e *Edge) reset(k Ends) { *e = Edge{Ends: k} }
func (e *Edge) empty() bool  { return e.W == 0 }

func (e *Edge) fits(shape Shape) bool {
	return int(e.From) <= shape.sources && int(e.To) <= shape.States
}

func (e *Edge) add(w, reward, fade float64) { e.W, e.Reward = fade*e.W+w, fade*e.Reward+reward }

// Merge adds another row.
func (e *Edge) Merge(other Edge) { e.add(other.W, other.Reward, 1) }

// Code saves or loads the row.
func (e *Edge) Code(c *paged.Codec) {
	c.Name(transition.Sources, &e.From)
	c.Name(transition.States, &e.To)
	c.Float(&e.W)
	c.Float(&e.Reward)
}

// Edges is a [Keyed] with the landmarks in a table apart, which stays empty without a half-life.
type Edges struct {
	Keyed[Ends, Edge, *Edge]
	Landmarks Landmarks
	// learned is how many of the whole's it has, if it is in a part.
	learned uint32
}

// Touch loads what searches for some edges will, one link of the way at a time, so that
// their cache misses overlap. Its result means nothing.
func (t *Edges) Touch(edges []Ends) (sum uint32) {
	for _, k := range edges {
		sum += t.index.Home(hashOf(k.pack()))
	}
	// A search's branches would hold up the loads of the rows, so those come after.
	var rows [64]uint32
	for i := range min(len(edges), len(rows)) {
		rows[i] = t.index.Guess(hashOf(edges[i].pack()))
	}
	for _, row := range rows[:min(len(edges), len(rows))] {
		if t.Holds(row) { // which may lie across two lines of the cache
			sum += t.At(row).From + uint32(math.Float64bits(t.At(row).Reward)) + uint32(t.Landmarks.Of(row))
		}
	}
	return sum
}

func (t *Edges) tables() []paged.Pager { return []paged.Pager{&t.Table, &t.Landmarks} }

func (t *Edges) detach(lease *paged.Lease) {
	t.Keyed.detach(lease)
	t.Landmarks.Detach(lease)
}

// edgeRow is an edge outside its table.
type edgeRow struct {
	Edge
	landmark transition.Landmark
}

func (r *edgeRow) Code(c *paged.Codec) {
	r.Edge.Code(c)
	paged.Int(c, &r.landmark)
}

func (t *Edges) drain(d *delta) {
	paged.Write(d.Codec, func(put func(edgeRow)) {
		t.takeGains(func(row uint32, gained Edge) { put(edgeRow{gained, t.Landmarks.Of(row)}) })
	})
}

func (t *Edges) absorb(d *delta) {
	for r := range paged.Read[edgeRow](d.Codec) {
		row := t.row(r.Ends)
		scale, fade := t.Landmarks.against(row, r.landmark)
		t.Edit(row).add(scale*r.W, scale*r.Reward, fade)
	}
}

// follow takes the whole's edges, since limits go by how many there are.
func (t *Edges) follow(namesake statistic, l *lead) {
	for whole := namesake.(*Edges); t.learned < whole.count; t.learned++ {
		e := whole.At(t.learned + 1)
		t.row(Ends{l.sources.Own(e.From), l.states.Own(e.To)})
	}
}
