package engine

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/online"
)

// worker learns a member's partitions. It outlasts a tenure if all that it has learned
// is committed, so the partitions that stay need not be read again.
type worker struct {
	learner // whose progress is what has been gained since the latest commit
	member  *member
	part    *online.Part
	source  *kafka.Client
	writer  *cluster.Writer

	// turn is held to change the part and the holdings, and to capture them.
	turn     sync.Mutex
	holdings map[int32]*holding // also guarded by mu
	heard    silences
	changed  bool

	basis uint64 // the revision by which the open episodes were last valued
	// Valuing them is not to be done before rested, nor put off beyond due.
	rested, due time.Time
}

func (mb *member) newWorker() *worker {
	w := &worker{
		member: mb, part: mb.estimates.NewPart(), source: kafka.NewClient(mb.env.Cluster, mb.settings.Topic), writer: mb.client.NewWriter(),
		holdings: make(map[int32]*holding), heard: make(silences),
	}
	w.settings, w.config, w.schema, w.estimates, w.progress = mb.settings, mb.config, mb.schema, w.part.Model, newProgress()
	w.budget, w.shared = mb.budget, true
	return w
}

func (w *worker) close() {
	if w != nil {
		w.source.Close()
		w.writer.Close()
	}
}

// work reads and commits until the tenure ends.
func (mb *member) work(ctx context.Context, t *cluster.Tenure) (err error) {
	if mb.worker == nil {
		mb.worker = mb.newWorker()
	}
	w := mb.worker
	mb.update(func(v *view) { v.worker = w })
	shelves, err := w.fetch(ctx, t.Partitions)
	if err != nil {
		return err
	}
	if err = w.hold(shelves); err == nil {
		err = w.run(ctx, t)
	}
	if err != nil {
		w.close()
		mb.worker = nil
		mb.update(func(v *view) { v.worker = nil })
	}
	return err
}

