package engine

import (
	"context"
	"time"

	"github.com/valued-project/valued/internal/schedule"
)

// jobs lists the background work of every model. Its mode adds what keeps its state safe.
func (m *Model) jobs() []schedule.Job {
	const least = 50 * time.Millisecond
	prompt := min(m.live.Env.Interval(), time.Second) / 3
	var (
		// The solver has a tenth of a core while that keeps it well within a checkpoint
		// interval, and half of one when the model is too large for that.
		solver = schedule.Pace{Rest: least, Share: 0.1, MaxRest: prompt, MaxShare: 0.5}
		// Amid a backlog, solutions are stale at birth.
		behind = schedule.Pace{Rest: prompt, Share: 0.05}
		// For what changes slowly, and for what users are waiting to see.
		slow  = schedule.Pace{Rest: 2 * least, Share: 0.05}
		brisk = schedule.Pace{Rest: 4 * least, Share: 1.0 / 3}
	)
	estimates, ready := m.live.Estimates, m.live.Health.Ready
	// Racing through a backlog, a job would keep a stale solution in memory beside the
	// next, at the moment when most is needed.
	calm := func() bool { return ready() || m.mode.Stalled() }
	return []schedule.Job{
		{Do: m.solve, Pace: solver, Dozes: true, Backlog: func() bool { return !m.caughtUp() }, BacklogPace: behind},
		{Do: when(calm, estimates.SolveErrors), Pace: slow, Dozes: true},
		{Do: when(ready, estimates.SolveAskedErrors), Pace: brisk, Dozes: true},
		{Do: when(calm, m.advise), Pace: slow, Dozes: true, Off: !m.live.Online.Advises()},
		m.trainingJob(&m.fit, 0.05),
		m.trainingJob(&m.backtest, 0.02),
		{Do: m.logWarnings, Pace: schedule.Pace{Rest: 500 * time.Millisecond}, Dozes: true},
		{Do: m.logRejects, Pace: schedule.Pace{Rest: time.Minute}},
	}
}

func when(wanted func() bool, do func(context.Context) error) func(context.Context) error {
	return func(ctx context.Context) error {
		if !wanted() {
			return nil
		}
		return do(ctx)
	}
}

// solve brings the solved estimates up to date. The first to cover everything
// that the topic held at start-up makes the model ready.
func (m *Model) solve(ctx context.Context) error {
	start := time.Now()
	caughtUp, idle := m.caughtUp(), m.live.Estimates.Stats().Solved
	solved := m.mode.Solving()
	if err := m.live.Estimates.Solve(ctx); err != nil {
		return err
	}
	solved()
	m.live.Health.Solved(start, !idle)
	if caughtUp {
		m.live.Health.SetReady()
	}
	if !idle {
		m.live.Scheduler.Wake()
	}
	return nil
}

func (m *Model) caughtUp() bool { return m.live.Health.Ready() || m.mode.CaughtUp() }

func (m *Model) advise(ctx context.Context) error {
	_, err := m.live.Estimates.Advise(ctx)
	return err
}

// logWarnings logs each kind of warning when it appears and when it clears.
func (m *Model) logWarnings(context.Context) error {
	now := make(map[string]bool)
	for _, w := range m.Status().Warnings {
		now[w.Code] = true
		if !m.warned[w.Code] {
			m.live.Log.Warn(w.Message, "code", w.Code)
		}
	}
	for code := range m.warned {
		if !now[code] {
			m.live.Log.Info("warning cleared", "code", code)
		}
	}
	m.warned = now
	return nil
}

func (m *Model) logRejects(context.Context) error {
	m.live.RejectLog.Flush()
	return nil
}
