package live

import (
	"sync"
	"time"

	"github.com/valued-project/valued/internal/status"
)

// Health says whether a model is ready, and how its checkpoints and solves go. It is
// safe for concurrent use.
type Health struct {
	mu            sync.Mutex
	ready         bool
	saved, solved lastRun
	savedBytes    int64
	counters      *status.Counters
}

// lastRun is when a background job last had everything covered, and how long
// it took when it last had work to do.
type lastRun struct {
	at   time.Time
	took time.Duration
}

// Ready reports whether a solve has covered all that the topic held at start-up.
func (h *Health) Ready() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.ready
}

// SetReady is for good.
func (h *Health) SetReady() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.ready = true
}

// Solved notes the end of a solve, and whether it had anything to do.
func (h *Health) Solved(start time.Time, worked bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.solved.at = start
	if worked {
		h.solved.took = time.Since(start)
	}
}

// Saved notes the end of a checkpoint, which wrote no bytes if nothing had changed.
func (h *Health) Saved(start time.Time, bytes int64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.saved.at = start
	if bytes > 0 {
		h.saved.took, h.savedBytes = time.Since(start), bytes
	}
}

// SetCounters takes the counts that are durable.
func (h *Health) SetCounters(c *status.Counters) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.counters = c
}

// Inherit goes on from another's health, before h is in use.
func (h *Health) Inherit(from *Health) {
	from.mu.Lock()
	defer from.mu.Unlock()
	h.ready, h.saved, h.solved, h.savedBytes = from.ready, from.saved, from.solved, from.savedBytes
}

// Describe tells of the latest checkpoint and solve.
func (h *Health) Describe(s *status.Status) {
	h.mu.Lock()
	defer h.mu.Unlock()
	s.Checkpoint = status.Checkpoint{AgeSeconds: time.Since(h.saved.at).Seconds(), DurationSeconds: h.saved.took.Seconds(), Bytes: h.savedBytes, Counters: h.counters}
	s.Solver.AgeSeconds, s.Solver.DurationSeconds = time.Since(h.solved.at).Seconds(), h.solved.took.Seconds()
}
