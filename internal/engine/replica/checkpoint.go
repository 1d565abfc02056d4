package replica

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/valued-project/valued/internal/engine/checkpoint"
	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/engine/output"
	"github.com/valued-project/valued/internal/schedule"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/store"
)

// publishPatience is how long a checkpoint waits for its messages, before it is put off.
const publishPatience = 2 * time.Second

// capture is the changes up to one instant.
type capture struct {
	pages    []store.Page
	offsets  map[int32]int64
	at       time.Time
	counters *status.Counters
	// published must be passed before the pages are saved, or a restart would not make those messages again.
	published output.Barrier
}

func (r *Replica) checkpointJob() schedule.Job {
	interval := r.Env.Interval()
	return schedule.Job{
		Do:    func(context.Context) error { return cmp.Or(r.Checkpoint(), r.saveError()) },
		Pace:  live.CheckpointPace(interval),
		Retry: min(interval, time.Second),
		// At the start, the backlog soon changes every page again, and can be read again.
		Backlog:     func() bool { return !r.Health.Ready() && r.saveError() == nil },
		BacklogPace: schedule.Pace{Share: 0.1, MaxRest: 3 * time.Minute},
	}
}

// Checkpoint makes everything applied so far durable. While it fails, the replica
// takes no records. If their messages are not soon published, it saves nothing for now.
func (r *Replica) Checkpoint() error {
	r.saving.Lock()
	defer r.saving.Unlock()
	err := r.commit() // what an earlier attempt captured
	if err == nil && r.unsaved == nil {
		if r.unsaved, err = r.capture(); err == nil {
			err = r.commit()
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.saveErr = err
	if err == nil {
		r.saveErr = r.Env.Store.Room(0) // so that a full disk shows before it is met
	}
	return err
}

func (r *Replica) saveError() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.saveErr
}

// capture copies the changed pages and the progress, between two batches.
func (r *Replica) capture() (*capture, error) {
	r.writing.Lock()
	defer r.writing.Unlock()
	start := time.Now()
	if !r.changed {
		return &capture{at: start}, nil
	}
	state := r.state()
	pages, err := state.Changes()
	if err != nil {
		return nil, err
	}
	r.changed = false
	return &capture{pages, state.Progress.Offsets, start, state.Progress.Metrics(r.Estimates.Stats()), r.publisher.Barrier()}, nil
}

func (r *Replica) state() checkpoint.State {
	return checkpoint.State{Estimates: r.Estimates, Progress: r.learner.Progress(), Replies: r.replies}
}

func (r *Replica) commit() error {
	c, name := r.unsaved, r.Settings.Name
	ctx, cancel := context.WithTimeout(context.Background(), publishPatience)
	defer cancel()
	if c == nil || !c.published.Await(ctx) {
		return nil
	}
	if r.obsolete {
		if err := r.Env.Store.Drop(name); err != nil {
			return fmt.Errorf("checkpoint of model %s: %w", name, err)
		}
		r.obsolete = false
	}
	if len(c.pages) > 0 {
		if err := r.Env.Store.Commit(name, c.pages); err != nil {
			return fmt.Errorf("checkpoint of model %s: %w", name, err)
		}
		if r.consumer != nil {
			r.Env.Saved(name, c.offsets)
		}
		r.Health.SetCounters(c.counters)
	}
	var bytes int64
	for _, page := range c.pages {
		bytes += int64(len(page.Data))
	}
	r.Health.Saved(c.at, bytes)
	r.unsaved = nil
	return nil
}
