package estimator

import "github.com/valued-project/valued/online/internal/transition"

// What a memory's contents cost at the peak, in bytes. A number is also in a checkpoint's
// copy and in the store's, and lists have room to spare.
const visitBytes, numberBytes = 14, 36

func memoryBytes(m *transition.Memory) int64 {
	return visitBytes*int64(len(m.Visits)) + numberBytes*int64(len(m.Numbers))
}

// grown is what the set had when it was last settled. Its lanes may be adding to that.
type grown struct {
	totals, memories int64 // bytes
	edges            int
}

func (s *Set) measure() {
	var g grown
	if s.actions != nil {
		g.totals = s.actions.grownBytes()
	}
	for _, m := range s.members {
		g.memories += m.remembered
	}
	for _, e := range s.bounded {
		g.totals += e.grownBytes()
	}
	if e := s.counts(); e != nil {
		g.edges = int(e.count)
	}
	s.grown = g
}

// Size is a set's counted size, in bytes.
type Size struct {
	// Shape follows from the numbers of states and features, and Transitions from what has been seen.
	Shape, Transitions int64
	// Memories is in the open episodes.
	Memories int64
}

// Size is exact while the set is settled, and otherwise no less than it will be.
func (s *Set) Size(shape Shape) Size {
	const lessonBytes, featureBytes = 4000, 200 // more than any adds
	queued := int64(len(s.lessons.queue)) * (lessonBytes + featureBytes*int64(shape.Features))
	perState := s.stateBytes
	if s.actions != nil {
		perState += actionStateBytes
	}
	return Size{perState*int64(shape.States) + s.pairBytes*int64(shape.Features*shape.Features), s.grown.totals + queued, s.grown.memories + queued}
}

// Remembered implements [transition.Learner].
func (s *Set) Remembered() int64 {
	s.Settle()
	return s.grown.memories
}

// Forget implements [transition.Learner].
func (s *Set) Forget(memories []transition.Memory) {
	s.Settle()
	for i, m := range s.members {
		m.remembered -= memoryBytes(&memories[i])
		memories[i] = transition.Memory{}
	}
	s.measure()
}

// Full reports whether there is no memory for totals to grow.
func (s *Set) Full() bool { return s.full }

// SetFull changes that, for what the set is shown from now on.
func (s *Set) SetFull(full bool) {
	if full != s.full {
		s.Settle()
		s.full = full
	}
}

// Admits implements [transition.Learner]. A state that is yet to be numbered is
// given as the end.
func (s *Set) Admits(from, to stateID) bool {
	if s.hasRoom(1) {
		return true
	}
	s.Settle()
	for _, e := range s.bounded {
		if !e.admits(from, to, s.full) {
			return false
		}
	}
	return true
}

// hasRoom reports whether there is surely room for so many edges, besides those of the queue.
func (s *Set) hasRoom(edges int) bool {
	return !s.full && s.grown.edges+len(s.lessons.queue)+edges <= s.config.Edges
}
