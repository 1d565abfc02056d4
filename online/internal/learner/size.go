package learner

import (
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// What a trajectory's contents cost at the peak, in bytes. They are also in a checkpoint's
// copy and in the store's, and lists have room to spare.
const visitBytes, numberBytes = 50, 36

// weigh returns a trajectory's counted size, and adds its pending visits, with a sign, to pending.
func (f *followers) weigh(t *transition.Trajectory, pending *[transition.MaxEstimators]int, sign int) int64 {
	var kept int
	for i := range f.members {
		n := int(t.Pending[f.members[i].Number])
		pending[i], kept = pending[i]+sign*n, max(kept, n)
	}
	return visitBytes*int64(kept) + numberBytes*int64(len(t.Features)+len(t.Trace))
}

// enter counts what weigh has found.
func (f *followers) enter(bytes int64, pending *[transition.MaxEstimators]int) {
	f.bytes += bytes
	for i, m := range f.members {
		m.Pending += pending[i]
	}
}

// tally counts a whole trajectory in, or with a sign of -1 out.
func (l *Learner) tally(t *transition.Trajectory, sign int) {
	var pending [transition.MaxEstimators]int
	l.followers.enter(int64(sign)*l.followers.weigh(t, &pending, sign), &pending)
	l.settled.trajectories = l.followers.bytes
}

// settled is the learner's size when it was last settled. Its lanes may be adding to that.
type settled struct {
	totals.Size
	trajectories int64 // bytes
	edges        int
}

func (l *Learner) measure() {
	l.settled = settled{Size: l.Bytes(), trajectories: l.followers.bytes}
	l.settled.Grown -= l.SampleBytes() // which no lane writes, so it is always current
	if l.Transitions != nil {
		l.settled.edges = int(l.Transitions.Edges.Len())
	}
}

// Size is a learner's counted size, in bytes.
type Size struct {
	// Shape follows from the numbers of states and features, and Transitions from what has been seen.
	Shape, Transitions int64
	// Trajectories is in the open episodes.
	Trajectories int64
}

// Size is exact while the learner is settled, and otherwise no less than it will be.
func (l *Learner) Size(shape totals.Shape) Size {
	const entryBytes, featureBytes = 4000, 200 // more than any adds
	s, queued := &l.settled, int64(len(l.queue.entries))*(entryBytes+featureBytes*int64(shape.Features))
	return Size{s.PerState*int64(shape.States) + s.PerFeaturePair*int64(shape.Features*shape.Features), s.Grown + queued, s.trajectories + queued}
}

// Remembered is the counted size of all trajectories, in bytes.
func (l *Learner) Remembered() int64 {
	l.Settle()
	return l.settled.trajectories
}

// Forget drops a trajectory, buffers and all, and learns nothing from it.
func (l *Learner) Forget(t *transition.Trajectory) {
	l.Settle()
	l.tally(t, -1)
	*t = transition.Trajectory{}
}

// Full reports whether there is no memory for totals to grow.
func (l *Learner) Full() bool { return l.full }

// SetFull changes that, for what the learner is shown from now on.
func (l *Learner) SetFull(full bool) {
	if full != l.full {
		l.Settle()
		l.full = full
	}
}

// Admits reports whether there is room for a transition. A state that is yet to be
// numbered is given as the end.
func (l *Learner) Admits(from, to stateID) bool {
	if l.hasRoom(1) {
		return true
	}
	l.Settle()
	return l.Transitions == nil || l.Transitions.Admits(from, to, l.full)
}

// AdmitsPath is [Learner.Admits] for all the transitions along some states at once.
func (l *Learner) AdmitsPath(states []stateID) bool {
	if l.Transitions == nil || l.hasRoom(len(states)) {
		return true
	}
	l.Settle()
	added := make(map[totals.Ends]bool)
	for i, to := range states[1:] {
		if !l.Transitions.Has(states[i], to) {
			added[totals.Ends{From: states[i], To: to}] = true
		}
	}
	return len(added) == 0 || l.hasRoom(len(added))
}

// hasRoom reports whether there is surely room for so many edges, besides those of the queue.
func (l *Learner) hasRoom(edges int) bool {
	return !l.full && l.settled.edges+len(l.queue.entries)+edges <= l.config.Edges
}
