package engine

import (
	"context"
	"time"
)

const minSolveRest = 50 * time.Millisecond

// keepSolved gives the solver a tenth of a core while that keeps it well within
// a checkpoint interval, and half of one when the model is too large for that.
// While the model is catching up, its solutions are stale at birth, so they get
// a twentieth.
func (m *Model) keepSolved(ctx context.Context) {
	prompt := min(time.Duration(m.env.Config.CheckpointInterval), time.Second) / 3
	var nextWhileBehind time.Time
	m.activity.repeat(ctx, func() time.Duration {
		start, behind := time.Now(), !m.caughtUp()
		if behind && start.Before(nextWhileBehind) {
			return minSolveRest
		}
		_ = m.solve(ctx) // only ctx can make it fail
		took := time.Since(start)
		if behind {
			nextWhileBehind = time.Now().Add(max(prompt, 19*took))
			return minSolveRest
		}
		return max(minSolveRest, min(9*took, prompt), took)
	})
}

// keepErrorsSolved gives error bars, which change slowly, a twentieth of a core.
func (m *Model) keepErrorsSolved(ctx context.Context) {
	m.keepSlowly(ctx, func() { _ = m.estimates.SolveErrors(ctx) }) // only ctx can make it fail
}

// keepAskedErrorsSolved lets the error bars of the states that are asked for follow each
// solve, with up to a third of a core.
func (m *Model) keepAskedErrorsSolved(ctx context.Context) {
	m.activity.repeat(ctx, func() time.Duration {
		start := time.Now()
		if m.ready() {
			_ = m.estimates.SolveAskedErrors(ctx) // only ctx can make it fail
		}
		return max(4*minSolveRest, 2*time.Since(start))
	})
}

// keepAdvised gives policy iteration a twentieth.
func (m *Model) keepAdvised(ctx context.Context) {
	if m.config.Advises() {
		m.keepSlowly(ctx, func() { _, _ = m.estimates.Advise(ctx) })
	}
}

func (m *Model) keepSlowly(ctx context.Context, work func()) {
	m.activity.repeat(ctx, func() time.Duration {
		start := time.Now()
		// Not while racing through a backlog: that would keep a stale solution
		// in memory beside the next, at the moment when most is needed.
		if m.ready() || m.member == nil && m.estimates.Stats().Solved {
			work()
		}
		return max(2*minSolveRest, 19*time.Since(start))
	})
}

// solve brings the solved estimates up to date. The first to cover everything
// that the topic held at start-up makes the model ready.
func (m *Model) solve(ctx context.Context) error {
	start := time.Now()
	caughtUp, idle := m.caughtUp(), m.estimates.Stats().Solved
	m.mu.Lock()
	backlogs := m.backlogs.read
	m.mu.Unlock()
	solved := m.member.solving()
	if err := m.estimates.Solve(ctx); err != nil {
		return err
	}
	solved()
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.health.solved.at = start; !idle {
		m.health.solved.took = time.Since(start)
		m.activity.stir()
	}
	m.health.ready = m.health.ready || caughtUp
	m.backlogs.solved = max(m.backlogs.solved, backlogs)
	return nil
}

func (m *Model) ready() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.health.ready
}

func (m *Model) caughtUp() bool {
	if m.settings.Topic == "" || m.ready() {
		return true
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.member != nil {
		return m.member.view.goal != nil && m.member.view.reached(m.health.goals)
	}
	for partition, offset := range m.progress.Offsets {
		if goal, known := m.health.goals[partition]; !known || offset < goal {
			return false
		}
	}
	return len(m.health.goals) > 0
}
