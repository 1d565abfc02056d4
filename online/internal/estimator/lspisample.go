package estimator

import (
	"cmp"
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// A sample holds as many transitions as fit in sampleNumbers, within these bounds.
const (
	sampleNumbers             = 1 << 22
	leastSampled, mostSampled = 10_000, 50_000
)

// sample keeps the transitions of the highest priority, which is a transition's
// weight over a uniform draw (Duffield, Lund and Thorup, 2007). The draw is a hash
// of its position in the log, so the sample is the same in whatever order they are
// offered, and two samples merge by offering the one's to the other.
type sample struct {
	rows    paged.Table[sampled, *sampled]           // from row 1, in no order
	numbers paged.Table[paged.Amount, *paged.Amount] // each row's features, then those of its next state
	count   uint32
	width   int      // of a feature vector, or 0 while there is none
	lowest  []uint32 // the rows, as a heap
}

// sampled is a transition, but for its features.
type sampled struct {
	weight transition.Weight
	coin   float64
	action transition.Action
	reward float64
	done   bool
}

// priority is in units of an era that is no earlier than the transition's.
func (s *sampled) priority(era transition.Era) float64 {
	return s.weight.Scale / (1 - s.coin) * s.weight.Era.FadeTo(era)
}

func (s *sampled) compare(other *sampled) int {
	era := max(s.weight.Era, other.weight.Era)
	return cmp.Compare(s.priority(era), other.priority(era))
}

func (s *sample) capacity() uint32 {
	return uint32(min(max(sampleNumbers/(2*max(s.width, 1)), leastSampled), mostSampled))
}

// offer takes a transition if it is among the highest. next is ignored if it is done.
func (s *sample) offer(t sampled, features, next []float64) {
	var row uint32
	if s.width = len(features); s.count < s.capacity() {
		s.count++
		row = s.count
		*s.rows.Edit(row) = t
		s.enlist(row)
	} else if row = s.lowest[0]; t.compare(s.rows.At(row)) > 0 {
		*s.rows.Rewrite(row) = t
		s.sink()
	} else {
		return
	}
	at, width := s.start(row), uint32(s.width)
	for i := range width {
		*s.numbers.Edit(at + i), *s.numbers.Edit(at + width + i) = paged.Amount(features[i]), 0
		if !t.done {
			*s.numbers.Edit(at + width + i) = paged.Amount(next[i])
		}
	}
}

// start is where a row's numbers begin.
func (s *sample) start(row uint32) uint32 { return (row - 1) * 2 * uint32(s.width) }

// batched is a transition of a batch, with the weight of all that it stands for.
type batched struct {
	sampled
	standsFor      float64
	features, next []float64
}

// copy reads the sample a stint at a time. Each transition is whole, though some
// may be replaced meanwhile.
func (s *sample) copy(guard Guard, count, width int) []batched {
	batch, numbers := make([]batched, 0, count), make([]float64, 0, 2*count*width)
	guard.Scan(count, func(row uint32) {
		first := len(numbers)
		for i := range uint32(2 * width) {
			numbers = append(numbers, float64(s.numbers.Get(s.start(row)+i)))
		}
		batch = append(batch, batched{sampled: s.rows.Get(row), features: numbers[first : first+width], next: numbers[first+width:]})
	})
	return batch
}

// weigh puts a batch in order. If transitions were left out, each that is too light
// to have been sure of its place stands for the lowest priority.
func weigh(batch []batched, full bool) {
	slices.SortFunc(batch, func(a, b batched) int { return a.compare(&b.sampled) })
	var era transition.Era
	for i := range batch {
		era = max(era, batch[i].weight.Era)
	}
	for i := range batch {
		t := &batch[i]
		if t.standsFor = t.weight.Scale * t.weight.Era.FadeTo(era); full {
			t.standsFor = max(t.standsFor, batch[0].priority(era))
		}
	}
}

func (s *sample) lower(i, j int) bool {
	return s.rows.At(s.lowest[i]).compare(s.rows.At(s.lowest[j])) < 0
}

// enlist adds a row to the heap.
func (s *sample) enlist(row uint32) {
	s.lowest = append(s.lowest, row)
	for i := len(s.lowest) - 1; i > 0 && s.lower(i, (i-1)/2); i = (i - 1) / 2 {
		s.lowest[i], s.lowest[(i-1)/2] = s.lowest[(i-1)/2], s.lowest[i]
	}
}

// sink moves the heap's first row to its place.
func (s *sample) sink() {
	for i, child := 0, 1; child < len(s.lowest); i, child = child, 2*child+1 {
		if child+1 < len(s.lowest) && s.lower(child+1, child) {
			child++
		}
		if !s.lower(child, i) {
			return
		}
		s.lowest[i], s.lowest[child] = s.lowest[child], s.lowest[i]
	}
}
