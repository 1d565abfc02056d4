// Package live has what a daemon's model needs in either mode: its surroundings and its
// share of their memory, the decoding of Kafka's batches, and its health.
package live

import (
	"context"
	"log/slog"
	"time"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/learner"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/schedule"
	"github.com/valued-project/valued/online"
)

// Model is the part of a daemon's model that is the same for a replica and a member.
type Model struct {
	*config.Compiled
	Env       Env
	Log       *slog.Logger
	Scheduler *schedule.Scheduler
	RejectLog RejectLog
	Health    Health
	// Estimates answers queries. It is set once, by the replica or the member.
	Estimates *online.Model
	// Fit returns once the model has forecasts that are fit to be published, or ctx is done.
	Fit func(context.Context)
}

// New returns a model that is not ready, and has no estimates yet.
func New(model *config.Compiled, env Env) *Model {
	log, now := env.Logger.With("model", model.Settings.Name), lastRun{at: time.Now()}
	return &Model{
		Compiled: model, Env: env, Log: log, Scheduler: schedule.New(), RejectLog: RejectLog{log: log}, Health: Health{saved: now, solved: now},
		Fit: func(context.Context) {},
	}
}

// NewLearner returns one that keeps to the model's share of memory, in which the daemon
// may hold its totals so many times.
func (m *Model) NewLearner(estimates *online.Model, from progress.Progress, copies int64) *learner.Learner {
	l := learner.New(m.Compiled, estimates, from)
	if budget := m.Env.Budget; budget != nil {
		l.Allow = func(used int64) int64 { return max(1, budget.allow(m.Settings.Name, copies*used)/copies) }
	}
	return l
}

// Limits lists the settings whose raising clears a warning.
func (m *Model) Limits() []progress.Limit {
	input, model, memory := m.Schema.Limits(), m.Estimates.Config().Limits, granted(m.Env.Config, m.Settings.Name)
	return []progress.Limit{
		{Key: "record_size", Value: int64(input.RecordSize), Fault: progress.OverLimit},
		{Key: "nesting", Value: int64(input.Nesting), Fault: progress.OverLimit},
		{Key: "name_length", Value: int64(input.NameLength), Fault: progress.OverLimit},
		{Key: "features", Value: int64(model.Features), Fault: progress.OverLimit},
		{Key: "states", Value: int64(model.States), Fault: progress.OverLimit},
		{Key: "edges", Value: int64(model.Edges), Fault: progress.OverLimit},
		{Key: "open_episodes", Value: int64(model.OpenEpisodes), Fault: progress.Evicted},
		{Key: "episode_length", Value: int64(model.EpisodeLength), Fault: progress.Overlong},
		{Key: "memory", Value: memory, Fault: progress.OverLimit},
		{Key: "memory_for_episodes", Value: memory, Fault: progress.Evicted},
		{Key: "max_delay", Value: int64(m.Online.MaxDelay), Fault: progress.OutOfOrder},
	}
}

// LagPatience is how long a model may be behind its topic before that is a backlog.
const LagPatience = 3 * time.Second

// CheckpointPace keeps checkpoints an interval apart. When they grow slow they are
// spaced out, by up to a minute, so that they take a quarter of the time.
func CheckpointPace(interval time.Duration) schedule.Pace {
	return schedule.Pace{Period: interval, Share: 0.25, MaxRest: time.Minute}
}
