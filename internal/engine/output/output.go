// Package output publishes a model's forecasts and its rejected messages to Kafka, each once.
//
// A transaction holds some messages, and the source's offsets up to which all have been published.
// A model's state is saved only once its messages are out. So whoever goes on from any saved
// state, or from none, makes every message that is still due, and the offsets say which are not.
package output

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/schedule"
	"github.com/valued-project/valued/internal/status"
)

// Config says what to publish, and as whom.
type Config struct {
	config.Output
	Cluster cluster.Config
	// Interval is the time between checkpoints. Messages are committed several times in one.
	Interval time.Duration
	// Replica tells this one from the others, and stays the same over a restart.
	Replica string
	Log     *slog.Logger
}

// Output is the topics that a model publishes to, of which there may be none. It must be closed.
type Output struct {
	config Config
	topics []*topic
}

// topic is one of them. But for its status, one goroutine at a time uses it.
type topic struct {
	*Config
	name    string
	rejects bool
	kafka   *cluster.Output
	// offsets are as last read or written. unread has the entries that are not in them yet.
	offsets *offsets
	unread  entries
	// own is this writer's name in the offsets, and former that of an earlier run of the same replica.
	own, former string

	attached atomic.Bool
	mu       sync.Mutex // guards the rest
	status   status.Output
	fault    error
}

// New connects to nothing yet.
func New(c Config) (*Output, error) {
	o := &Output{config: c}
	for _, name := range c.Topics() {
		t := &topic{
			Config: &o.config, name: name, rejects: name == c.RejectsTopic, offsets: &offsets{source: c.Cluster.Source},
			own: c.Replica + " " + rand.Text(), status: status.Output{Topic: name},
		}
		var err error
		if t.kafka, err = cluster.NewOutput(c.Cluster, name, t.rejects); err != nil {
			o.Close()
			return nil, err
		}
		o.topics = append(o.topics, t)
	}
	return o, nil
}

// Close ends its connections.
func (o *Output) Close() {
	for _, t := range o.topics {
		t.kafka.Close()
	}
}

// Attach makes sure of the topics, and of where each starts. It tries until that is done or
// ctx is. A start that could not be fixed in Kafka at once is given to keep, and comes back in
// starts, by topic, so that what arrives meanwhile is no backlog. keep gets nil once it is fixed.
func (o *Output) Attach(ctx context.Context, starts map[string]*progress.Start, keep func(topic string, start *progress.Start)) error {
	var attaching sync.WaitGroup
	for _, t := range o.topics {
		attaching.Go(func() {
			start := starts[t.name]
			for retry := new(backoff); !t.attached.Load() && ctx.Err() == nil; {
				var err error
				if start, err = t.attach(ctx, start); start != nil || err == nil {
					keep(t.name, start)
				}
				t.attached.Store(err == nil)
				retry.after(ctx, t, err)
			}
		})
	}
	attaching.Wait()
	return ctx.Err()
}

// Attached reports whether [Output.Attach] is done.
func (o *Output) Attached() bool {
	return !slices.ContainsFunc(o.topics, func(t *topic) bool { return !t.attached.Load() })
}

// attach returns the start that is yet to be fixed, if it knows one.
func (t *topic) attach(ctx context.Context, start *progress.Start) (*progress.Start, error) {
	if start == nil {
		source, err := t.kafka.Source(ctx)
		if err != nil && !cluster.IsMissing(err) { // or all that it will hold is new
			return nil, err
		}
		start = new(progress.Start)
		if t.Start == "latest" {
			start.TopicID, start.Offsets = source.ID, source.Ends
		}
	}
	err := t.kafka.Prepare(ctx)
	if err == nil {
		err = t.refresh(ctx, false)
	}
	if err == nil && t.offsets.start == nil {
		err = t.kafka.Note(ctx, t.offsets.startKey(rand.Text()), encode(start))
		if err == nil {
			err = t.refresh(ctx, true)
		}
	}
	if err != nil {
		return start, err
	} else if t.offsets.start == nil {
		return start, errors.New("its topic of offsets has lost what was just written")
	}
	if replicaOf(t.offsets.writer) == t.Replica {
		t.former = t.offsets.writer
	}
	return nil, nil
}

// refresh reads what has been committed to the offsets since. It is as [cluster.Output.ReadOffsets].
func (t *topic) refresh(ctx context.Context, settled bool) error {
	if err := t.kafka.ReadOffsets(ctx, settled, t.unread.add); err != nil {
		return err
	}
	next, err := t.offsets.with(&t.unread)
	if err == nil {
		t.offsets, t.unread = next, entries{}
	}
	return err
}

// backoff spaces the attempts after a failure.
type backoff time.Duration

// after reports how an attempt went, and rests if it failed.
func (b *backoff) after(ctx context.Context, t *topic, err error) {
	const least, most = 100 * time.Millisecond, 2 * time.Second
	switch {
	case ctx.Err() != nil:
		return
	case errors.Is(err, cluster.ErrOvertaken):
		t.Log.Info("the output has passed to another daemon", "topic", t.name, "cause", err)
		t.report(nil)
		schedule.Sleep(ctx, most/2) // for that one to say so
		return
	case err == nil:
		*b = 0
	default:
		*b = backoff(min(max(least, 2*time.Duration(*b)), most))
	}
	t.report(err)
	schedule.Sleep(ctx, time.Duration(*b))
}
