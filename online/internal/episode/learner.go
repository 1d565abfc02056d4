package episode

import (
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// A Learner is shown what episodes do, in arguments that are valid only during the call.
// An episode's trajectory is the learner's to write, also later, and it empties that once
// the episode has ended or is cut short.
type Learner interface {
	// Admits reports whether there is room for a transition.
	Admits(from, to transition.State) bool
	// Begin shows that so many episodes began in a state. A negative count takes back
	// those that will seem to begin there, and only go on.
	Begin(state transition.State, count float64, w transition.Weight)
	// Observe shows a transition.
	Observe(*transition.Trajectory, *transition.Step)
	// Truncate shows the visit during which an episode went on unobserved.
	Truncate(*transition.Trajectory, *transition.Visit)
	// Forget drops a trajectory, buffers and all, and learns nothing from it.
	Forget(*transition.Trajectory)
	// Remembered is the counted size of all trajectories, in bytes.
	Remembered() int64
	// ReadMemories reads a trajectory from the earlier formats, whose layout depends on the estimators.
	ReadMemories(*paged.Codec, *transition.Trajectory)
}
