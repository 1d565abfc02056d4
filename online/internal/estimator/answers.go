package estimator

import (
	"github.com/valued-project/valued/internal/sparse"
)

// Visits counts the transitions out of a state. It does not fade.
func (s *Set) Visits(state stateID) uint64 { return uint64(s.visits.Get(state)) }

// StateEstimators is the number of estimators that value states.
func (s *Set) StateEstimators() int { return len(s.byState) }

// Estimate is the answer of the i-th of the estimators that value states.
func (s *Set) Estimate(i int, state stateID) Estimate {
	estimate := s.byState[i].estimator.(stateEstimator).estimate(state)
	if estimate.Reason != "" && s.Visits(state) == 0 {
		estimate.Reason = reasonNeverLeft
	}
	return s.sign(s.byState[i], estimate)
}

// sign names an estimate's maker. Error bars say nothing of bias, so an estimate
// that may be biased has none.
func (s *Set) sign(m *member, estimate Estimate) Estimate {
	if caveat := s.caveat(m); caveat != "" && estimate.Reason == "" {
		estimate = noErrorBar.around(estimate.Value)
		estimate.Caveat = caveat
	}
	estimate.Estimator = m.name()
	return estimate
}

func (m *member) overFeatures() featureEstimator { return m.estimator.(featureEstimator) }

// Predict has the answer of each estimator that values feature vectors.
func (s *Set) Predict(features []float64) []Estimate {
	estimates := make([]Estimate, len(s.byFeatures))
	for i, m := range s.byFeatures {
		estimates[i] = s.sign(m, m.overFeatures().predict(features))
	}
	return estimates
}

// PredictActions has the Q of each action for a feature vector.
func (s *Set) PredictActions(features []float64) []ActionValue {
	for _, m := range s.byFeatures {
		if e, ok := m.estimator.(choosingEstimator); ok {
			values := e.actionValues(features)
			for i := range values {
				values[i].Q = s.sign(m, values[i].Q)
			}
			return values
		}
	}
	return nil
}

// Weights returns a copy of each solved estimator's weights. It may be called
// while the totals change.
func (s *Set) Weights() map[string][]float64 {
	weights := make(map[string][]float64)
	for _, m := range s.byFeatures {
		m.overFeatures().addWeights(m.name(), weights)
	}
	return weights
}

// CanExplain reports whether the set has counts for [Set.Explain] to walk on.
func (s *Set) CanExplain() bool { return s.counts() != nil }

// Explain walks on ml's latest solution. It may be called while the totals change.
func (s *Set) Explain(state stateID, gamma float64, walks, limit int, seed uint64) Explanation {
	return s.counts().solution.Load().explain(state, gamma, walks, limit, seed)
}

// Health is what the estimators say of themselves.
type Health struct {
	Edges         int
	Solver        sparse.Result // of ml's latest solve
	Unconverged   bool
	Undefined     int // states with no ml value
	Unseen        Unseen
	Dominant      Dominant
	Endless       stateID // in a loop that pays and never ends
	Diverged      bool
	Singular      []string
	Disagreements []Disagreement // for reading only
	Members       []Standing
}

// Standing is how far one estimator can be trusted.
type Standing struct {
	Estimator string
	Caveat    string
	Missed    uint64 // transitions from before it joined
}

// Health takes constant time.
func (s *Set) Health() (h Health) {
	for _, m := range s.members {
		if e, ok := m.estimator.(reporter); ok {
			e.report(&h)
		}
		h.Members = append(h.Members, Standing{m.name(), s.caveat(m), m.joined})
	}
	for _, m := range s.byFeatures {
		if m.overFeatures().singular() {
			h.Singular = append(h.Singular, m.name())
		}
	}
	return h
}
