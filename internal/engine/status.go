package engine

import (
	"slices"

	"github.com/valued-project/valued/internal/engine/diagnostics"
	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/status"
)

// Status describes the model as it is now.
func (m *Model) Status() status.Status {
	r := m.report()
	s, p, stats := r.Status, &r.Progress, &r.Stats
	if m.refusal != nil {
		return s
	}
	if err := m.publishErr.Load(); err != nil && *err != nil {
		r.Faults.Add("group_commit_failed", "progress is not reaching kafka.group, so lag monitors are behind; values are not affected: "+(*err).Error())
	}
	checked := diagnostics.Model{Compiled: m.live.Compiled, Estimates: m.live.Estimates, Live: true}
	s.Warnings = slices.Concat(r.Faults, checked.Check(p, stats))
	s.Transitions, s.Records, s.States, s.Edges = stats.Transitions, stats.Records, stats.States, stats.Edges
	s.Episodes, s.OpenEpisodes, s.Truncated, s.Evicted = stats.Episodes, stats.OpenEpisodes, stats.Truncated, stats.Evicted
	s.Breaks, s.OutOfOrder, s.Duplicates, s.Held = stats.Breaks, stats.OutOfOrder, stats.Duplicates, stats.Held
	s.AddedEstimators = stats.Missed
	s.Filtered, s.Ignored, s.Missed = p.Filtered, stats.Ignored, s.Missed+p.Missed
	s.Rejected, s.RejectedByReason, s.Tombstones = p.RejectedTotal(), p.Rejected, p.Tombstones
	s.Solver = status.Solver{Residual: stats.Residual, Iterations: stats.Iterations, UndefinedStates: stats.Undefined}
	m.live.Health.Describe(&s)
	return s
}

func (m *Model) report() (r live.Report) {
	r.Name, r.Description, r.Settings = m.live.Settings.Name, m.live.Settings.Description, summarize(m.live.Compiled)
	if m.refusal != nil {
		r.Phase, r.Warnings = status.Stopped, []status.Warning{{Code: "state_refused", Message: m.refusal.Error()}}
		return r
	}
	r.Phase, r.Ready, r.Lag = status.CatchingUp, m.live.Health.Ready(), new(int64)
	if r.Ready {
		r.Phase = status.Live
	}
	m.mode.Describe(&r)
	return r
}

// CatchingUp reports whether the model's answers leave out much of its topic: at
// start-up, and again once it has been behind, or paused, for a few seconds on
// end, until it has read and solved the backlog.
func (m *Model) CatchingUp() bool {
	return m.refusal == nil && (!m.live.Health.Ready() || m.mode.Behind())
}

// Rejects lists the latest rejected records, newest first.
func (m *Model) Rejects() []status.Reject {
	rejects := progress.LoadRejects(m.report().Progress.Rejects)
	slices.Reverse(rejects)
	return rejects
}

// Published records how the latest commit to the consumer group went.
func (m *Model) Published(err error) { m.publishErr.Store(&err) }
