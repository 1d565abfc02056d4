package online

import (
	"context"
	"slices"

	"github.com/valued-project/valued/online/internal/answer"
	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/totals"
)

// SolveErrors works out ml's standard errors and intervals for the latest
// [Model.Solve], gives mc and mcmi what ml expects of the open episodes, and
// compares ml with mc for [Stats.Disagreements]. It also runs lspi's policy
// iteration. It costs about ten solves, so a large model may run it less often;
// until it does, the previous results stand. The only error is ctx's.
func (m *Model) SolveErrors(ctx context.Context) error {
	return m.solvingErrors.CatchUp(ctx, m.solving.Covered(), func() (uint64, error) {
		version := m.solving.Covered()
		if err := m.iterateLSPI(ctx); err != nil {
			return 0, err
		} else if c := m.chain(); c != nil && c.Result.Converged {
			return version, m.solveErrors(ctx, c)
		}
		return version, nil
	})
}

func (m *Model) errorSolver(ctx context.Context, c *chain.Chain) *chain.ErrorSolver {
	var counts *totals.Transitions
	defer m.copy(func(lease *paged.Lease) { counts = m.learner.Transitions.Copy(lease) }).Release()
	return c.ErrorSolver(ctx, counts)
}

func (m *Model) solveErrors(ctx context.Context, c *chain.Chain) error {
	es := m.errorSolver(ctx, c)
	bars, spreads := es.Bars(es.Variances())
	values := c.Values
	if bars != nil && c.Completions != nil && len(m.learner.Expecting()) > 0 {
		if cold := es.ColdValues(); cold != nil {
			values = cold
		}
	}
	if es.Err() != nil {
		return es.Err()
	}
	errors := *m.solved.errors.Load()
	errors.Serial, errors.Bars = c.Serial, bars
	if bars != nil {
		m.compareReturns(c, values, spreads, &errors)
	}
	m.solved.errors.Store(&errors)
	return nil
}

// compareReturns tells the estimators that pay returns what to expect of the open
// episodes. mc, if it is among them, in turn checks whether the process is Markov.
func (m *Model) compareReturns(c *chain.Chain, values, spreads []float64, errors *answer.Errors) {
	if m.anticipates() {
		errors.Floor = slices.Clone(errors.Bars)
	}
	var returns *totals.Returns
	var expected *totals.Expected
	var lease *paged.Lease
	for _, member := range m.learner.Expecting() {
		m.still(func() {
			errors.Expected[member.Number] = m.learner.Expect(member, c.Worth(values))
			if new(m.source()).Witness() == member {
				expected = errors.Expected[member.Number]
				lease = m.copy(func(lease *paged.Lease) { returns = member.Group.(*totals.Returns).Copy(lease) })
			}
		})
	}
	if paths := m.learner.Paths; paths != nil {
		lease = m.copy(func(lease *paged.Lease) { returns = paths.Copy(lease) })
	}
	errors.Disagreements = nil
	if returns != nil {
		defer lease.Release()
		errors.Disagreements = c.CheckMarkov(chain.ObserveAll(returns, expected, c.States), spreads, errors.Bars, errors.Floor)
	}
}

// anticipates reports whether any estimator's values count what is expected of the open episodes.
func (m *Model) anticipates() bool {
	return slices.ContainsFunc(m.learner.Expecting(), func(e *totals.Member) bool { return e.Group.(*totals.Returns).Anticipating })
}
