package totals

import (
	"math"
	"math/bits"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// Where episodes are not independent, but their units are, a hash deals the units into a few
// groups, and sums are also kept by group. The groups are then independent whatever goes on
// within them, and their spread tells the error: the method of random groups (Wolter, 2007).

// groupBytes is what [GroupSums] cost at the peak.
const groupBytes = 1900

// GroupSums has the weights of some numbers, and their weighted sums, by group.
type GroupSums struct {
	Landmark transition.Landmark
	W, Sum   [transition.Groups]float64
}

// add enters a weight and a sum that are yet to be scaled. Groups are numbered from 1.
func (s *GroupSums) add(group uint8, w, sum float64, at transition.Weight) {
	scale := s.weigh(at)
	s.W[group-1] += scale * w
	s.Sum[group-1] += scale * sum
}

func (s *GroupSums) weigh(at transition.Weight) (scale float64) {
	scale, fade := at.Against(&s.Landmark)
	for g := 0; fade != 1 && g < len(s.W); g++ {
		s.W[g], s.Sum[g] = fade*s.W[g], fade*s.Sum[g]
	}
	return scale
}

// Merge adds another row.
func (s *GroupSums) Merge(other GroupSums) {
	scale := s.weigh(transition.Weight{Scale: 1, Landmark: other.Landmark})
	for g := range s.W {
		s.W[g], s.Sum[g] = s.W[g]+scale*other.W[g], s.Sum[g]+scale*other.Sum[g]
	}
}

// Code saves or loads the row, without its empty groups.
func (s *GroupSums) Code(c *paged.Codec) {
	var used uint32
	for g, w := range s.W {
		if w != 0 {
			used |= 1 << g
		}
	}
	if c.Reads() {
		*s = GroupSums{}
	}
	paged.Int(c, &s.Landmark)
	for paged.Int(c, &used); used != 0; used &= used - 1 {
		g := bits.TrailingZeros32(used)
		c.Float(&s.W[g])
		c.Float(&s.Sum[g])
	}
}

// GroupErrors describes the error of a mean.
type GroupErrors struct {
	// Residuals has each group's part in it. Their squares add up to its variance.
	Residuals [transition.Groups]float64
	// Count is the number of equal groups that would say as much.
	Count float64
}

// Variance is that of the mean.
func (e *GroupErrors) Variance() (variance float64) {
	for _, r := range e.Residuals {
		variance += r * r
	}
	return variance
}

// Errors also returns the weight and the mean of all the groups. A heavy group draws the mean
// to itself, so its residual is scaled up (Bell and McCaffrey, 2002).
func (s *GroupSums) Errors() (e GroupErrors, weight, mean float64) {
	for g, w := range s.W {
		weight, mean = weight+w, mean+s.Sum[g]
	}
	if !(weight > 0) {
		return e, 0, 0
	}
	mean /= weight
	var squares float64
	for g, w := range s.W {
		share := w / weight
		squares += share * share
		if residual := s.Sum[g]/weight - share*mean; share < 1 && math.Abs(residual) > 1e-13*math.Abs(mean) {
			e.Residuals[g] = residual / math.Sqrt(1-share)
		}
	}
	e.Count = 1 / squares
	return e, weight, mean
}

// EdgeGroups has an edge's rewards by group.
type EdgeGroups struct {
	Ends
	GroupSums
}

func (e *EdgeGroups) key() Ends             { return e.Ends }
func (e *EdgeGroups) reset(k Ends)          { *e = EdgeGroups{Ends: k} }
func (e *EdgeGroups) empty() bool           { return e.W == [transition.Groups]float64{} }
func (e *EdgeGroups) fits(shape Shape) bool { return (&Edge{Ends: e.Ends}).fits(shape) }

// Merge adds another row.
func (e *EdgeGroups) Merge(other EdgeGroups) { e.GroupSums.Merge(other.GroupSums) }

// Code saves or loads the row.
func (e *EdgeGroups) Code(c *paged.Codec) {
	c.Name(transition.Sources, &e.From)
	c.Name(transition.States, &e.To)
	e.GroupSums.Code(c)
}

// stateGroups costs nothing in a model without units.
type stateGroups struct{ ByState[GroupSums, *GroupSums] }

func (t *stateGroups) rows() Size { return Size{Grown: int64(len(t.Changed())) * paged.PageRows} }
