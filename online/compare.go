package online

import (
	"context"
	"fmt"
)

// Compare estimates how much more state b is worth than state a, by ml as of the latest
// [Model.Solve]. The error allows for the future that they share. Calls take turns, and
// do not hold up [Model.Apply].
func (m *Model) Compare(ctx context.Context, a, b string) (Estimate, error) {
	chain, err := m.chain("a comparison")
	if err != nil {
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
	if err := m.comparing.take(ctx); err != nil {
		return Estimate{}, err
	}
	defer m.comparing.leave()
	difference, err := chain.Difference(ctx, first, second, guard{m})
	difference.Estimator = "ml"
	return Estimate(difference), err
}
