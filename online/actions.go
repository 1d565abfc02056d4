package online

import (
	"fmt"

	"github.com/valued-project/valued/online/internal/estimator"
	"github.com/valued-project/valued/online/internal/transition"
)

type actionID = transition.Action

// admitAction reports whether the limits leave room for a record's action.
func (m *Model) admitAction(r *Record) error {
	if m.config.Actions && r.Action != "" && (m.estimators.Full || m.actions.Len() >= m.config.Limits.States) && m.actions.Find(r.Action) == transition.NoAction {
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

// These make guard an [estimator.Catalogue].

func (m guard) Shape() estimator.Shape {
	return estimator.Shape{States: m.names.Len(), Actions: m.actions.Len(), Features: m.features}
}

func (m guard) StateName(state stateID) []byte    { return m.names.Of(state) }
func (m guard) ActionName(action actionID) []byte { return m.actions.Of(action) }
