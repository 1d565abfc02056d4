package online

import (
	"context"
	"fmt"
	"time"

	"github.com/valued-project/valued/online/internal/analysis"
)

// Quantiles describes the time until an episode ends.
type Quantiles struct {
	// P10, P50 and P90 are the seconds within which so many percent of episodes end.
	// Each is NaN where the counts cannot tell.
	P10, P50, P90 float64
	// Reason is empty unless one of them is NaN.
	Reason string
	// Caveat, unless empty, says why they may be far off.
	Caveat string
}

// TimeLeft describes the time still to go for an episode that has waited so long in a
// state, by ml's counts as of the latest [Model.Solve]. It needs [Config.ElapsedReward],
// and leaves out Gamma and StateRewards. The same counts give the same answer.
func (m *Model) TimeLeft(ctx context.Context, state string, waited time.Duration) (Quantiles, error) {
	switch err := m.needCounts("the time left"); {
	case err != nil:
		return Quantiles{}, err
	case !m.config.ElapsedReward:
		return Quantiles{}, fmt.Errorf("%w: the time left needs reward_from: elapsed", ErrNoEstimator)
	case waited < 0:
		return Quantiles{}, fmt.Errorf("%w: waited is %v; it must not be negative", ErrRange, waited)
	}
	start, err := m.find(state)
	if err != nil {
		return Quantiles{}, err
	}
	visits, c := analysis.Visits{Merged: m.config.MergeRepeats, Upfront: m.stateReward}, m.chain()
	counts, lease := m.copyWithoutEdges()
	defer lease.Release()
	q, err := analysis.TimeLeft(ctx, c, counts, visits, start, waited.Microseconds(), m.config.Seed)
	return Quantiles(q), err
}
