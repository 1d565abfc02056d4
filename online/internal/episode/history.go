package episode

import "github.com/valued-project/valued/online/internal/transition"

// A Historian numbers states that remember the steps before them. Which those are is
// known only when a record's turn comes, so until then it has just its plain states.
type Historian interface {
	// EndsIn reports whether a state's latest step is the given plain state.
	EndsIn(state transition.State, plain string) bool
	// Number sets the states of a record that goes on with an episode, or starts one if
	// that is nil. After an error, nothing has changed.
	Number(*Record, *Episode) error
}

// inState reports whether a record is of the state that its episode is in.
func (t *Tracker) inState(e *Episode, r *Record) bool {
	if t.historian != nil {
		return t.historian.EndsIn(e.state, r.Plain)
	}
	return e.state == r.State
}

// recall numbers the states of a record that is about to be played, if it has yet to be done.
func (t *Tracker) recall(r *Record, e *Episode) error {
	switch {
	case t.historian == nil, e != nil && e.ended && t.skips(r, e):
		return nil
	case e == nil:
	case e.ended, t.afterGap(r, e), !t.config.Events && !t.inState(e, r):
		e = nil
	case t.config.MergeRepeats && t.inState(e, r):
		r.State = e.state
		return nil
	}
	return t.historian.Number(r, e)
}
