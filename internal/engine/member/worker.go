package member

import (
	"context"
	"fmt"
	"maps"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/engine/learner"
	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/engine/output"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/engine/protocol"
	"github.com/valued-project/valued/internal/schedule"
	"github.com/valued-project/valued/online"
)

// worker learns a member's partitions. It outlasts a generation if all that it has learned
// is committed, so the partitions that stay need not be read again.
type worker struct {
	learner *learner.Learner // whose progress is what has been gained since the latest commit
	member  *Member
	part    *online.Part
	source  *kafka.Client
	writer  *cluster.Writer
	// publisher is that of the latest generation.
	publisher *output.Publisher

	// writing is held to change the part and the assignments, and to capture them.
	writing     sync.Mutex
	assignments map[int32]*assignment // also guarded by mu
	heard       live.Silences
	changed     bool
	read        uint64     // records, in all
	heldSince   time.Time  // for forecasts, if it is
	mu          sync.Mutex // lets a status see the assignments

	basis uint64 // the revision by which the open episodes were last valued
	// Valuing them is not to be done before rested, nor put off beyond due.
	rested, due time.Time
}

func (mb *Member) newWorker() *worker {
	w := &worker{
		member: mb, part: mb.Estimates.NewPart(), source: kafka.NewClient(mb.Env.Cluster, mb.Settings.Topic), writer: mb.client.NewWriter(),
		assignments: make(map[int32]*assignment), heard: make(live.Silences),
	}
	const copies = 3 // of the totals: the part's, the whole's and the merger's
	w.learner = mb.NewLearner(w.part.Model, progress.New(), copies)
	return w
}

func (w *worker) close() {
	if w != nil {
		w.source.Close()
		w.writer.Close()
	}
}

// work reads and commits until the generation ends.
func (mb *Member) work(ctx context.Context, generation *cluster.Generation) (err error) {
	if mb.worker == nil {
		mb.worker = mb.newWorker()
	}
	w := mb.worker
	mb.update(func(v *view) { v.worker, v.held = w, nil })
	changelogs, err := w.fetch(ctx, generation.Partitions)
	if err != nil {
		return err
	}
	if err = w.assign(changelogs); err == nil {
		mb.update(func(v *view) { v.held = &holding{w.part, generation.Partitions} })
		err = w.run(ctx, generation)
	}
	if err != nil {
		w.close()
		mb.worker = nil
		mb.update(func(v *view) { v.worker, v.held = nil, nil })
	}
	return err
}

