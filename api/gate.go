package api

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

const (
	// maxWorking is the most requests that compute at once on one costly route,
	// and queuePatience how long another waits for the CPU.
	maxWorking    = 4
	queuePatience = 15 * time.Second

	// A route's requests share routeMemory. Each counts as at least minClaim, which
	// bounds their number, and at most maxClaim, so that the largest can be served
	// and four of those leave room for small ones.
	minClaim    = 64 << 10
	maxClaim    = 32 << 20
	routeMemory = 4*maxClaim + maxClaim/2

	retryAfter = "2" // seconds, by when a stalled client counts as slow
)

// overload is why a request was turned away.
type overload string

const (
	noMemory   overload = "memory"
	longQueue  overload = "queue"
	slowClient overload = "slow_client"
)

var overloadDetails = map[overload]string{
	noMemory:   "this route has too many requests in progress",
	longQueue:  "this route has more work than it can do",
	slowClient: "the transfer was slow, and other requests needed its memory",
}

func (o overload) Error() string { return overloadDetails[o] + "; nothing was changed, so try again" }

// gate bounds the CPU and the memory of one costly route. No request holds
// the CPU while it waits for its client, and the memory of a slow one is taken
// back when another needs it.
type gate struct {
	cpu       chan struct{}          // a semaphore
	overloads *prometheus.CounterVec // by reason

	mu      sync.Mutex
	claims  map[*transfer]int64
	claimed int64
}

func newGate(overloads *prometheus.CounterVec) *gate {
	for reason := range overloadDetails {
		overloads.WithLabelValues(string(reason)) // so that the first shows as an increase
	}
	return &gate{cpu: make(chan struct{}, maxWorking), overloads: overloads, claims: make(map[*transfer]int64)}
}

func (g *gate) admit(next handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		t := &transfer{ResponseWriter: w, gate: g}
		defer g.leave(t)
		if err := t.claim(minClaim); err != nil {
			return err
		}
		r = r.WithContext(context.WithValue(r.Context(), transferKey{}, t))
		r.Body = &upload{ReadCloser: r.Body, transfer: t}
		return next(t, r)
	}
}

func (g *gate) leave(t *transfer) {
	t.yieldCPU()
	g.mu.Lock()
	defer g.mu.Unlock()
	g.release(t)
}

func (g *gate) release(t *transfer) {
	g.claimed -= g.claims[t]
	delete(g.claims, t)
}

func (g *gate) refuse(why overload) error {
	g.overloads.WithLabelValues(string(why)).Inc()
	return why
}

// claim raises the memory that is counted for t to size.
func (t *transfer) claim(size int64) error {
	g := t.gate
	g.mu.Lock()
	defer g.mu.Unlock()
	if err := t.wasCut(); err != nil {
		return err
	}
	more := max(0, min(size, maxClaim)-g.claims[t])
	for g.claimed+more > routeMemory {
		if !g.cutSlowest() {
			g.release(t) // at once, so that those it competes with can finish
			return g.refuse(noMemory)
		}
	}
	g.claims[t] += more
	g.claimed += more
	return nil
}

// cutSlowest ends the slow transfer that has kept the most memory waiting longest.
func (g *gate) cutSlowest() bool {
	var slowest *transfer
	var worst float64
	for t, size := range g.claims {
		if cost := t.overdue().Seconds() * float64(size); cost > worst {
			slowest, worst = t, cost
		}
	}
	if slowest == nil {
		return false
	}
	slowest.cut(g.refuse(slowClient))
	g.release(slowest)
	return true
}

// work claims memory, and waits for the CPU, which it holds until the reply
// starts. The request must have passed a gate, and its body have been read.
func work(r *http.Request, memory int64) error {
	t := r.Context().Value(transferKey{}).(*transfer)
	if err := t.claim(memory); err != nil {
		return err
	}
	select {
	case t.gate.cpu <- struct{}{}:
		t.working = true
		return nil
	case <-time.After(queuePatience):
		return t.gate.refuse(longQueue)
	case <-r.Context().Done():
		return r.Context().Err()
	}
}

func (t *transfer) yieldCPU() {
	if t.working {
		t.working = false
		<-t.gate.cpu
	}
}
