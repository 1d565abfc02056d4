package online

import (
	"context"
	"fmt"
	"sync/atomic"

	"gonum.org/v1/gonum/mat"

	"github.com/valued-project/valued/online/internal/answer"
	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/leastsquares"
	"github.com/valued-project/valued/online/internal/policy"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// solved has the latest result of each kind of solve. Only the first three are never nil.
type solved struct {
	solution  atomic.Pointer[answer.Solution]
	errors    atomic.Pointer[answer.Errors]
	chosen    atomic.Pointer[answer.Chosen]
	lspi      atomic.Pointer[policy.LSPI]
	advice    atomic.Pointer[advice]
	forecasts atomic.Pointer[fit]
	accuracy  atomic.Pointer[Accuracy]
}

// source is for the holder of a lock.
func (m *Model) source() answer.Source {
	telling := m.config.ElapsedReward || m.config.EndIdle && m.config.IdleTimeout > 0
	return answer.Source{
		Totals: &m.learner.Totals, Progress: m.episodes.Progress(), Gamma: m.config.Gamma, Waits: m.config.Events || telling, Telling: telling,
		Solution: m.solved.solution.Load(), Errors: m.solved.errors.Load(), Chosen: *m.solved.chosen.Load(), LSPI: m.solved.lspi.Load(),
	}
}

// bounds says what a value can be at some discount. The caller holds no lock.
func (m *Model) bounds(gamma float64) (b interval.Bounds) {
	m.glance(func() { b = new(m.source()).Bounds(gamma) })
	return b
}

// chain is ml's latest solution, or nil.
func (m *Model) chain() *chain.Chain { return m.solved.solution.Load().Chain }

func statesOf(c *chain.Chain) int {
	if c == nil {
		return 0
	}
	return c.States
}

// needCounts says that the given answer needs ml, if the model lacks that.
func (m *Model) needCounts(answer string) error {
	if m.learner.Transitions == nil {
		return fmt.Errorf("%w: %s comes from the counts of ml; add it to estimators", ErrNoEstimator, answer)
	}
	return nil
}

// version grows whenever the totals or the set of states may have changed.
func (m *Model) version() uint64 {
	n := &m.episodes.Counts
	return n.Records + n.Episodes + n.Transitions + n.Truncated + m.moves
}

// Solve brings ml, lstd and lsmcmi up to date with every record applied before
// the call. It holds up [Model.Apply] only while it copies their totals, and
// returns at once if nothing has changed. The only error is ctx's.
func (m *Model) Solve(ctx context.Context) error {
	var version uint64
	m.glance(func() { version = m.version() })
	return m.solving.CatchUp(ctx, version, func() (uint64, error) { return m.solve(ctx) })
}

func (m *Model) solve(ctx context.Context) (version uint64, err error) {
	var equations [transition.MaxEstimators]*totals.Equations
	var counts *chain.Counts
	var open func() []totals.Cohort
	m.still(func() {
		version = m.version()
		for _, member := range m.learner.ByFeatures {
			if sums, ok := member.Group.(*totals.Equations); ok && len(sums.B) > 0 {
				equations[member.Number] = sums.Copy()
			}
		}
		if m.learner.Transitions != nil {
			// The counts are a leaner copy than a lease, whose every page a backfill would duplicate.
			counts, open = chain.Count(m.learner.Transitions, m.names.Len()), m.learner.Cohorts()
		}
	})
	solution := new(answer.Solution)
	if counts != nil {
		counts.Complete(open())
		if solution.Chain, err = chain.Solve(ctx, counts, m.config.Gamma, m.chain()); err != nil {
			return 0, err
		}
	}
	for i, sums := range equations {
		if sums != nil {
			solution.Fits[i] = leastsquares.Solve(mat.NewDense(len(sums.B), len(sums.B), sums.A), sums.B)
		}
	}
	m.solved.solution.Store(solution)
	return version, nil
}
