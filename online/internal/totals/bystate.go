package totals

import (
	"iter"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// sum is a pointer to a row that adds up.
type sum[Row comparable] interface {
	paged.Coder[Row]
	Merge(Row)
}

// ByState has a row for each state. One that fades carries its own landmark.
type ByState[Row comparable, Ref sum[Row]] struct {
	paged.Table[Row, Ref]
}

// Copy returns one that stays as it is until the lease is released.
func (t ByState[Row, Ref]) Copy(lease *paged.Lease) *ByState[Row, Ref] {
	t.detach(lease)
	return &t
}

func (t *ByState[Row, Ref]) tables() []paged.Pager     { return []paged.Pager{&t.Table} }
func (t *ByState[Row, Ref]) code(*paged.Codec)         {}
func (t *ByState[Row, Ref]) restore(Shape) bool        { return true }
func (t *ByState[Row, Ref]) detach(lease *paged.Lease) { t.Detach(lease) }
func (t *ByState[Row, Ref]) rows() Size                { return Size{PerState: 1} }
func (t *ByState[Row, Ref]) drain(d *delta)            { t.drainAt(d, new(Landmarks)) }

func (t *ByState[Row, Ref]) drainAt(d *delta, landmarks *Landmarks) {
	paged.Write(d.Codec, func(put func(stateRow[Row, Ref])) {
		var zero Row
		for state, sums := range t.Drain() {
			put(stateRow[Row, Ref]{state, landmarks.Of(state), *sums})
			*sums = zero
		}
	})
}

func (t *ByState[Row, Ref]) absorb(d *delta) {
	for r := range paged.Read[stateRow[Row, Ref]](d.Codec) {
		Ref(t.Edit(r.state)).Merge(r.sums)
	}
}

// stateRow is one state's sums, outside their table.
type stateRow[Row comparable, Ref paged.Coder[Row]] struct {
	state    stateID
	landmark transition.Landmark
	sums     Row
}

func (r *stateRow[Row, Ref]) Code(c *paged.Codec) {
	c.Name(transition.Sources, &r.state)
	paged.Int(c, &r.landmark)
	Ref(&r.sums).Code(c)
}

// fadingSum is a pointer to a row that adds up, and whose weights can be scaled.
type fadingSum[Row comparable] interface {
	sum[Row]
	Fade(by float64)
}

// Faded is a [ByState] with the landmarks in a table apart, which stays empty without a half-life.
type Faded[Row comparable, Ref fadingSum[Row]] struct {
	ByState[Row, Ref]
	Landmarks Landmarks
}

func (t *Faded[Row, Ref]) tables() []paged.Pager { return []paged.Pager{&t.Table, &t.Landmarks} }
func (t *Faded[Row, Ref]) drain(d *delta)        { t.drainAt(d, &t.Landmarks) }

func (t *Faded[Row, Ref]) detach(lease *paged.Lease) {
	t.Detach(lease)
	t.Landmarks.Detach(lease)
}

func (t *Faded[Row, Ref]) absorb(d *delta) {
	t.absorbing(d)(func(stateID) bool { return true })
}

// absorbing yields each state once it has absorbed its row.
func (t *Faded[Row, Ref]) absorbing(d *delta) iter.Seq[stateID] {
	return func(yield func(stateID) bool) {
		for r := range paged.Read[stateRow[Row, Ref]](d.Codec) {
			scale, fade := t.Landmarks.against(r.state, r.landmark)
			sums := Ref(t.Edit(r.state))
			sums.Fade(fade)
			Ref(&r.sums).Fade(scale)
			sums.Merge(r.sums)
			if !yield(r.state) {
				return
			}
		}
	}
}

// Landmarks has the landmark of each row of another table.
type Landmarks struct {
	paged.Table[Count, *Count]
}

// Of returns that of row i.
func (t *Landmarks) Of(i uint32) transition.Landmark { return transition.Landmark(t.Get(i)) }

// Weigh is [transition.Weight.Against], for the sums in row i.
func (t *Landmarks) Weigh(i uint32, w transition.Weight) (scale, fade float64) {
	if t.Of(i) == w.Landmark {
		return w.Scale, 1
	}
	return w.Against((*transition.Landmark)(t.Edit(i)))
}

// against is [Landmarks.Weigh], for adding sums that have another landmark.
func (t *Landmarks) against(i uint32, landmark transition.Landmark) (scale, fade float64) {
	return t.Weigh(i, transition.Weight{Scale: 1, Landmark: landmark})
}

func (t *Landmarks) set(i uint32, landmark transition.Landmark) {
	if t.Of(i) != landmark {
		*t.Edit(i) = Count(landmark)
	}
}
