package engine

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/online"
)

// merger adds up every member's deltas. The same deltas in the same order give the same
// totals, so one that takes over goes on from the last that were committed.
type merger struct {
	member *member
	shelf  *cluster.Shelf
	writer *cluster.Writer

	sums *online.Merger
	note totalsNote
	// resume is where to read on, for the sums to get each later delta whole.
	resume int64
	// published is the note that is on the shelf, and ahead means that more has been merged.
	published []byte
	ahead     bool
	purged    time.Time
}

func (g *merger) close() {
	if g != nil {
		g.writer.Close()
	}
}

// merge publishes the totals until the tenure ends.
func (mb *member) merge(ctx context.Context, t *cluster.Tenure) error {
	if mb.merger == nil {
		mb.merger = &merger{member: mb, shelf: mb.totals.Clone(), writer: mb.client.NewWriter()}
	}
	g := mb.merger
	if err := g.shelf.CatchUp(ctx); err != nil {
		return err
	}
	err := g.load()
	if err == nil {
		err = g.run(ctx, t)
	}
	if err != nil {
		g.sums = nil
	}
	if errors.Is(err, errAnotherLife) {
		return nil // the member's follower is about to see that too
	}
	return err
}

// load keeps the sums that it has, if no other member has merged since.
func (g *merger) load() (err error) {
	mb := g.member
	note, founded, err := mb.inspect(g.shelf)
	if err != nil || !founded || note.Life != mb.look().note.Life {
		return errAnotherLife
	} else if g.sums != nil && bytes.Equal(g.published, g.shelf.Page(progressTable, 0)) {
		return nil
	}
	if g.sums, err = online.NewMerger(mb.config, withoutNote(g.shelf.Pages())); err != nil {
		return mb.unusable(err)
	}
	g.note, g.resume, g.published, g.ahead = note, note.Resume, g.shelf.Page(progressTable, 0), false
	g.note.Progress.Window.adopt(mb.limits(), g.totals())
	return nil
}

func (g *merger) totals() counts {
	return totals(&g.note.Progress, &online.Stats{Counts: g.sums.Counts()})
}

// run publishes as soon as there is news, but at most twice in a checkpoint interval,
// and for at most a quarter of the time.
func (g *merger) run(ctx context.Context, t *cluster.Tenure) error {
	const backlog = 16
	deltas, failed := make(chan cluster.Delta, backlog), make(chan error, 1)
	reading, stop := context.WithCancel(ctx)
	var reader sync.WaitGroup
	defer reader.Wait()
	defer stop()
	from := g.resume
	reader.Go(func() {
		failed <- g.member.client.ReadDeltas(reading, from, func(d cluster.Delta) error {
			select {
			case deltas <- d:
				return nil
			case <-reading.Done():
				return reading.Err()
			}
		})
	})

	for rested := time.Now(); ; {
		var due <-chan time.Time
		if g.ahead {
			due = time.After(time.Until(rested))
		}
		var err error
		select {
		case d := <-deltas:
			err = g.add(d)
		case <-due:
			start := time.Now()
			err = g.publish(ctx, t)
			rested = time.Now().Add(checkpointRest(g.member.interval()/2, time.Since(start)))
		case err = <-failed:
			if ctx.Err() != nil {
				return g.publish(ctx, t)
			} else if _, lost := errors.AsType[kafka.Gaps](err); lost {
				err = g.member.unusable(err)
			}
		}
		if err != nil {
			return err
		}
	}
}

func (g *merger) add(d cluster.Delta) error {
	note, delta, err := cutDeltaNote(d.Data)
	switch {
	case err != nil || note.Life != g.note.Life:
	case note.Seed || d.Next <= g.note.Merged:
		err = g.sums.Recall(delta)
	default:
		err = g.merge(&note, delta, d.First)
		g.note.Merged, g.ahead = d.Next, true
	}
	if g.resume = d.Resume; err != nil {
		return g.member.unusable(fmt.Errorf("offset %d of its deltas: %w", d.First, err))
	}
	return nil
}

func (g *merger) merge(delta *deltaNote, sums []byte, offset int64) error {
	n := &g.note
	for partition, next := range delta.Partitions {
		s, known := n.Partitions[partition]
		// Kafka's fencing rules this out, unless the brokers have lost what they had acknowledged.
		if next.Turn != s.Turn+1 {
			return fmt.Errorf("commit %d of partition %d does not follow commit %d", next.Turn, partition, s.Turn)
		}
		if s.stride = next; delta.Basis != 0 || !known {
			s.Basis, s.Census = delta.Basis, offset
		}
		n.Partitions[partition] = s
	}
	if err := g.sums.Merge(sums); err != nil {
		return err
	}
	if n.Progress.absorb(&delta.Gained); delta.Learned {
		n.Revision++
	}
	if read, now := n.Progress.read(), time.Now(); n.Progress.Window.due(read, now) {
		n.Progress.Window.slide(mark{Time: now.UTC(), Read: read, Totals: g.totals()})
	}
	return nil
}

func (g *merger) publish(ctx context.Context, tenure *cluster.Tenure) error {
	if !g.ahead {
		return nil
	}
	mb := g.member
	g.note.Resume = g.resume
	for _, s := range g.note.Partitions {
		g.note.Resume = min(g.note.Resume, s.Census)
	}
	t := g.writer.Begin()
	t.Put(g.shelf, withNote(g.sums.Changes(), &g.note, false))
	t.Merged(g.note.Merged)
	if err := t.Commit(ctx, tenure); err != nil {
		return err
	}
	g.published, g.ahead = g.shelf.Page(progressTable, 0), false
	if mb.report(merging, nil); time.Since(g.purged) > mb.housekeeping() && ctx.Err() == nil {
		g.purged = time.Now()
		if err := mb.client.PurgeDeltas(ctx, g.note.Resume); ctx.Err() == nil {
			mb.report(purging, err)
		}
	}
	return nil
}
