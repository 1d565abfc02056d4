// Package replica runs a model that is whole in one daemon. It reads all of its topic,
// or takes posts, and checkpoints its state with its offsets in the daemon's store.
package replica

import (
	"context"
	"maps"
	"reflect"
	"sync"
	"time"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/engine/checkpoint"
	"github.com/valued-project/valued/internal/engine/learner"
	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/engine/output"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/schedule"
)

// Replica is one model's writer and checkpointer.
type Replica struct {
	*live.Model
	client    *kafka.Client // these two are nil unless it reads a topic
	consumer  *kafka.Consumer
	output    *output.Output
	publisher *output.Publisher

	// writing is held to change the estimators and the progress, and to capture
	// them for a checkpoint. That is what makes each record count once.
	writing sync.Mutex
	learner *learner.Learner
	replies *checkpoint.Replies
	changed bool
	heard   live.Silences
	tended  time.Time // when the latest batch to be applied was fetched

	saving  sync.Mutex // held for the whole of a checkpoint
	unsaved *capture   // not yet committed
	// obsolete means that the store holds a checkpoint of other settings, with no
	// record in it. The next replaces it, so that opening a model changes nothing.
	obsolete bool

	mu       sync.Mutex      // guards the rest, and keeps it in step with the offsets
	ends     map[int32]int64 // of the partitions, as last seen
	goals    map[int32]int64 // as first seen
	backlogs backlogs
	gaps     kafka.Gaps // that stopped the consumer
	saveErr  error
}

// Open resumes a model from its checkpoint, or unless that is nil, from a replica that
// has stopped. That one can still be queried, and be gone on from again if the new one
// is never run.
//
// If the estimators' configuration stays, and all their messages are out, they are handed
// over in memory, which needs no disk. Otherwise they are loaded from the last checkpoint.
func Open(m *live.Model, from *Replica) (*Replica, error) {
	r := &Replica{Model: m, heard: make(live.Silences), ends: make(map[int32]int64), goals: make(map[int32]int64), backlogs: newBacklogs()}
	sameMeaning := from != nil && len(m.Meaning.Changes(from.Meaning)) == 0
	var state checkpoint.State
	var err error
	if sameMeaning && reflect.DeepEqual(m.Online, from.Online) && from.publisher.Barrier().Passed() {
		state = r.inherit(from)
	} else {
		state, err = r.restore(from)
	}
	if err == nil {
		r.output, err = m.NewOutput()
	}
	if err != nil {
		return nil, err
	}
	if m.Settings.Redact {
		state.Redact()
	}
	if sameMeaning {
		r.inheritHealth(from)
	}
	r.goOn(state)
	return r, nil
}

// inherit takes over a stopped replica's state, saved or not.
func (r *Replica) inherit(from *Replica) checkpoint.State {
	state := from.state()
	state.Progress.Meaning = r.Meaning
	r.changed, r.unsaved, r.obsolete = true, from.unsaved, from.obsolete
	return state
}

// restore loads the checkpoint, once a predecessor, if any, has brought it up to date.
func (r *Replica) restore(from *Replica) (checkpoint.State, error) {
	if from != nil {
		if err := from.Checkpoint(); err != nil {
			return checkpoint.State{}, err
		}
	}
	r.saveErr = r.Env.Store.Room(0) // so that it takes no record that it cannot save
	state, origin, err := checkpoint.Load(r.Env.Store, r.Compiled, r.Log)
	// What may change is saved at once: the settings, the estimators and the format.
	r.changed, r.obsolete = origin != checkpoint.Absent, origin == checkpoint.Obsolete
	return state, err
}

// inheritHealth keeps a model that had caught up ready, and one that is behind known as such.
func (r *Replica) inheritHealth(from *Replica) {
	r.Health.Inherit(&from.Health)
	from.mu.Lock()
	defer from.mu.Unlock()
	r.saveErr, r.backlogs = from.saveErr, from.backlogs
	r.backlogs.level, r.backlogs.behind = maps.Clone(from.backlogs.level), maps.Clone(from.backlogs.behind)
}

// goOn readies the replica to go on from a state.
func (r *Replica) goOn(state checkpoint.State) {
	r.Estimates, r.replies = state.Estimates, state.Replies
	p, stats := &state.Progress, r.Estimates.Stats()
	p.Window.SetLimits(r.Limits(), p.Totals(&stats.Counts))
	r.learner = r.NewLearner(r.Estimates, p.Clone(), 1)
	r.publisher = r.output.NewPublisher(r.Estimates, &r.writing)
	r.learner.Windowed = true
	r.learner.LimitMemory()
	r.Health.SetCounters(p.Metrics(stats))

	name, topic := r.Settings.Name, r.Settings.Topic
	if topic == "" {
		r.Log.Info("no topic, so records are posted over HTTP", "path", "/v1/models/"+name+"/records")
		if stats.Solved {
			r.Health.SetReady()
		}
		return
	}
	r.publisher.Seek(p.Load())
	r.client = r.Env.Topics.Client(r.Env.Cluster, topic)
	r.consumer = kafka.NewConsumer(r.client, p.Load(), r.Env.ConsumerOptions())
	if r.unsaved == nil { // or they were inherited, and are not durable yet
		r.Env.Saved(name, p.Offsets)
	}
	r.Log.Info("reading from Kafka", "topic", topic)
}

// Run takes records and checkpoints them, until ctx is done.
func (r *Replica) Run(ctx context.Context) {
	r.writing.Lock()
	r.learner.LimitMemory() // a reload's limit comes into force only after its models are opened
	r.writing.Unlock()
	var reading sync.WaitGroup
	defer reading.Wait()
	if r.consumer != nil {
		reading.Go(func() { r.consume(ctx) })
	}
	reading.Go(func() { r.publish(ctx) })
	r.Scheduler.Run(ctx, r.checkpointJob(), schedule.Job{Do: r.idle, Pace: schedule.Pace{Rest: live.Silence / 4}, Off: r.consumer != nil})
}

func (r *Replica) publish(ctx context.Context) {
	defer r.output.Close()
	_ = r.output.Attach(ctx, r.learner.Progress().Starts, func(topic string, start *progress.Start) { // only ctx can fail it
		r.writing.Lock()
		defer r.writing.Unlock()
		r.learner.WithProgress(func(p *progress.Progress) { r.changed = p.SetStart(topic, start) || r.changed })
	})
	r.publisher.Run(ctx, nil)
}

// Discard frees a replica that is not going to run.
func (r *Replica) Discard() { r.output.Close() }

// idle runs the clock of a model that is fed by posts.
func (r *Replica) idle(context.Context) error {
	r.writing.Lock()
	defer r.writing.Unlock()
	r.passTime(0, true)
	return nil
}

// passTime is [live.Silences.Pass], for the holder of writing.
func (r *Replica) passTime(partition int32, quiet bool) {
	r.changed = r.heard.Pass(r.Estimates, partition, quiet) || r.changed
	if r.changed {
		r.Scheduler.Wake()
	}
}
