// Package schedule runs a model's background jobs, each within its share of a core.
//
// Every job has a goroutine of its own, so a long one holds up no other. The package
// knows nothing of what the jobs do.
package schedule

import (
	"context"
	"sync"
	"time"
)

// Job is work that is done again and again.
type Job struct {
	Do   func(context.Context) error
	Pace Pace
	// Off leaves the job out.
	Off bool
	// Retry, unless 0, is the rest after a run that failed. Telling of the failure is
	// the job's own business.
	Retry time.Duration
	// Dozes means that there is little to do until [Scheduler.Wake] is called.
	Dozes bool
	// While Backlog, if set, reports true, the job's results are soon out of date, and
	// it keeps to BacklogPace. It is asked as often as Pace allows.
	Backlog     func() bool
	BacklogPace Pace
	// RestsFirst has a job that starts in a backlog begin with that pace's rest.
	RestsFirst bool
	// Semaphore is held for each run. The wait for it does not lengthen the rest.
	Semaphore Semaphore
}

// Scheduler runs the jobs of one model. It is safe for concurrent use.
type Scheduler struct {
	mu    sync.Mutex
	woken time.Time
	alarm chan struct{} // nil unless some job dozes
}

// New returns a scheduler that is awake.
func New() *Scheduler { return &Scheduler{woken: time.Now()} }

// Run starts the jobs at once, and returns when ctx is done and they have stopped.
func (s *Scheduler) Run(ctx context.Context, jobs ...Job) {
	var running sync.WaitGroup
	for _, job := range jobs {
		if !job.Off {
			running.Go(func() { s.repeat(ctx, job) })
		}
	}
	running.Wait()
}

func (s *Scheduler) repeat(ctx context.Context, job Job) {
	var dueInBacklog time.Time
	if job.RestsFirst {
		dueInBacklog = time.Now().Add(job.BacklogPace.After(0))
	}
	step := func() (rest time.Duration) {
		poll := job.Pace.After(0)
		backlog := job.Backlog != nil && job.Backlog()
		if backlog && time.Now().Before(dueInBacklog) || job.Semaphore.Acquire(ctx) != nil {
			return poll
		}
		defer job.Semaphore.Release()
		start := time.Now()
		if err := job.Do(ctx); err != nil && job.Retry > 0 {
			return job.Retry
		}
		took := time.Since(start)
		if !backlog {
			return job.Pace.After(took)
		}
		dueInBacklog = time.Now().Add(job.BacklogPace.After(took))
		return min(poll, job.Pace.After(took))
	}
	for ctx.Err() == nil {
		Sleep(ctx, onBeat(step()))
		if job.Dozes {
			s.doze(ctx)
		}
	}
}

// Wake says that the model has changed, which ends any doze.
func (s *Scheduler) Wake() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.woken = time.Now()
	if s.alarm != nil {
		close(s.alarm)
		s.alarm = nil
	}
}

// doze adds a nap to a rest, if nothing has happened for a while.
func (s *Scheduler) doze(ctx context.Context) {
	const nap = 2 * time.Second
	if alarm := s.alarmIfIdle(); alarm != nil {
		select {
		case <-ctx.Done():
		case <-alarm:
		case <-time.After(onBeat(nap)):
		}
	}
}

func (s *Scheduler) alarmIfIdle() <-chan struct{} {
	const idle = 5 * time.Second
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.alarm == nil && time.Since(s.woken) >= idle {
		s.alarm = make(chan struct{})
	}
	return s.alarm
}
