package online

import (
	"cmp"
	"context"
	"fmt"

	"github.com/valued-project/valued/online/internal/analysis"
	"github.com/valued-project/valued/online/internal/interval"
)

// Compare estimates how much more state b is worth than state a, by ml as of the latest
// [Model.Solve]. The error allows for the future that they share. Calls take turns, and
// do not hold up [Model.Apply].
func (m *Model) Compare(ctx context.Context, a, b string) (Estimate, error) {
	if err := m.needCounts("a comparison"); err != nil {
		return Estimate{}, err
	}
	first, err := m.find(a)
	if err != nil {
		return Estimate{}, err
	}
	second, err := m.find(b)
	if err != nil {
		return Estimate{}, err
	} else if first == second {
		return Estimate{}, fmt.Errorf("%w: a second state to compare %q with", ErrMissing, a)
	}
	var difference interval.Estimate
	err = m.comparing.Do(ctx, func() (err error) {
		c := m.chain()
		if reason := cmp.Or(c.WhyNoValue(first), c.WhyNoValue(second)); reason != "" {
			difference = interval.None(reason)
			return nil
		}
		difference, err = analysis.Difference(ctx, m.errorSolver(ctx, c), m.compared(first), m.compared(second))
		return err
	})
	difference = m.bounds(m.config.Gamma).OfDifference().Clip(difference)
	difference.Estimator = "ml"
	return Estimate(difference), err
}

func (m *Model) compared(state stateID) analysis.Compared {
	m.view.RLock()
	defer m.view.RUnlock()
	source := m.source()
	return analysis.Compared{State: state, StdErr: source.Bar(state).StdErr, Returns: source.Observe(state)}
}