// fetch brings the changelogs of the partitions up to date, and then the totals: they
// must have every name that a former owner knew, and tell of a reset that it knew of.
func (w *worker) fetch(ctx context.Context, partitions []int32) (map[int32]*cluster.Changelog, error) {
	const atOnce = 8
	mb := w.member
	changelogs, states := mb.copies.keep(partitions), mb.look().note.Partitions
	group, fetching := errgroup.WithContext(ctx)
	group.SetLimit(atOnce)
	for partition, changelog := range changelogs {
		group.Go(func() error {
			if base := states[partition].Base; changelog.Offset() < base {
				changelog.Forget(base)
			}
			return changelog.CatchUp(fetching)
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return changelogs, mb.awaitTotals(ctx)
}

// assign makes the part's partitions those of the changelogs, as they are there.
func (w *worker) assign(changelogs map[int32]*cluster.Changelog) error {
	whole, assignments := w.member.look().note, make(map[int32]*assignment)
	for partition := range w.assignments {
		if changelogs[partition] == nil {
			w.part.Release(partition)
		}
	}
	for partition, changelog := range changelogs {
		a, pages := &assignment{worker: w, partition: partition, changelog: changelog}, protocol.WithoutNote(changelog.Pages())
		if err := protocol.Decode(noteIn(changelog), &a.note); err != nil {
			return w.member.unusable(err)
		} else if a.note.Incarnation != whole.Incarnation {
			a.note, pages = protocol.PartitionNote{Incarnation: whole.Incarnation, Position: whole.StartOf(partition)}, nil
		}
		if a.note.Sequence < whole.Partitions[partition].Sequence {
			return w.member.unusable(fmt.Errorf("the episodes topic has lost commits of partition %d that are in the totals", partition))
		}
		assignments[partition] = a
		if w.assignments[partition] != nil && w.assignments[partition].note.Sequence == a.note.Sequence {
			continue
		}
		w.part.Release(partition)
		if err := w.part.Take(partition, pages); err != nil {
			return w.member.unusable(err)
		}
		w.changed, w.rested = true, time.Time{}
	}
	clear(w.heard)
	for _, a := range assignments {
		a.connect()
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.assignments = assignments
	return nil
}

// run ends with a commit, so that whoever comes next goes on from the last record read.
func (w *worker) run(ctx context.Context, generation *cluster.Generation) error {
	mb := w.member
	reading, stop := context.WithCancel(ctx)
	defer stop()
	var readers sync.WaitGroup
	w.publisher = mb.output.NewPublisher(w.part.Model, &w.writing)
	for _, a := range w.assignments {
		w.publisher.Seek(a.note.Load())
	}
	readers.Go(func() { w.publisher.Run(reading, generation) })
	for _, a := range w.assignments {
		readers.Go(func() { a.read(reading) })
	}
	var err error
	for rest := min(mb.Env.Interval(), retryPause); err == nil; {
		schedule.Sleep(ctx, rest)
		w.awaitMerge(ctx)
		if ctx.Err() != nil {
			break
		}
		start := time.Now()
		if err = w.commit(ctx, generation); err == nil {
			mb.report(working, nil)
		}
		rest = live.CheckpointPace(mb.Env.Interval()).After(time.Since(start))
	}
	stop()
	readers.Wait()
	if err != nil {
		return err
	}
	return w.commit(ctx, generation)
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
func (w *worker) commit(ctx context.Context, generation *cluster.Generation) error {
	mb, start := w.member, time.Now()
	t, note, published := w.capture(start)
	if t == nil {
		mb.Health.Saved(start, 0)
		return nil
	} else if !published.Await(context.WithoutCancel(ctx)) { // the publisher stops with the generation
		return fmt.Errorf("%w: its messages were not published in time", cluster.ErrOvertaken)
	} else if err := t.Commit(ctx, generation); err != nil {
		return err
	}
	mb.Health.Saved(start, int64(t.Bytes()))
	partition := generation.Partitions[0] // stands for all
	mb.update(func(v *view) { v.committed(unmergedCommit{partition, note.Partitions[partition].Sequence, start}) })
	return nil
}

// capture returns nil if nothing has changed, and the open episodes need no new value.
func (w *worker) capture(now time.Time) (*cluster.Transaction, *protocol.DeltaNote, output.Barrier) {
	mb := w.member
	whole := mb.look()
	w.writing.Lock()
	defer w.writing.Unlock()
	due := now.After(w.due)
	// Amid a backlog the values would be stale before they were merged.
	expect := due || now.After(w.rested) && (!w.changed || mb.Health.Ready() && !mb.Behind())
	if len(w.assignments) == 0 || !w.changed && !due && (!expect || w.basis >= whole.solved) {
		return nil, nil, output.Barrier{}
	}
	gains := w.part.Drain(expect)
	note := &protocol.DeltaNote{Incarnation: whole.note.Incarnation, Partitions: make(map[int32]protocol.Commit), Learned: w.changed || gains.Aged}
	if gains.Expects {
		w.basis, note.Basis = whole.solved, max(1, whole.solved)
		w.rested, w.due = now.Add(10*time.Since(now)), now.Add(mb.housekeeping())
	}
	w.learner.WithProgress(func(p *progress.Progress) { note.Gained, *p = *p, progress.New() })
	w.changed = false

	t := w.writer.Begin()
	for partition, a := range w.assignments {
		shipment := gains.Shipments[partition]
		a.note.Sequence, a.note.Source = a.note.Sequence+1, a.note.TopicID
		if shipment.Whole {
			a.note.Base = a.changelog.Offset()
		}
		t.Put(a.changelog, cluster.Update{Pages: protocol.WithNote(shipment.Pages, &a.note), Whole: shipment.Whole})
		note.Partitions[partition] = a.note.Commit
		maps.Copy(note.Gained.Offsets, a.note.Offsets)
	}
	t.Consumed(note.Gained.Offsets)
	t.Send(note.Before(gains.Delta))
	return t, note, w.publisher.Barrier()
}
