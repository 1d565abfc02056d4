package online

import (
	"fmt"
	"slices"
	"strings"

	"github.com/valued-project/valued/online/internal/estimator"
	"github.com/valued-project/valued/online/internal/transition"
)

type actionID = transition.Action

// admitAction reports whether the limits leave room for a record's action.
func (m *Model) admitAction(r *Record) error {
	if m.config.Actions && r.Action != "" && (m.estimators.Full() || m.actions.Len() >= m.config.Limits.States) && m.actions.Find(r.Action) == transition.NoAction {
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

// PredictActions gives lspi's Q for each action at a feature vector, by name, as of
// the latest [Model.SolveErrors]. There, Q is for taking the action and acting best
// from then on, and Visits is 0. [Model.Weights] has each action's under "lspi:ACTION".
func (m *Model) PredictActions(features []float64) ([]ActionValue, error) {
	m.view.RLock()
	defer m.view.RUnlock()
	if !slices.Contains(m.config.Estimators, "lspi") {
		return nil, fmt.Errorf("%w: valuing actions from features needs lspi", ErrNoEstimator)
	} else if err := m.checkFeatures("features", features, m.features); err != nil {
		return nil, err
	}
	return actionValues(m.estimators.PredictActions(features)), nil
}

// WeightNames lists the keys that an estimator has in [Model.Weights]: its name, or
// for lspi one for each action, in order.
func WeightNames(estimator string, weights map[string][]float64) (names []string) {
	for name := range weights {
		if owner, _, _ := strings.Cut(name, ":"); owner == estimator {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// These make guard an [estimator.Catalogue].

func (m guard) Shape() estimator.Shape { return m.shape() }

func (m guard) StateName(state stateID) []byte    { return m.names.Of(state) }
func (m guard) ActionName(action actionID) []byte { return m.actions.Of(action) }
