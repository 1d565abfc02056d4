package live

import (
	"context"
	"log/slog"
	"sync"

	"github.com/valued-project/valued/internal/status"
)

// RejectLog logs a cause of rejection when it appears, and from then on only counts it.
type RejectLog struct {
	log *slog.Logger

	mu      sync.Mutex
	logged  map[string]bool // by key
	repeats status.Causes
}

// Add takes some rejected records.
func (l *RejectLog) Add(rejects []status.Reject) {
	var causes status.Causes
	causes.Add(rejects...)
	l.AddCauses(causes)
}

// AddCauses takes rejected records that are already grouped.
func (l *RejectLog) AddCauses(causes status.Causes) {
	const mostLogged = 20 // in an interval
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.logged == nil {
		l.logged = make(map[string]bool)
	}
	for _, c := range causes {
		if l.logged[c.Key] || len(l.logged) >= mostLogged {
			l.repeats.Merge(c)
		} else {
			l.logged[c.Key] = true
			logCause(l.log, "record rejected", c)
		}
	}
}

// Flush logs the counts, and forgets the causes that have stopped.
func (l *RejectLog) Flush() {
	l.mu.Lock()
	defer l.mu.Unlock()
	clear(l.logged)
	for _, c := range l.repeats {
		l.logged[c.Key] = true
		logCause(l.log, "more records rejected", c)
	}
	l.repeats = nil
}

func logCause(log *slog.Logger, message string, c status.Cause) {
	r := c.First[0]
	attrs := []slog.Attr{slog.Int("line", r.Line)}
	if r.Offset != nil {
		attrs = []slog.Attr{slog.Int("partition", int(*r.Partition)), slog.Int64("offset", *r.Offset)}
	}
	attrs = append(attrs, slog.String("reason", r.Reason), slog.String("detail", r.Message), slog.Int("count", c.Count))
	if c.Count > 1 {
		attrs = append(attrs, slog.String("first", c.Places()))
	}
	log.LogAttrs(context.Background(), slog.LevelWarn, message, attrs...)
}
