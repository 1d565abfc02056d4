package engine

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/schedule"
)

// Trainers lets a daemon's models make one fit at a time, and one backtest, since each
// needs tens of megabytes. The zero Trainers sets no bound.
type Trainers struct{ fits, backtests schedule.Semaphore }

// NewTrainers returns those of one daemon.
func NewTrainers() Trainers { return Trainers{schedule.NewSemaphore(1), schedule.NewSemaphore(1)} }

// training is costly work on a model's sample, which a job keeps up, and a query may ask for.
type training struct {
	do        func(context.Context) error
	semaphore schedule.Semaphore
	latest    atomic.Pointer[trained] // nil until it has been done
}

// trained tells of a run, as it started.
type trained struct {
	at      time.Time
	records uint64
}

func (m *Model) runBacktest(ctx context.Context) error {
	_, err := m.live.Estimates.Backtest(ctx)
	return err
}

// train is for the holder of the semaphore.
func (m *Model) train(ctx context.Context, t *training) error {
	run := &trained{time.Now(), m.live.Estimates.Stats().Records}
	if err := t.do(ctx); err != nil {
		return err
	}
	t.latest.Store(run)
	return nil
}

// outgrown reports whether the latest run is no answer even to a query that is not fresh:
// there is none, or it saw under half of the records, as when a history has just been posted.
func (m *Model) outgrown(t *training) bool {
	latest := t.latest.Load()
	if latest == nil {
		return true
	}
	return m.live.Estimates.Stats().Records > 2*latest.records && (latest.records == 0 || !m.CatchingUp())
}

// renew trains for a query, if it must. Queries that wait together share a run.
func (m *Model) renew(ctx context.Context, t *training, fresh bool) error {
	asked := time.Now()
	served := func() bool {
		if latest := t.latest.Load(); latest != nil && latest.at.After(asked) {
			return true
		}
		return !fresh && !m.outgrown(t)
	}
	if served() {
		return nil
	} else if err := t.semaphore.Acquire(ctx); err != nil {
		return err
	}
	defer t.semaphore.Release()
	if served() {
		return nil
	}
	return m.train(ctx, t)
}

func (m *Model) publishes() bool { return m.live.Settings.Output.Topic != "" }

// fitToPublish fits if there is no fit, or a young model has outgrown it. Later the job keeps up.
func (m *Model) fitToPublish(ctx context.Context) {
	due := func() bool {
		latest := m.fit.latest.Load()
		if latest == nil || latest.records >= live.Young {
			return latest == nil
		}
		return m.live.Estimates.Stats().Records >= max(1, 2*latest.records)
	}
	if due() && m.fit.semaphore.Acquire(ctx) == nil {
		defer m.fit.semaphore.Release()
		if due() {
			_ = m.train(ctx, &m.fit) // only ctx can fail it
		}
	}
}

// trainingJob has that share of a core. Amid a backlog it waits, since ingest needs the core
// and a fit would be stale at birth; but not for ever, since a model may never catch up, and
// not if the backlog's forecasts are being published.
func (m *Model) trainingJob(t *training, share float64) schedule.Job {
	backlog := m.CatchingUp
	if t == &m.fit && m.publishes() {
		backlog = nil
	}
	return schedule.Job{
		Do:   func(ctx context.Context) error { return m.train(ctx, t) },
		Pace: schedule.Pace{Rest: 250 * time.Millisecond, Share: share}, Semaphore: t.semaphore, Dozes: true,
		Backlog: backlog, BacklogPace: schedule.Pace{Rest: time.Minute, Share: share / 5}, RestsFirst: true,
		Off: m.live.Online.Forecasting() != nil,
	}
}
