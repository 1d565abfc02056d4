package totals

import (
	"cmp"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// A sample holds as many transitions as fit in sampleNumbers, within these bounds.
const (
	sampleNumbers             = 1 << 22
	leastSampled, mostSampled = 10_000, 50_000
)

// Sample keeps the transitions of the highest priority, which is a transition's
// weight over a uniform draw (Duffield, Lund and Thorup, 2007). The draw is a hash
// of its position in the log, so the sample is the same in whatever order they are
// offered, and two samples merge by offering the one's to the other.
type Sample struct {
	sampled paged.Table[Sampled, *Sampled] // from row 1, in no order
	numbers paged.Table[Amount, *Amount]   // each row's features, then those of its next state
	count   uint32
	width   int                // of a feature vector, or 0 while there is none
	lowest  paged.Heap[uint32] // of the rows
	// floor, in a part, is a transition that the whole has no room below.
	floor *Sampled
}

// Sampled is a transition, but for its features.
type Sampled struct {
	Weight transition.Weight
	Coin   float64
	Action transition.Action
	Reward float64
	Done   bool
}

// Priority is measured from a landmark that is no earlier than the transition's.
func (s *Sampled) Priority(landmark transition.Landmark) float64 {
	return s.Weight.Scale / (1 - s.Coin) * s.Weight.Landmark.FadeTo(landmark)
}

// Compare orders transitions by priority.
func (s *Sampled) Compare(other *Sampled) int {
	landmark := max(s.Weight.Landmark, other.Weight.Landmark)
	return cmp.Compare(s.Priority(landmark), other.Priority(landmark))
}

// Code saves or loads the row.
func (s *Sampled) Code(c *paged.Codec) {
	c.Float(&s.Weight.Scale)
	paged.Int(c, &s.Weight.Landmark)
	c.Float(&s.Coin)
	c.Name(transition.Actions, &s.Action)
	c.Float(&s.Reward)
	c.Bool(&s.Done)
}

func (s *Sample) declare(table uint8) []declaration {
	return []declaration{{statistic: s, table: table, rowBytes: 70}}
}

// rows counts in features.
func (s *Sample) rows() Size {
	const perTransition, perPair = 4, 4 // the pairs are for a solve
	return Size{PerFeaturePair: perPair, Grown: int64(s.count) * int64(perTransition+s.width)}
}

// Copy returns a sample that stays as it is until the lease is released.
func (s Sample) Copy(lease *paged.Lease) *Sample {
	s.detach(lease)
	return &s
}

// Len is the number of transitions.
func (s *Sample) Len() int { return int(s.count) }

// Width is the length of their feature vectors.
func (s *Sample) Width() int { return s.width }

// Full reports whether transitions may have been left out.
func (s *Sample) Full() bool { return s.count == s.capacity() }

// Row returns a transition, from 1. It appends its features, and then its next state's, to numbers.
func (s *Sample) Row(row uint32, numbers []float64) (Sampled, []float64) {
	for i := s.start(row); i < s.start(row+1); i++ {
		numbers = append(numbers, float64(s.numbers.Get(i)))
	}
	return s.sampled.Get(row), numbers
}

func (s *Sample) capacity() uint32 {
	return uint32(min(max(sampleNumbers/(2*max(s.width, 1)), leastSampled), mostSampled))
}

// start is where a row's numbers begin.
func (s *Sample) start(row uint32) uint32 { return (row - 1) * 2 * uint32(s.width) }

// Offer takes a transition if it is among the highest. next is ignored if it is done.
func (s *Sample) Offer(t Sampled, features, next []float64) {
	if s.floor != nil && t.Compare(s.floor) <= 0 {
		return
	}
	s.width = len(features)
	var row uint32
	switch {
	case s.count < s.capacity():
		s.count++
		row = s.count
		*s.sampled.Edit(row) = t
		s.lowest.Push(row, s.lower)
	case t.Compare(s.sampled.At(s.lowest[0])) > 0:
		row = s.lowest[0]
		*s.sampled.Edit(row) = t
		s.lowest.Sink(s.lower)
	default:
		return
	}
	at, width := s.start(row), uint32(s.width)
	for i := range width {
		*s.numbers.Edit(at + i), *s.numbers.Edit(at + width + i) = Amount(features[i]), 0
		if !t.Done {
			*s.numbers.Edit(at + width + i) = Amount(next[i])
		}
	}
}

func (s *Sample) lower(a, b uint32) bool { return s.sampled.At(a).Compare(s.sampled.At(b)) < 0 }

func (s *Sample) tables() []paged.Pager { return []paged.Pager{&s.sampled, &s.numbers} }

func (s *Sample) code(c *paged.Codec) {
	paged.Int(c, &s.count)
	paged.Int(c, &s.width)
}

func (s *Sample) detach(lease *paged.Lease) {
	s.sampled.Detach(lease)
	s.numbers.Detach(lease)
	s.lowest = nil
}

func (s *Sample) restore(shape Shape) bool {
	s.lowest = s.lowest[:0]
	if s.count == 0 {
		return s.width == 0
	}
	if s.width != shape.Features || s.width == 0 || s.count > s.capacity() || !s.sampled.Holds(s.count) || !s.numbers.Holds(s.start(s.count+1)-1) {
		return false
	}
	for row := uint32(1); row <= s.count; row++ {
		if int(s.sampled.At(row).Action) > shape.Actions {
			return false
		}
		s.lowest.Push(row, s.lower)
	}
	return true
}

func (s *Sample) drain(d *delta) {
	d.Length(int(s.count))
	for row := uint32(1); row <= s.count; row++ {
		s.sampled.At(row).Code(d.Codec)
		for i := s.start(row); i < s.start(row+1); i++ {
			s.numbers.At(i).Code(d.Codec)
		}
	}
	s.count, s.lowest = 0, s.lowest[:0]
}

func (s *Sample) absorb(d *delta) {
	numbers := make([]float64, 2*d.features)
	for range d.Length(0) {
		var t Sampled
		t.Code(d.Codec)
		for i := range numbers {
			d.Float(&numbers[i])
		}
		if !d.Require(d.features > 0) {
			return
		}
		s.Offer(t, numbers[:d.features], numbers[d.features:])
	}
}

// follow spares the deltas what the whole's sample would not take.
func (s *Sample) follow(namesake statistic, _ *lead) {
	if whole := namesake.(*Sample); whole.Full() {
		s.floor = new(whole.sampled.Get(whole.lowest[0]))
	}
}
