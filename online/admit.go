package online

import (
	"fmt"
	"math"

	"github.com/valued-project/valued/online/internal/episode"
)

// check reports what is wrong with a record on its face.
func (m *Model) check(r *Record, done bool) error {
	needsNext := !done && !m.config.Events
	switch {
	case !(math.Abs(r.Reward) <= maxMagnitude):
		return fmt.Errorf("%w: reward is %v, and must be within ±%v", ErrRange, r.Reward, maxMagnitude)
	case m.config.Weighted && !(r.Weight >= 0 && r.Weight <= maxWeight):
		return fmt.Errorf("%w: weight is %v, and must be from 0 to %v", ErrRange, r.Weight, maxWeight)
	case m.config.ElapsedReward && r.Time.IsZero():
		return fmt.Errorf("%w: time", ErrMissing)
	case m.learner.ValuesStates() && r.State == "":
		return fmt.Errorf("%w: state", ErrMissing)
	case m.learner.ValuesStates() && needsNext && r.Next == "":
		return fmt.Errorf("%w: next_state, which is required unless done", ErrMissing)
	case !m.learner.ValuesFeatures():
		return nil
	}
	if err := m.checkFeatures("features", r.Features, m.features); err != nil || !needsNext {
		return err
	}
	return m.checkFeatures("next_features", r.NextFeatures, len(r.Features))
}

// checkFeatures accepts any length up to the limit while want is 0.
func (m *Model) checkFeatures(field string, features []float64, want int) error {
	switch n := len(features); {
	case n == 0:
		return fmt.Errorf("%w: %s", ErrMissing, field)
	case want != 0 && n != want:
		return fmt.Errorf("%w: %s has %d, and the model has %d", ErrFeatureCount, field, n, want)
	case want == 0 && n > m.config.Limits.Features:
		return fmt.Errorf("%w: %s has %d numbers, and limits.features is %d", ErrLimit, field, n, m.config.Limits.Features)
	}
	for i, x := range features {
		if !(math.Abs(x) <= maxMagnitude) {
			return fmt.Errorf("%w: %s[%d] is %v, and must be within ±%v", ErrRange, field, i, x, maxMagnitude)
		}
	}
	return nil
}

// intern numbers a record's states. If the limits leave no room for all that
// the record brings, it adds nothing. e is the record's open episode, if any.
func (m *Model) intern(r *Record, toHash uint64, e *episode.Episode, done bool) (state, next stateID, err error) {
	if !m.learner.ValuesStates() {
		return end, end, nil
	}
	hasNext := !done && !m.config.Events
	switch {
	case m.config.Events:
		state = m.names.FindHashed(r.State, toHash)
	case e != nil && string(m.names.Of(e.State())) == r.State:
		state = e.State()
	default:
		state = m.names.Find(r.State)
	}
	added := 0
	if state == end {
		added++
	}
	if hasNext {
		next = m.names.FindHashed(r.Next, toHash)
		if next == end && r.Next != r.State {
			added++
		}
	}
	if err := m.admitStates(added); err != nil {
		return end, end, err
	}
	if hasNext && !m.learner.Admits(state, next) || m.config.Events && e != nil && !m.learner.Admits(e.State(), state) {
		return end, end, m.errNoEdge()
	}

	if state == end {
		state = m.names.Add(r.State)
	}
	if hasNext && next == end {
		next = state
		if r.Next != r.State {
			next = m.names.Add(r.Next)
		}
	}
	return state, next, nil
}

// admitStates reports whether the limits leave room for so many more.
func (m *Model) admitStates(added int) error {
	switch {
	case added == 0:
	case m.learner.Full():
		return fmt.Errorf("%w: a new state, and limits.memory is used up", ErrLimit)
	case m.names.Len()+added > m.config.Limits.States:
		return fmt.Errorf("%w: a new state, and limits.states is %d", ErrLimit, m.config.Limits.States)
	}
	return nil
}

func (m *Model) errNoEdge() error {
	if m.learner.Full() {
		return fmt.Errorf("%w: a new pair of state and next state, and limits.memory is used up", ErrLimit)
	}
	return fmt.Errorf("%w: a new pair of state and next state, and limits.edges is %d", ErrLimit, m.config.Limits.Edges)
}
