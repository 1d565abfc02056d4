package online

import (
	"context"
	"sync/atomic"
)

// job lets one caller at a time bring a result up to date. Callers that queue
// behind a run find their work done by the next.
type job struct {
	turn    chan struct{}
	covered atomic.Uint64 // the model's version that the result reflects
}

func newJob() job { return job{turn: make(chan struct{}, 1)} }

// catchUp calls run, unless the result already covers version. run returns
// the version that it covered.
func (j *job) catchUp(ctx context.Context, version uint64, run func() (uint64, error)) error {
	if j.covered.Load() >= version {
		return nil
	}
	select {
	case j.turn <- struct{}{}:
		defer func() { <-j.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if j.covered.Load() >= version {
		return nil
	}
	covered, err := run()
	if err == nil {
		j.covered.Store(covered)
	}
	return err
}

// Solve brings ml, lstd and lsmcmi up to date with every record applied before
// the call. It holds up [Model.Apply] only while it copies their totals, and
// returns at once if nothing has changed. The only error is ctx's.
func (m *Model) Solve(ctx context.Context) error {
	m.view.RLock()
	version := m.version()
	m.view.RUnlock()
	return m.solving.catchUp(ctx, version, func() (uint64, error) {
		m.writer.Lock()
		captured, solve := m.version(), m.estimators.Capture(m.names.Len())
		m.writer.Unlock()
		return captured, solve(ctx)
	})
}

// SolveErrors works out ml's standard errors and intervals for the latest
// [Model.Solve], gives mc and mcmi what ml expects of the open episodes, and
// compares ml with mc for [Stats.Disagreements]. It also runs lspi's policy
// iteration. It costs about ten solves, so a large model may run it less often;
// until it does, the previous results stand. The only error is ctx's.
func (m *Model) SolveErrors(ctx context.Context) error {
	return m.solvingErrors.catchUp(ctx, m.solving.covered.Load(), func() (uint64, error) {
		version := m.solving.covered.Load()
		return version, m.estimators.SolveErrors(ctx, guard{m})
	})
}

// version grows whenever the estimators or the set of states may have changed.
func (m *Model) version() uint64 {
	n := &m.episodes.Counts
	return n.Records + n.Episodes + n.Transitions + n.Truncated + m.moves
}
