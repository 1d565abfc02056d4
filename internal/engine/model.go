// Package engine runs a daemon's models. Each is a replica or a member of a shared
// model, and this package adds what is the same for both: solving, queries and status.
package engine

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/engine/member"
	"github.com/valued-project/valued/internal/engine/replica"
	"github.com/valued-project/valued/internal/scatter"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
	"github.com/valued-project/valued/store"
)

// Env is what the models of one daemon share.
type Env struct {
	live.Env
	// Reopen asks for a model that runs to be stopped, and opened anew. It must not block.
	Reopen   func(*Model)
	Trainers Trainers
}

// mode is how a model gets its records, and keeps what it learns of them.
type mode interface {
	// Run returns when ctx is done. Discard frees one that is not going to run.
	Run(ctx context.Context)
	Discard()
	// Checkpoint saves what it can now.
	Checkpoint() error
	// Sync waits until the estimates cover what the topic holds.
	Sync(ctx context.Context) error
	// Solving is called before a solve, and what it returns after.
	Solving() (solved func())
	// CaughtUp means that it has read what the topic held at start-up, and Stalled that
	// it is getting no nearer to that. Behind means that it has a later backlog.
	CaughtUp() bool
	Stalled() bool
	Behind() bool
	Describe(*live.Report)
	// Share and Waiting are of the open episodes that this daemon holds. Gather adds those
	// of any others to its own.
	Share(context.Context, scatter.Query) (scatter.Share, error)
	Waiting(states ...string) []online.Waiting
	Gather(ctx context.Context, q scatter.Query, own func() (scatter.Share, error)) (scatter.Listing, error)
}

// Model is one model of a daemon.
type Model struct {
	live *live.Model
	env  Env
	// refusal is why the stored state cannot be used. Such a model has no mode.
	refusal error
	mode    mode

	fit, backtest training

	publishErr atomic.Pointer[error]
	warned     map[string]bool // the codes that logWarnings last saw
}

// Open resumes a model from its checkpoint, if it has one. If the checkpoint is
// unusable the model is still returned, to say so in its status.
func Open(settings config.Model, env Env) *Model { return compileAndOpen(settings, env, nil) }

func compileAndOpen(settings config.Model, env Env, from mode) *Model {
	compiled, err := config.NewCompiled(settings, env.Config.Limits, env.Registry)
	if err != nil {
		return &Model{live: live.New(compiled, env.Env), refusal: err}
	}
	return open(compiled, env, from)
}

// open goes on from a mode that has stopped, unless that is nil. A member always starts
// from its topics.
func open(compiled *config.Compiled, env Env, from mode) *Model {
	m := &Model{live: live.New(compiled, env.Env), env: env}
	m.fit = training{do: func(ctx context.Context) error { return m.live.Estimates.FitForecasts(ctx) }, semaphore: env.Trainers.fits}
	m.backtest = training{do: m.runBacktest, semaphore: env.Trainers.backtests}
	if m.publishes() {
		m.live.Fit = m.fitToPublish
	}
	if env.Config.Kafka.Shared() {
		m.mode, m.refusal = member.Open(m.live, func() { env.Reopen(m) })
	} else {
		predecessor, _ := from.(*replica.Replica)
		m.mode, m.refusal = replica.Open(m.live, predecessor)
	}
	return m
}

// Refusal is why the model's stored state cannot be used, or nil.
func (m *Model) Refusal() error { return m.refusal }

func (m *Model) unavailable() error {
	return &status.Error{Kind: status.Unavailable, Detail: m.refusal.Error()}
}

// Run reads, solves and saves until ctx is done, and then takes a last
// checkpoint, whose error it returns. A model runs once: see [Model.Reopen].
func (m *Model) Run(ctx context.Context) error {
	if m.refusal == nil {
		var learning sync.WaitGroup
		learning.Go(func() { m.mode.Run(ctx) })
		m.live.Scheduler.Run(ctx, m.jobs()...)
		learning.Wait()
		m.live.RejectLog.Flush()
	}
	return m.Checkpoint()
}

// Discard frees a model that is not going to run.
func (m *Model) Discard() {
	if m.refusal == nil {
		m.mode.Discard()
	}
}

// Checkpoint makes everything that a replica has applied so far durable.
func (m *Model) Checkpoint() (err error) {
	if m.refusal == nil {
		err = m.mode.Checkpoint()
	}
	return err
}

// Sync waits until a shared model's totals cover what its topic holds now. Any other
// model returns at once, since it has read all that it can.
func (m *Model) Sync(ctx context.Context) (err error) {
	if m.refusal == nil {
		err = m.mode.Sync(ctx)
	}
	return err
}

// freshErrorsUpTo is the most states for which a fresh query also waits for
// ml's error bars, which cost ten times what its values do.
const freshErrorsUpTo = 50_000

// Estimates returns the estimators, for reading only. If fresh is set, it first
// waits until they are solved for every record applied so far.
func (m *Model) Estimates(ctx context.Context, fresh bool) (*online.Model, error) {
	if m.refusal != nil {
		return nil, m.unavailable()
	}
	estimates := m.live.Estimates
	if !fresh {
		return estimates, nil
	}
	if err := m.solve(ctx); err != nil || estimates.Stats().States > freshErrorsUpTo {
		return estimates, err
	}
	return estimates, estimates.SolveErrors(ctx)
}

// Post is [replica.Replica.Post], for a model with no topic.
func (m *Model) Post(ctx context.Context, key string, body []byte) (status.Receipt, error) {
	if m.refusal != nil {
		return status.Receipt{}, m.unavailable()
	} else if s := &m.live.Settings; s.Topic != "" {
		return status.Receipt{}, &status.Error{Kind: status.FedByKafka, Detail: fmt.Sprintf("model %s is fed by Kafka; produce the records to topic %s", s.Name, s.Topic)}
	}
	return m.mode.(*replica.Replica).Post(ctx, key, body) // a member has a topic
}

// Unite is [member.Member.Unite], for a daemon in shared mode.
func (m *Model) Unite(ctx context.Context) ([]store.Page, error) {
	if m.refusal != nil {
		return nil, fmt.Errorf("%w: %w", store.ErrCorrupt, m.refusal)
	}
	return m.mode.(*member.Member).Unite(ctx)
}
