package replica

import (
	"context"
	"errors"
	"maps"
	"time"

	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/store"
)

// CaughtUp reports whether it has read what the topic held at start-up.
func (r *Replica) CaughtUp() bool {
	if r.consumer == nil {
		return true
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	reached := len(r.goals) > 0
	r.learner.WithProgress(func(p *progress.Progress) {
		for partition, offset := range p.Offsets {
			goal, known := r.goals[partition]
			reached = reached && known && offset >= goal
		}
	})
	return reached
}

// Stalled reports whether no record has come since the latest solve.
func (r *Replica) Stalled() bool { return r.Estimates.Stats().Solved }

// Behind reports whether a backlog has yet to be read, or solved.
func (r *Replica) Behind() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.backlogs.pending(time.Now())
}

// Solving is called before a solve, and what it returns after.
func (r *Replica) Solving() (solved func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	read := r.backlogs.read
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.backlogs.solved = max(r.backlogs.solved, read)
	}
}

// Sync returns at once, since a replica has read all that it can.
func (r *Replica) Sync(context.Context) error { return nil }

// Describe adds the replica's progress and faults to a report.
func (r *Replica) Describe(report *live.Report) {
	r.mu.Lock()
	report.Progress = r.learner.Progress()
	ends, gaps, saveErr := maps.Clone(r.ends), r.gaps, r.saveErr
	r.mu.Unlock()
	report.Stats = r.Estimates.Stats()

	if r.consumer != nil {
		report.SetLag(report.Progress.Offsets, ends)
		report.AddProblems(r.consumer.Problems())
	}
	report.AddOutput(r.output)
	if saveErr != nil {
		code := "checkpoint_failed"
		if errors.Is(saveErr, store.ErrDiskFull) {
			code = "disk_full"
		}
		report.Faults.Add(code, "ingest is paused, and resumes by itself: "+saveErr.Error())
		report.Phase = status.Blocked
	}
	report.AddGaps(gaps)
}
