package api

import (
	"cmp"
	"io"
	"net/http"
	"sync"
	"time"
)

const (
	// A client is slow once it has fallen slowGrace behind a pace of slowPace
	// bytes a second.
	slowPace  = 1 << 20
	slowGrace = 2 * time.Second
	// writePatience lets a long reply outlast the server's write timeout, for as
	// long as the client keeps reading.
	writePatience = time.Minute
)

// transfer is a request that has passed a gate, and the writer of its reply. It
// times its client.
type transfer struct {
	http.ResponseWriter
	gate    *gate
	working bool // it holds the gate's semaphore

	mu      sync.Mutex
	behind  time.Duration // slowPace, before the wait in progress
	since   time.Time     // when that wait began, or zero
	writing bool
	err     error // why it was cut
}

type transferKey struct{}

func (t *transfer) Write(p []byte) (int, error) {
	t.yieldCPU()
	t.beginWait(true)
	n, err := t.ResponseWriter.Write(p)
	t.endWait(n)
	return n, cmp.Or(t.wasCut(), err)
}

// upload is a request's body, which claims memory as it arrives. A length that
// is only announced claims none.
type upload struct {
	io.ReadCloser
	transfer *transfer
	size     int64
}

func (u *upload) Read(p []byte) (int, error) {
	u.transfer.beginWait(false)
	n, err := u.ReadCloser.Read(p)
	u.transfer.endWait(n)
	u.size += int64(n)
	return n, cmp.Or(u.transfer.claim(u.size), err)
}

func (t *transfer) beginWait(writing bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.since, t.writing = time.Now(), writing
	if writing && t.err == nil {
		_ = http.NewResponseController(t.ResponseWriter).SetWriteDeadline(t.since.Add(writePatience)) // else the timeout stands
	}
}

func (t *transfer) endWait(moved int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.behind = max(0, t.behind+time.Since(t.since)-time.Duration(moved)*time.Second/slowPace)
	t.since = time.Time{}
}

func (t *transfer) wasCut() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.err
}

// overdue is positive while the transfer waits for a slow client.
func (t *transfer) overdue() time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.since.IsZero() {
		return 0
	}
	return t.behind + time.Since(t.since) - slowGrace
}

// cut ends the wait for the client. One that was uploading can still be told why.
func (t *transfer) cut(why error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.err = why
	// Without deadlines, it ends when the client next moves.
	control := http.NewResponseController(t.ResponseWriter)
	_ = control.SetReadDeadline(time.Now())
	if t.writing {
		_ = control.SetWriteDeadline(time.Now())
	}
}
