package online

import (
	"fmt"

	"github.com/valued-project/valued/online/internal/analysis"
)

// Explanation says where a state's value comes from.
type Explanation struct {
	// Estimate is the value under the counted model. Its StdErr is the error
	// of the walks alone, not of the counts that they walk on.
	Estimate Estimate
	// Walks were made: fewer than asked for, if the bound on work was reached.
	Walks int
	// Contributions lists the states that add most to the value, by size.
	Contributions []Contribution
	// Next lists the likeliest next states.
	Next []Successor
	// EndProbability is the chance that the episode ends with this visit.
	EndProbability float64
}

// Contribution is one state's part in the value of another: Visits × Reward.
type Contribution struct {
	State string
	// Visits is the expected number of discounted visits, an element of
	// (I - γP)⁻¹, and VisitsStdErr is its sampling error.
	Visits, VisitsStdErr float64
	// Reward is the mean reward of a visit.
	Reward float64
}

// Successor is a state that can come next.
type Successor struct {
	State       string
	Probability float64
}

// Explain estimates one row of (I - γP)⁻¹ by random walks on ml's counts as of
// the latest [Model.Solve], and the state's value from that row: equation 8.
// It needs no other state's value, so gamma need not be the model's.
//
// The same counts and arguments give the same answer. It makes up to the given
// number of walks, lists up to limit states, and does not hold up [Model.Apply].
func (m *Model) Explain(state string, gamma float64, walks, limit int) (Explanation, error) {
	switch {
	case m.learner.Transitions == nil:
		return Explanation{}, fmt.Errorf("%w: explaining walks on the counts of ml", ErrNoEstimator)
	case !(gamma >= 0 && gamma <= 1):
		return Explanation{}, fmt.Errorf("%w: gamma is %v; it must be from 0 to 1", ErrRange, gamma)
	case walks < 2 || limit < 1:
		return Explanation{}, fmt.Errorf("%w: explaining takes at least 2 walks and a limit of 1", ErrRange)
	}
	start, err := m.find(state)
	if err != nil {
		return Explanation{}, err
	}

	found := analysis.Explain(m.chain(), start, gamma, walks, limit, m.config.Seed)
	m.view.RLock()
	defer m.view.RUnlock()
	x := Explanation{Estimate: Estimate(new(m.source()).Bounds(gamma).Clip(found.Estimate)), Walks: found.Walks, EndProbability: found.EndProbability}
	for _, s := range found.Next {
		x.Next = append(x.Next, Successor{State: m.name(s.State), Probability: s.Probability})
	}
	for _, c := range found.Contributions {
		x.Contributions = append(x.Contributions, Contribution{State: m.name(c.State), Visits: c.Visits, VisitsStdErr: c.VisitsStdErr, Reward: c.Reward})
	}
	return x, nil
}
