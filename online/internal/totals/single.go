package totals

import (
	"cmp"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// Single is a statistic of one row.
type Single[Row comparable, Ref sum[Row]] struct {
	unpaged
	Sum Row
}

func (s *Single[Row, Ref]) code(c *paged.Codec) { Ref(&s.Sum).Code(c) }
func (s *Single[Row, Ref]) restore(Shape) bool  { return true }

func (s *Single[Row, Ref]) drain(d *delta) {
	s.code(d.Codec)
	*s = Single[Row, Ref]{}
}

func (s *Single[Row, Ref]) absorb(d *delta) {
	var gained Row
	Ref(&gained).Code(d.Codec)
	Ref(&s.Sum).Merge(gained)
}

// Count is a row of one whole number, which does not fade.
type Count uint64

// Code saves or loads the row.
func (n *Count) Code(c *paged.Codec) { paged.Int(c, n) }

// Merge adds another row.
func (n *Count) Merge(other Count) { *n += other }

// Amount is a row of one number.
type Amount float64

// Code saves or loads the row.
func (a *Amount) Code(c *paged.Codec) { c.Float((*float64)(a)) }

// Merge adds another row.
func (a *Amount) Merge(other Amount) { *a += other }

// Start sums the episodes that began in one state. The counts of transitions cannot
// tell that where visits fade, or are open or cut short.
type Start struct {
	Landmark transition.Landmark
	W        float64
}

// Starts has each state's.
type Starts = ByState[Start, *Start]

// Code saves or loads the row.
func (s *Start) Code(c *paged.Codec) {
	paged.Int(c, &s.Landmark)
	c.Float(&s.W)
}

// Merge adds another row.
func (s *Start) Merge(other Start) {
	scale, fade := other.Landmark.Against(&s.Landmark)
	s.W = fade*s.W + scale*other.W
}

// Recency counts transitions by their weight beside the heaviest.
type Recency struct {
	Total, Heaviest float64
	Landmark        transition.Landmark
}

// Add counts one.
func (r *Recency) Add(at transition.Weight) { r.Merge(Recency{at.Scale, at.Scale, at.Landmark}) }

// Count is how many of the heaviest they amount to.
func (r *Recency) Count() float64 { return r.Total / cmp.Or(r.Heaviest, 1) }

// Code saves or loads the row.
func (r *Recency) Code(c *paged.Codec) {
	c.Float(&r.Total)
	c.Float(&r.Heaviest)
	paged.Int(c, &r.Landmark)
}

// Merge adds another row.
func (r *Recency) Merge(other Recency) {
	scale, fade := other.Landmark.Against(&r.Landmark)
	r.Total, r.Heaviest = fade*r.Total+scale*other.Total, max(fade*r.Heaviest, scale*other.Heaviest)
}
