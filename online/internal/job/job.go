// Package job lets one caller at a time do some work, and the others stop waiting.
package job

import (
	"context"
	"sync"
	"sync/atomic"
)

// Job is work that callers take turns at. The zero Job is ready.
type Job struct {
	once    sync.Once
	running chan struct{}
	covered atomic.Uint64
}

// Do calls work once no other call is at work, unless ctx ends first.
func (j *Job) Do(ctx context.Context, work func() error) error {
	j.once.Do(func() { j.running = make(chan struct{}, 1) })
	select {
	case j.running <- struct{}{}:
		defer func() { <-j.running }()
		return work()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// CatchUp is [Job.Do] for work that brings a result up to some version, which it returns.
// It does nothing if the given version is covered, so callers that queue behind a run
// find their work done by the next. What work has written is then safe to read.
func (j *Job) CatchUp(ctx context.Context, version uint64, work func() (covered uint64, err error)) error {
	if j.Covered() >= version {
		return nil
	}
	return j.Do(ctx, func() error {
		if j.Covered() >= version {
			return nil
		}
		covered, err := work()
		if err == nil {
			j.covered.Store(covered)
		}
		return err
	})
}

// Once is [Job.CatchUp] for a result that has only one version.
func (j *Job) Once(ctx context.Context, work func() error) error {
	return j.CatchUp(ctx, 1, func() (uint64, error) { return 1, work() })
}

// Covered is the version of the latest result, or 0.
func (j *Job) Covered() uint64 { return j.covered.Load() }
