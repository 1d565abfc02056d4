package online

import (
	"context"
	"fmt"
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/policy"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// Predict values a feature vector with each of [Config.FeatureEstimators], as
// of the latest [Model.Solve].
func (m *Model) Predict(features []float64) ([]Estimate, error) {
	if !m.learner.ValuesFeatures() {
		return nil, fmt.Errorf("%w: predicting from features needs lstd, lsmcmi or lspi", ErrNoEstimator)
	}
	m.view.RLock()
	defer m.view.RUnlock()
	if err := m.checkFeatures("features", features, m.features); err != nil {
		return nil, err
	}
	source := m.source()
	var estimates []Estimate
	for _, member := range m.learner.ByFeatures {
		estimates = append(estimates, Estimate(source.Predict(member, features)))
	}
	return estimates, nil
}

// PredictActions gives lspi's Q for each action at a feature vector, by name, as of
// the latest [Model.SolveErrors]. There, Q is for taking the action and acting best
// from then on, and Visits is 0. [Model.Weights] has each action's under "lspi:ACTION".
func (m *Model) PredictActions(features []float64) (values []ActionValue, err error) {
	m.view.RLock()
	defer m.view.RUnlock()
	source, lspi := m.source(), m.learner.Member("lspi")
	if lspi == nil {
		return nil, fmt.Errorf("%w: valuing actions from features needs lspi", ErrNoEstimator)
	} else if err := m.checkFeatures("features", features, m.features); err != nil {
		return nil, err
	}
	for _, v := range source.LSPI.Actions(features) {
		if v.Action != transition.NoAction {
			values = append(values, ActionValue{Action: m.actionName(v.Action), Q: Estimate(source.Sign(lspi, v.Q))})
		}
	}
	return values, nil
}

// Weights returns the weights w, by estimator, that value features φ at φ·w.
// An estimator that has not been solved yet is left out.
func (m *Model) Weights() map[string][]float64 {
	m.view.RLock()
	defer m.view.RUnlock()
	source, weights := m.source(), make(map[string][]float64)
	for _, member := range m.learner.ByFeatures {
		if fit := source.Fits[member.Number]; fit != nil && fit.Weights != nil {
			weights[member.Name] = slices.Clone(fit.Weights)
		}
	}
	for action, own := range source.LSPI.Weights {
		weights["lspi:"+m.actionName(action)] = slices.Clone(own)
	}
	return weights
}

// iterateLSPI finds the policy of lspi's sample as it is now, if the model has one.
func (m *Model) iterateLSPI(ctx context.Context) error {
	lspi := m.learner.Member("lspi")
	if lspi == nil {
		return nil
	}
	var sample *totals.Sample
	var actions int
	var lease *paged.Lease
	m.still(func() {
		lease = m.copy(func(lease *paged.Lease) { sample, actions = lspi.Group.(*totals.Sample).Copy(lease), m.actions.Len() })
	})
	batch := policy.NewBatch(sample)
	lease.Release()
	if len(batch) == 0 {
		return nil
	}
	_, order := m.sortNames(m.actions, actions)
	fit, err := policy.FitLSPI(ctx, batch, order, m.config.forPolicy())
	if err == nil {
		m.solved.lspi.Store(fit)
	}
	return err
}