// fetch brings the shelves of the partitions up to date, and then the totals: they
// must have every name that a former owner knew, and tell of a reset that it knew of.
func (w *worker) fetch(ctx context.Context, partitions []int32) (map[int32]*cluster.Shelf, error) {
	const atOnce = 8
	mb := w.member
	shelves, standings := mb.copies.keep(partitions), mb.look().note.Partitions
	group, fetching := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	for partition, shelf := range shelves {
		group.Go(func() error {
			if base := standings[partition].Base; shelf.Offset() < base {
				shelf.Forget(base)
			}
			return shelf.CatchUp(fetching)
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return shelves, mb.awaitTotals(ctx)
}

// hold makes the part's partitions those on the shelves, as they are there.
func (w *worker) hold(shelves map[int32]*cluster.Shelf) error {
	whole, holdings := w.member.look().note, make(map[int32]*holding)
	for partition := range w.holdings {
		if shelves[partition] == nil {
			w.part.Release(partition)
		}
	}
	for partition, shelf := range shelves {
		h, pages := &holding{worker: w, partition: partition, shelf: shelf}, withoutNote(shelf.Pages())
		if err := readNote(shelf, &h.note); err != nil {
			return w.member.unusable(err)
		} else if h.note.Life != whole.Life {
			h.note, pages = partitionNote{Life: whole.Life, position: whole.start(partition)}, nil
		}
		if h.note.Turn < whole.Partitions[partition].Turn {
			return w.member.unusable(fmt.Errorf("the episodes topic has lost commits of partition %d that are in the totals", partition))
		}
		if holdings[partition] = h; w.holdings[partition] != nil && w.holdings[partition].note.Turn == h.note.Turn {
			continue
		}
		w.part.Release(partition)
		if err := w.part.Take(partition, pages); err != nil {
			return w.member.unusable(err)
		}
		w.changed, w.rested = true, time.Time{}
	}
	clear(w.heard)
	for _, h := range holdings {
		h.connect()
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.holdings = holdings
	return nil
}

// run ends with a commit, so that whoever comes next goes on from the last record read.
func (w *worker) run(ctx context.Context, t *cluster.Tenure) error {
	mb := w.member
	reading, stop := context.WithCancel(ctx)
	defer stop()
	var readers sync.WaitGroup
	for _, h := range w.holdings {
		readers.Go(func() { h.read(reading) })
	}
	var err error
	for rest := min(mb.interval(), retryPause); err == nil; {
		pause(ctx, rest)
		if w.awaitMerge(ctx); ctx.Err() != nil {
			break
		}
		start := time.Now()
		if err = w.commit(ctx, t); err == nil {
			mb.report(working, nil)
		}
		rest = checkpointRest(mb.interval(), time.Since(start))
	}
	stop()
	readers.Wait()
	if err != nil {
		return err
	}
	return w.commit(ctx, t)
}

// awaitMerge spaces out the commits while the merger is behind. Records are learned
// meanwhile, and a delta that sums more of them is little larger.
func (w *worker) awaitMerge(ctx context.Context) {
	const ahead = 3
	ctx, cancel := context.WithTimeout(ctx, w.member.housekeeping())
	defer cancel()
	_ = w.member.await(ctx, func(v *view) bool { return len(v.unmerged) < ahead }) // or else it goes on
}

// commit sends what has been gained, if there is anything to say.
func (w *worker) commit(ctx context.Context, tenure *cluster.Tenure) error {
	mb, start := w.member, time.Now()
	t, note := w.capture(start)
	if t != nil {
		if err := t.Commit(ctx, tenure); err != nil {
			return err
		}
	}
	mb.update(func(v *view) {
		if mb.health.saved.at = start; t == nil {
			return
		}
		mb.health.saved.took, mb.health.savedBytes = time.Since(start), int64(t.Bytes())
		// One partition stands for all, and the oldest few commits for the rest.
		const kept = 64
		if p := tenure.Partitions[0]; len(v.unmerged) < kept && v.note.Partitions[p].Turn < note.Partitions[p].Turn {
			v.unmerged = append(slices.Clip(v.unmerged), commitment{p, note.Partitions[p].Turn, start})
		}
	})
	return nil
}

// capture returns nil if nothing has changed, and the open episodes need no new value.
func (w *worker) capture(now time.Time) (*cluster.Transaction, *deltaNote) {
	mb := w.member
	whole := mb.look()
	w.turn.Lock()
	defer w.turn.Unlock()
	due := now.After(w.due)
	// Amid a backlog the values would be stale before they were merged.
	expect := due || now.After(w.rested) && (!w.changed || !mb.CatchingUp())
	if len(w.holdings) == 0 || !w.changed && !due && (!expect || w.basis >= whole.solved) {
		return nil, nil
	}
	gains := w.part.Drain(expect)
	note := &deltaNote{Life: whole.note.Life, Partitions: make(map[int32]stride), Gained: w.progress, Learned: w.changed}
	if gains.Expects {
		w.basis, note.Basis = whole.solved, max(1, whole.solved)
		w.rested, w.due = now.Add(10*time.Since(now)), now.Add(mb.housekeeping())
	}
	w.mu.Lock()
	w.progress, w.changed = newProgress(), false
	w.mu.Unlock()

	t := w.writer.Begin()
	for partition, h := range w.holdings {
		shipment := gains.Shipments[partition]
		if h.note.Turn, h.note.Source = h.note.Turn+1, h.note.TopicID; shipment.Whole {
			h.note.Base = h.shelf.Offset()
		}
		t.Put(h.shelf, withNote(shipment.Pages, &h.note, shipment.Whole))
		note.Partitions[partition] = h.note.stride
		maps.Copy(note.Gained.Offsets, h.note.Offsets)
	}
	t.Consumed(note.Gained.Offsets)
	t.Send(note.before(gains.Delta))
	return t, note
}
