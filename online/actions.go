package online

import (
	"fmt"

	"github.com/valued-project/valued/online/internal/transition"
)

type actionID = transition.Action

// admitAction reports whether the limits leave room for a record's action.
func (m *Model) admitAction(r *Record) error {
	if m.config.Actions && r.Action != "" && (m.learner.Full() || m.actions.Len() >= m.config.Limits.States) && m.actions.Find(r.Action) == transition.NoAction {
		return fmt.Errorf("%w: a new action, and limits.memory or limits.states is used up", ErrLimit)
	}
	return nil
}

// internAction numbers the action of a record that has been admitted.
func (m *Model) internAction(r *Record) actionID {
	if !m.config.Actions || r.Action == "" {
		return transition.NoAction
	}
	if action := m.actions.Find(r.Action); action != transition.NoAction {
		return action
	}
	return m.actions.Add(r.Action)
}

// actionName is empty for no action. The caller holds a lock.
func (m *Model) actionName(action actionID) string {
	if action == transition.NoAction {
		return ""
	}
	return string(m.actions.Of(action))
}
