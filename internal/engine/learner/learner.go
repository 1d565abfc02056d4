// Package learner is the path that every record takes, whatever its source: it shows
// batches to the estimators, and keeps the account of them.
package learner

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"sync"
	"time"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/cusum"
	"github.com/valued-project/valued/internal/engine/diagnostics"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
)

// Learner has one writer at a time. Any goroutine may call [Learner.Progress].
type Learner struct {
	*config.Compiled
	Estimates *online.Model
	// Allow, unless nil, is told the memory in use before each batch, and returns its limit.
	Allow func(used int64) int64
	// Windowed means that the progress tells recent records from older ones.
	Windowed bool
	// Unfinished counts the whole episodes that had no end.
	Unfinished int

	mu       sync.Mutex // is never held for long
	progress progress.Progress
}

// New returns a learner that goes on from some estimates and their progress.
func New(model *config.Compiled, estimates *online.Model, from progress.Progress) *Learner {
	return &Learner{Compiled: model, Estimates: estimates, progress: from}
}

// Progress returns a copy.
func (l *Learner) Progress() progress.Progress {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.progress.Clone()
}

// WithProgress lends the progress to use, which only the writer may change.
func (l *Learner) WithProgress(use func(*progress.Progress)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	use(&l.progress)
}

// LimitMemory gives the estimators their limit for the next records.
func (l *Learner) LimitMemory() {
	if l.Allow != nil {
		l.Estimates.LimitMemory(l.Allow(l.Estimates.Stats().Memory.Total()))
	}
}

// Apply shows a batch to the estimators, and adds what they refuse to its
// rejects. It returns the numbers of records accepted, and skipped for their ids.
func (l *Learner) Apply(b *Batch) (accepted, duplicates int) {
	if l.Windowed {
		defer l.slideWindow()
	}
	l.LimitMemory()
	var nameless, unlinked uint64
	for i := range b.Records {
		if b.Records[i].Episode == "" {
			nameless++
		}
	}
	before := l.duplicates()
	refused := l.show(b)
	duplicates = int(l.duplicates() - before)
	accepted = len(b.Records) - len(refused) - duplicates
	symptoms := diagnostics.Symptoms(b.Records)
	for _, r := range refused {
		record := &b.Records[r.Index]
		if record.Reward != 0 {
			symptoms[progress.Rewarded]--
		}
		if errors.Is(r.Err, online.ErrMissing) && !record.Done && record.Next == "" && record.NextFeatures == nil {
			unlinked++
		}
	}
	l.advise(refused)
	b.reject(refused)
	maps.Copy(symptoms, b.lost)

	l.WithProgress(func(p *progress.Progress) {
		p.Accepted += uint64(accepted)
		p.Filtered += b.Filtered
		p.Tombstones += b.Tombstones
		p.Nameless += nameless
		p.Untimed += b.Untimed
		p.Unlinked += unlinked
		p.Symptoms = p.Symptoms.Plus(symptoms)
		p.AddRejects(l.Shown(b.Rejects))
		p.AddFields(b.Fields)
		for field, stretches := range b.Presence.Fields() {
			for filled, of := range stretches {
				p.AddPresence(field, cusum.Sample{Filled: uint64(filled), Of: uint64(of)})
			}
		}
	})
	return accepted, duplicates
}

// Shown returns what may be kept, logged and served of some rejects.
func (l *Learner) Shown(rejects []status.Reject) []status.Reject {
	if l.Settings.Redact {
		return status.Redacted(rejects)
	}
	return rejects
}

func (l *Learner) show(b *Batch) []online.Rejection {
	if !b.Whole {
		return l.Estimates.Apply(b.Records...)
	}
	refused, unfinished := l.Estimates.ApplyEpisodes(b.Records...)
	l.Unfinished += unfinished
	return refused
}

func (l *Learner) duplicates() uint64 {
	if len(l.Settings.Fields.ID) == 0 {
		return 0
	}
	return l.Estimates.Stats().Duplicates
}

// advise adds, to the model's refusals of records that lack a field, what they have instead.
func (l *Learner) advise(refused []online.Rejection) {
	var plain string
	var advised error
	for i, r := range refused {
		if errors.Is(r.Err, online.ErrMissing) {
			if message := r.Err.Error(); message != plain {
				plain, advised = message, fmt.Errorf("%w%s", r.Err, l.Schema.Advice())
			}
			refused[i].Err = advised
		}
	}
}

// slideWindow moves the window on if a step is over. It comes between two batches, so
// the totals are of one instant.
func (l *Learner) slideWindow() {
	if read, now := l.progress.Read(), time.Now(); l.progress.Window.Due(read, now) {
		counts := l.Estimates.Stats().Counts
		l.WithProgress(func(p *progress.Progress) { p.Window.Slide(read, now, p.Totals(&counts)) })
	}
}

// Tally applies a batch of a file's rows, enters it in a receipt, and empties it.
func (l *Learner) Tally(b *Batch, receipt *status.Receipt) {
	accepted, duplicates := l.Apply(b)
	receipt.Accepted += accepted
	receipt.Filtered += int(b.Filtered)
	receipt.Duplicates += duplicates
	receipt.Rejected += len(b.Rejects)
	rejects := l.Shown(b.Rejects)
	receipt.Causes.Add(rejects...)
	receipt.Errors = append(receipt.Errors, rejects[:min(len(rejects), progress.KeptRejects-len(receipt.Errors))]...)
	b.Reset()
}

// Skip cuts short the episodes that may have lost records, and counts the gaps.
func (l *Learner) Skip(gaps kafka.Gaps, log *slog.Logger) {
	for _, gap := range gaps {
		log.Warn("skipping a gap", "partition", gap.Partition, "missed", gap.Missed, "cause", gap.Cause)
		l.Estimates.Truncate(gap.Partition)
	}
	l.WithProgress(func(p *progress.Progress) { p.AddGaps(gaps) })
}
