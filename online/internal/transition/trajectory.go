package transition

import (
	"math"
	"slices"
)

// MaxEstimators is how many can share a [Trajectory].
const MaxEstimators = 8

// Trajectory is the latest part of an open episode's way: as much as any estimator
// has yet to settle. The estimators share it, and each has a cursor into it.
type Trajectory struct {
	// The visits are in columns, since most readers need only the states.
	states []State
	// Pending has, by an estimator's number, how many of the latest visits it has yet to settle.
	Pending [MaxEstimators]uint32
	rewards []float64
	// Features has those of the latest visits, end to end, and Trace their eligibility
	// trace. Each is kept by the one estimator that needs it.
	Features, Trace []float64
	// Weights has that of each estimator's first pending visit.
	Weights [MaxEstimators]Weight
}

// Len is the number of visits that are pending for any estimator.
func (t *Trajectory) Len() int { return int(slices.Max(t.Pending[:])) }

// Latest returns the states and the rewards of the last n visits, oldest first.
func (t *Trajectory) Latest(n int) ([]State, []float64) {
	return t.states[len(t.states)-n:], t.rewards[len(t.rewards)-n:]
}

// Append adds a visit, which is pending for no one until their [Window.Extend].
func (t *Trajectory) Append(state State, reward float64) {
	if n := len(t.states); n == cap(t.states) && 2*t.Len() <= n {
		states, rewards := t.Latest(t.Len())
		t.states, t.rewards = append(t.states[:0], states...), append(t.rewards[:0], rewards...)
	}
	t.states, t.rewards = append(t.states, state), append(t.rewards, reward)
}

// Touch loads the ends of the visits, so that a caller can overlap the cache misses of many
// trajectories. Its result means nothing.
func (t *Trajectory) Touch() uint32 {
	if len(t.states) == 0 {
		return 0
	}
	return t.states[0] + t.states[len(t.states)-1] + uint32(math.Float64bits(t.rewards[len(t.rewards)-1]))
}

// Restore puts saved visits in place of the trajectory's, and reports whether they include all that are pending.
func (t *Trajectory) Restore(states []State, rewards []float64) bool {
	t.states, t.rewards = states, rewards
	return len(states) == len(rewards) && t.Len() <= len(states)
}

// Reset empties the trajectory. It keeps small buffers, or else every episode's would in
// time grow to the longest ever seen.
func (t *Trajectory) Reset() {
	const maxKept = 256
	if cap(t.states) > maxKept {
		*t = Trajectory{}
		return
	}
	t.states, t.rewards, t.Features, t.Trace, t.Pending = t.states[:0], t.rewards[:0], t.Features[:0], t.Trace[:0], [MaxEstimators]uint32{}
}

// Window is a trajectory as one estimator sees it.
type Window struct {
	*Trajectory
	estimator int
}

// Window returns that of the estimator with the given number.
func (t *Trajectory) Window(estimator int) Window { return Window{t, estimator} }

// Len is the number of pending visits.
func (w Window) Len() int { return int(w.Pending[w.estimator]) }

// States returns theirs, oldest first.
func (w Window) States() []State { return w.states[len(w.states)-w.Len():] }

// Rewards returns theirs, oldest first.
func (w Window) Rewards() []float64 { return w.rewards[len(w.rewards)-w.Len():] }

// Weight is that of the first of them.
func (w Window) Weight() *Weight { return &w.Weights[w.estimator] }

// Extend makes the visit that was just appended pending.
func (w Window) Extend(weight Weight) {
	if w.Len() == 0 {
		*w.Weight() = weight
	}
	w.Pending[w.estimator]++
}

// Settle drops the n oldest of the pending visits.
func (w Window) Settle(n int) { w.Pending[w.estimator] -= uint32(n) }
