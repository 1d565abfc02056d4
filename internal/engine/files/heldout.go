package files

import (
	"cmp"
	"context"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/engine/learner"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
)

// heldOut has the records from some time on, which forecasts must not learn from.
type heldOut struct {
	spool
	from  time.Time
	files []heldFile // by partition
}

type heldFile struct {
	records tape // in order of time
	end     time.Time
}

// begin starts on a file whose log runs to end. It returns how far the part before from runs.
func (h *heldOut) begin(end time.Time) time.Time {
	h.files = append(h.files, heldFile{end: end})
	if end.After(h.from) {
		return h.from
	}
	return end
}

func (h *heldOut) add(row *ingest.Row) {
	t := &h.files[len(h.files)-1].records
	t.tail = appendEvent(t.tail, row)
	h.seal(t)
}

// Updates applies the records that were held out, and yields the forecast just after each, until
// yield returns false. The forecasts are those of the model's latest fit. It returns a receipt for each file.
func (f *Run) Updates(ctx context.Context, deadline time.Duration, yield func(online.Update) bool) ([]status.Receipt, error) {
	model, future := f.learner.Estimates, learner.FutureAt(time.Now())
	var updates []online.Update
	model.Watch(online.Watcher{Deadline: deadline, Notify: func(u online.Update) {
		if u.Cause == online.CauseEvent && u.Episode != "" {
			updates = append(updates, u)
		}
	}})
	defer model.Watch(online.Watcher{})

	receipts := make([]status.Receipt, len(f.later.files))
	for i := range f.later.files {
		file, partition := &f.later.files[i], int32(i)
		if !file.end.IsZero() {
			model.Cover(partition, file.end)
		}
		var b learner.Batch
		var row ingest.Row
		for r, more := f.later.reader(&file.records), true; more; {
			for more = r.next(); more; more = r.next() {
				r.event.unpack(&row)
				row.Record.Partition = partition
				b.Add(&row, future)
				if b.Full() {
					break
				}
			}
			updates = updates[:0]
			f.learner.Tally(&b, &receipts[i])
			if err := cmp.Or(f.later.failure(), ctx.Err()); err != nil {
				return receipts, err
			}
			for _, u := range updates {
				if !yield(u) {
					return receipts, nil
				}
			}
		}
	}
	return receipts, nil
}
