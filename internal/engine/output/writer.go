package output

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"time"

	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/internal/status"
)

// writer empties an outbox. A member of a shared model writes in the name of its generation.
// Of replicas, one has Kafka fence the others, who drop their messages as they see them published.
type writer struct {
	*outbox
	generation *cluster.Generation

	acquired bool
	// These hold while it has acquired the topic.
	latest latest
	clocks map[int32]int64 // as it last wrote them

	// These are reused.
	text    []byte
	records []cluster.Record
}

// flush leaves only the messages that are another replica's to publish.
func (w *writer) flush(ctx context.Context) (err error) {
	if !w.acquired {
		if due, err := w.standBy(ctx); err != nil || !due {
			return err
		}
		err = w.acquire(ctx)
	}
	if err == nil && len(w.pending) > 0 {
		err = w.commit(ctx)
	}
	w.setAcquired(err == nil)
	if errors.Is(err, cluster.ErrOutgrown) {
		return w.flush(ctx)
	}
	return err
}

func (w *writer) setAcquired(acquired bool) {
	w.acquired = acquired
	if !acquired {
		w.kafka.Release()
		w.latest = nil
	}
	w.update(func(s *status.Output) { s.Writing = acquired })
}

// standBy drops what has been published, and reports whether to take over: if something is left,
// and there is no other writer, or that has left it for a whole session timeout.
func (w *writer) standBy(ctx context.Context) (due bool, err error) {
	if w.failing() { // a topic may have been deleted
		err = w.kafka.Prepare(ctx)
	}
	before := w.offsets.writer
	if err == nil {
		err = w.refresh(ctx, false)
	}
	if err != nil {
		return false, err
	} else if w.offsets.writer != before {
		w.since = time.Now()
	}
	w.known.Store(w.offsets)
	vacant, enough := w.vacant(), probablyPublished
	if vacant {
		enough = done
	}
	w.drop(func(m *message) bool { return w.offsets.judge(&m.Update, m.from) >= enough })
	return len(w.pending) > 0 && (vacant || time.Since(w.since) > w.Cluster.SessionTimeout), nil
}

func (w *writer) vacant() bool {
	name := w.offsets.writer
	return w.generation != nil || name == "" || name == w.own || name == w.former
}

func replicaOf(writer string) string { return writer[:max(0, strings.LastIndexByte(writer, ' '))] }

// acquire makes sure that no earlier writer can add anything, and then learns what they did.
func (w *writer) acquire(ctx context.Context) error {
	replica := w.generation == nil
	err := w.kafka.Acquire(ctx, replica, int(max(Room*3/4, w.collected)))
	if err == nil && replica {
		err = w.kafka.Commit(ctx, nil, nil, 0, map[string][]byte{writerKey: []byte(w.own)})
	}
	// Others' transactions end within their timeouts.
	ctx, cancel := context.WithTimeout(ctx, time.Minute+4*w.Cluster.SessionTimeout)
	defer cancel()
	if err == nil {
		err = w.refresh(ctx, true)
	}
	w.latest, w.clocks = make(latest), make(map[int32]int64)
	if err == nil && !w.rejects && len(w.offsets.partitions) > 0 {
		err = w.kafka.ReadLatest(ctx, recalled, func(value []byte) { w.latest.read(w.Cluster.Model, value) })
	}
	if err == nil {
		w.known.Store(w.offsets)
		w.Log.Info("publishing", "topic", w.name)
	}
	return err
}

// commit publishes the pending messages. If it fails they all stay, and only the offsets know the outcome.
func (w *writer) commit(ctx context.Context) error {
	changes := make(map[string][]byte)
	for partition, a := range w.advanced {
		// Its own earlier frontiers are not among those that were read, and are left behind.
		p := w.offsets.partitions[partition].with(a.frontier, a.from, max(a.clock, w.clocks[partition]))
		w.clocks[partition], changes[w.offsets.partitionKey(partition)] = p.Clock, encode(&p)
	}
	if n := len(w.pending); cap(w.records) < n || cap(w.records) > max(8*n, 1024) {
		w.records, w.text = make([]cluster.Record, 0, n+n/4), nil
	}
	w.records, w.text = w.records[:0], w.text[:0]
	defer func() { clear(w.records) }()
	if err := w.kafka.Commit(ctx, w.generation, w.due, int(w.collected), changes); err != nil {
		return err
	}
	w.update(func(s *status.Output) { s.Published += uint64(len(w.records)) })
	w.drop(func(*message) bool { return true })
	return nil
}

// due yields the records of the pending messages that nobody has published.
func (w *writer) due(yield func(*cluster.Record) bool) {
	for i := range w.pending {
		m := &w.pending[i]
		switch u := m.Update; {
		case !w.latest.admit(&u, w.offsets.judge(&u, m.from)):
			continue
		case m.reject != nil:
			w.records = append(w.records, *m.reject)
		default:
			start := len(w.text)
			w.text = render.AppendMessage(append(w.text, u.Episode...), w.Cluster.Model, &u, w.Deadline > 0)
			w.records = append(w.records, cluster.Record{Key: w.text[start:][:len(u.Episode)], Value: w.text[start+len(u.Episode):]})
		}
		if !yield(&w.records[len(w.records)-1]) {
			return
		}
	}
}

// resign lets another replica take over at once.
func (w *writer) resign(ctx context.Context) {
	if w.acquired && w.generation == nil {
		_ = w.kafka.Commit(ctx, nil, nil, 0, map[string][]byte{writerKey: {}}) // or else that one waits
	}
	w.setAcquired(false)
}

func encode[T *published | *progress.Start](entry T) []byte {
	data, _ := json.Marshal(entry) // they hold only whole numbers and text
	return data
}
