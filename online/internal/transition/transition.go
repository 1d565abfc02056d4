// Package transition is the seam between episodes and estimators: all that the
// one side shows the other. Episodes belong to a partition and totals to the
// model, so this is where work can be divided between cores or machines.
package transition

import "iter"

// State numbers the states from 1, in order of discovery.
type State = uint32

// End is where every finished episode goes. It is never left, and is worth 0.
const End State = 0

// Action numbers the actions from 1, in order of discovery.
type Action = uint32

// NoAction is that of a visit whose record names none, or has yet to come.
const NoAction Action = 0

// The sets of names, as a portable codec numbers them.
const (
	States = iota
	Actions
	// Sources are what totals are kept by: the states, unless the codec is told otherwise.
	Sources
)

// Groups is the number of random groups that units are dealt into.
const Groups = 32

// Visit is a stay in a state, as far as it is known before its outcome.
type Visit struct {
	From     State // End in a model without states
	Action   Action
	Features []float64
	// Earlier is the latest action that the episode took before this visit.
	Earlier Action
	// Fold is 0 or 1, by a coin that a whole episode shares, or a long stretch of one.
	Fold uint8
	// Group is that of its unit, from 1. It is 0 in a model without units.
	Group uint8
	// Partition is that of its episode. Only [OpenEpisodes] tells it.
	Partition int32
	// Count is how many visits it stands for.
	Count float64
	// Upfront is the part of the reward that was known when the visit began.
	Upfront float64
	// Start is when it began, and Wait how long it has lasted, in microseconds.
	Start, Wait int64
	// Timed means that Wait was watched from the start, and tells of the outcome.
	Timed bool
	// Newcomers marks, by bit, the estimators that joined after it began.
	Newcomers uint64
	// Began weighs the visit by its start, which its outcome has no say in.
	// Known weighs it by the time of the news.
	Began, Known Weight
}

// Step is a visit and its outcome: one transition.
type Step struct {
	Visit
	To           State
	NextFeatures []float64
	// Reward is all that the visit earned.
	Reward float64
	// Done means that the episode ended, and Idle that only silence said so.
	Done, Idle bool
	Coin       float64 // uniform on [0, 1)
}

// Progress counts the visits that are open, were cut short, and were completed.
type Progress struct{ Open, Cut, Completed uint64 }

// OpenEpisodes tells a learner what it has yet to be shown.
type OpenEpisodes interface {
	// OpenVisits yields the current visit of each open episode, with the way that led to it.
	OpenVisits() iter.Seq2[*Trajectory, *Visit]
	Progress() Progress
}
