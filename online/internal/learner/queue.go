package learner

import (
	"runtime"
	"sync"

	"github.com/valued-project/valued/online/internal/transition"
)

// Transitions are queued, and each lane then goes through the queue on its own. So they
// can run on several cores, beside the episodes, and each keeps its own rows in the cache.
// Each sees all of it in order, so no result depends on any of that.

const (
	// A run of entries is handed to the lanes at once, and a full queue is settled.
	runLength, queueLength = 1024, 8 * 1024
	// worthCores is the fewest entries that are worth starting goroutines for.
	worthCores = 256
	// window is how many entries a lane preloads at once.
	window = 64
)

type entry struct {
	transition.Step
	trajectory *transition.Trajectory
	// cut means that it is only a Visit, which was cut short.
	cut bool
}

// A lane learns from a window of entries. No two write the same totals.
type lane func([]entry)

type queue struct {
	entries  []entry
	features []float64 // backs theirs, which are the caller's only during a call
	handed   int       // how many have gone to the feeds
	alone    bool      // there is only one core

	feeds   []chan []entry // by lane; nil unless lanes are running
	running sync.WaitGroup
}

// Observe queues a transition.
func (l *Learner) Observe(trajectory *transition.Trajectory, t *transition.Step) {
	l.enqueue(trajectory, false).Step = *t
	l.enqueued()
}

// Truncate queues the visit during which an episode went on unobserved.
func (l *Learner) Truncate(trajectory *transition.Trajectory, v *transition.Visit) {
	l.enqueue(trajectory, true).Step = transition.Step{Visit: *v}
	l.enqueued()
}

func (l *Learner) enqueue(trajectory *transition.Trajectory, cut bool) *entry {
	q := &l.queue
	if n := len(q.entries); n < cap(q.entries) {
		q.entries = q.entries[:n+1]
	} else {
		// The lanes may be reading it, so it cannot move. It is small while little comes at once.
		l.Settle()
		q.entries = make([]entry, 1, min(max(2*n, window), queueLength))
	}
	e := &q.entries[len(q.entries)-1]
	e.trajectory, e.cut = trajectory, cut
	return e
}

func (l *Learner) enqueued() {
	q := &l.queue
	if e := &q.entries[len(q.entries)-1]; len(e.Features)+len(e.NextFeatures) > 0 {
		e.Features, e.NextFeatures = q.keep(e.Features), q.keep(e.NextFeatures)
	}
	const mostFeatures = 1 << 17
	switch {
	case len(q.entries) == queueLength || q.alone && len(q.entries) >= queueLength/4 || len(q.features) > mostFeatures:
		l.Settle()
	case len(q.entries)-q.handed == runLength && !q.alone:
		q.hand(l.lanes)
	}
}

func (q *queue) keep(features []float64) []float64 {
	first := len(q.features)
	q.features = append(q.features, features...)
	return q.features[first:len(q.features):len(q.features)]
}

// hand gives the lanes the latest run, and starts them if need be.
func (q *queue) hand(lanes []lane) {
	for _, learn := range lanes[len(q.feeds):] {
		feed := make(chan []entry, queueLength/runLength)
		q.feeds = append(q.feeds, feed)
		q.running.Go(func() {
			for run := range feed {
				learn.through(run)
			}
		})
	}
	for _, feed := range q.feeds {
		feed <- q.entries[q.handed:]
	}
	q.handed = len(q.entries)
}

func (learn lane) through(run []entry) {
	for len(run) > 0 {
		n := min(window, len(run))
		learn(run[:n])
		run = run[n:]
	}
}

// Settle returns once the estimators have learned all that has been queued. Until
// then, nothing may read the totals or the trajectories.
func (l *Learner) Settle() {
	q := &l.queue
	if len(q.entries) == 0 {
		return
	}
	if q.feeds == nil && (q.alone || len(q.entries) < worthCores) {
		for _, learn := range l.lanes {
			learn.through(q.entries)
		}
	} else {
		q.hand(l.lanes)
		for _, feed := range q.feeds {
			close(feed)
		}
		q.running.Wait()
	}
	if len(q.entries) >= worthCores { // asking takes a lock
		q.alone = runtime.GOMAXPROCS(0) == 1
	}
	q.entries, q.features, q.handed, q.feeds = q.entries[:0], q.features[:0], 0, nil
	l.measure()
}
