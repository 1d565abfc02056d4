// Package engine runs models: it takes records from Kafka, requests and files
// to the estimators, and the estimators' state to the store.
package engine

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
)

const (
	// batchSize is the most rows of a file that are applied at once.
	batchSize = 2048
	// keptRejects is how many rejected records a model, or a receipt, lists.
	keptRejects = 50
)

// learner is the path that every record takes, whatever its source.
type learner struct {
	settings  config.Model
	config    online.Config
	schema    *ingest.Schema
	registry  *ingest.Registry // or nil
	estimates *online.Model
	budget    *Budget // nil for no limit
	granted   int64   // the most that the budget may give
	// live means that warnings go by recent records, and not by the whole input.
	live bool
	// shared means that the daemon may hold the totals three times: its part's, the
	// whole's and the merger's.
	shared bool
	// unfinished counts the whole episodes that had no end.
	unfinished int

	mu       sync.Mutex // guards progress, and is never held for long
	progress progress
}

func (l *learner) init(settings config.Model, limits config.Limits) (err error) {
	l.settings = settings
	if l.config, l.schema, err = settings.CompileWith(limits, l.registry); err != nil {
		return &config.Error{Err: err}
	}
	l.progress = newProgress()
	l.progress.Meaning = settings.Meaning()
	l.estimates, err = online.New(l.config)
	return err
}

// batch is a run of decoded records from one partition, file or request.
type batch struct {
	records    []online.Record
	lines      []int           // of the records; empty if they come from Kafka
	rejects    []status.Reject // what could not be decoded
	tombstones uint64
	filtered   uint64
	untimed    uint64   // posted records that were given the time of their request
	fields     []string // newly discovered
	presence   ingest.Presence
	// whole means that the records are whole episodes, one after another.
	whole bool
}

func (b *batch) reset() {
	b.presence.Reset()
	*b = batch{records: b.records[:0], lines: b.lines[:0], rejects: b.rejects[:0], presence: b.presence, whole: b.whole}
}

func (b *batch) full() bool { return len(b.records)+len(b.rejects) >= batchSize }

// add takes a file's row, whose record has its position.
func (b *batch) add(row *ingest.Row, future horizon) {
	if errors.Is(row.Err, ingest.ErrFiltered) {
		b.filtered++
		return
	} else if row.Err != nil {
		b.rejects = append(b.rejects, lineReject(row.Line, row.Err))
		return
	}
	future.mark(&row.Record)
	b.records, b.lines = append(b.records, row.Record), append(b.lines, row.Line)
}

func lineReject(line int, err error) status.Reject {
	return status.Reject{Time: time.Now().UTC(), Line: line, Reason: ingest.Reason(err), Message: err.Error()}
}

func kafkaReject(partition int32, offset int64, value []byte, err error) status.Reject {
	const excerpt = 160
	r := lineReject(0, err)
	r.Partition, r.Offset = &partition, &offset
	r.Excerpt = strings.ToValidUTF8(string(value[:min(len(value), excerpt)]), "\ufffd")
	return r
}

// apply shows a batch to the estimators, and adds what they refuse to its
// rejects. It returns the numbers of records accepted, and skipped for their ids.
func (l *learner) apply(b *batch) (accepted, duplicates int) {
	if l.live {
		defer l.slideWindow()
	}
	l.budgetMemory()
	var nameless, unlinked uint64
	for i := range b.records {
		if b.records[i].Episode == "" {
			nameless++
		}
	}
	before := l.duplicates()
	refused := l.show(b)
	duplicates = int(l.duplicates() - before)
	l.advise(refused)
	l.countSymptoms(b.records)
	for _, r := range refused {
		record := &b.records[r.Index]
		if errors.Is(r.Err, online.ErrMissing) && !record.Done && record.Next == "" && record.NextFeatures == nil {
			unlinked++
		}
		if len(b.lines) == 0 {
			b.rejects = append(b.rejects, kafkaReject(record.Partition, record.Offset, nil, r.Err))
		} else {
			b.rejects = append(b.rejects, lineReject(b.lines[r.Index], r.Err))
		}
	}
	slices.SortFunc(b.rejects, func(a, b status.Reject) int { return cmp.Compare(place(a), place(b)) })
	accepted = len(b.records) - len(refused) - duplicates

	l.mu.Lock()
	defer l.mu.Unlock()
	p := &l.progress
	p.Accepted += uint64(accepted)
	p.Filtered += b.filtered
	p.Tombstones += b.tombstones
	p.Nameless += nameless
	p.Untimed += b.untimed
	p.Unlinked += unlinked
	for _, r := range b.rejects {
		p.Rejected[r.Reason]++
	}
	for _, r := range b.rejects[max(0, len(b.rejects)-keptRejects):] {
		p.keepRejects(storeReject(r))
	}
	p.discover(b.fields)
	p.watchFields(&b.presence)
	return accepted, duplicates
}

func (l *learner) show(b *batch) []online.Rejection {
	if !b.whole {
		return l.estimates.Apply(b.records...)
	}
	refused, unfinished := l.estimates.ApplyEpisodes(b.records...)
	l.unfinished += unfinished
	return refused
}

func (l *learner) duplicates() uint64 {
	if len(l.settings.Fields.ID) == 0 {
		return 0
	}
	return l.estimates.Stats().Duplicates
}

// slideWindow moves the window on if a step is over. Only the writer calls it,
// between two batches, so the totals are of one instant.
func (l *learner) slideWindow() {
	p, now := &l.progress, time.Now()
	read := p.read()
	if !p.Window.due(read, now) {
		return
	}
	stats := l.estimates.Stats()
	l.mu.Lock()
	defer l.mu.Unlock()
	p.Window.slide(mark{Time: now.UTC(), Read: read, Totals: totals(p, &stats)})
}

func place(r status.Reject) int64 {
	if r.Offset != nil {
		return *r.Offset
	}
	return int64(r.Line)
}

// tally applies a batch of a file's rows, enters it in a receipt, and empties it.
func (l *learner) tally(b *batch, receipt *status.Receipt) {
	accepted, duplicates := l.apply(b)
	receipt.Accepted += accepted
	receipt.Filtered += int(b.filtered)
	receipt.Duplicates += duplicates
	receipt.Rejected += len(b.rejects)
	receipt.Causes.Add(b.rejects...)
	receipt.Errors = append(receipt.Errors, b.rejects[:min(len(b.rejects), keptRejects-len(receipt.Errors))]...)
	b.reset()
}

// snapshot returns a copy of the progress that shares nothing that changes.
func (l *learner) snapshot() progress {
	l.mu.Lock()
	defer l.mu.Unlock()
	p := l.progress
	p.Offsets, p.Rejected, p.Rejects = maps.Clone(p.Offsets), maps.Clone(p.Rejected), slices.Clone(p.Rejects)
	p.Window.Marks, p.Watches = slices.Clone(p.Window.Marks), maps.Clone(p.Watches)
	return p
}
