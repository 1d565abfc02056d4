package learner

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/engine/diagnostics"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
)

// BatchSize is the most rows of a file that are applied at once.
const BatchSize = 2048

// Batch is a run of decoded records from one partition, file or request.
type Batch struct {
	Records    []online.Record
	Rejects    []status.Reject // what could not be decoded
	Tombstones uint64
	Filtered   uint64
	Untimed    uint64   // posted records that were given the time of their request
	Fields     []string // newly discovered
	Presence   ingest.Presence
	// Whole means that the records are whole episodes, one after another.
	Whole bool

	lost  diagnostics.Lost
	lines []int // of the records; empty if they come from Kafka
}

// Reset empties the batch, and keeps its memory.
func (b *Batch) Reset() {
	b.Presence.Reset()
	*b = Batch{Records: b.Records[:0], lines: b.lines[:0], Rejects: b.Rejects[:0], Presence: b.Presence, Whole: b.Whole}
}

// Full reports whether a batch of a file's rows should be applied now.
func (b *Batch) Full() bool { return len(b.Records)+len(b.Rejects) >= BatchSize }

// Add takes a file's row, whose record has its position.
func (b *Batch) Add(row *ingest.Row, future Future) {
	switch {
	case errors.Is(row.Err, ingest.ErrFiltered):
		b.Filtered++
	case row.Err != nil:
		b.lost.AddError(row.Err)
		b.Rejects = append(b.Rejects, lineReject(row.Line, row.Err))
	default:
		future.Mark(&row.Record)
		b.Records, b.lines = append(b.Records, row.Record), append(b.lines, row.Line)
	}
}

// RejectMessage takes a record of a Kafka message that could not be decoded.
func (b *Batch) RejectMessage(partition int32, offset int64, value []byte, err error) {
	const excerpt = 160
	b.lost.AddError(err)
	r := lineReject(0, err)
	r.Partition, r.Offset = &partition, &offset
	r.Excerpt = strings.ToValidUTF8(string(value[:min(len(value), excerpt)]), "\ufffd")
	b.Rejects = append(b.Rejects, r)
}

func lineReject(line int, err error) status.Reject {
	return status.Reject{Time: time.Now().UTC(), Line: line, Reason: ingest.Reason(err), Message: err.Error()}
}

// reject adds the records that the estimators refused, and puts the rejects in order.
func (b *Batch) reject(refused []online.Rejection) {
	for _, r := range refused {
		record := &b.Records[r.Index]
		b.lost.Add(record.State, record.Reward != 0)
		if len(b.lines) == 0 {
			b.RejectMessage(record.Partition, record.Offset, nil, r.Err)
		} else {
			b.Rejects = append(b.Rejects, lineReject(b.lines[r.Index], r.Err))
		}
	}
	slices.SortStableFunc(b.Rejects, func(a, b status.Reject) int { return cmp.Compare(place(a), place(b)) })
}

func place(r status.Reject) int64 {
	if r.Offset != nil {
		return *r.Offset
	}
	return int64(r.Line)
}
