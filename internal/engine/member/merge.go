package member

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/engine/protocol"
)

// merger feeds the deltas to a [protocol.Merger], and commits the totals.
type merger struct {
	member    *Member
	changelog *cluster.Changelog
	writer    *cluster.Writer

	sums      *protocol.Merger // nil while in doubt
	published []byte           // the note that is in the changelog
	purged    time.Time
}

func (g *merger) close() {
	if g != nil {
		g.writer.Close()
	}
}

// merge publishes the totals until the generation ends.
func (mb *Member) merge(ctx context.Context, generation *cluster.Generation) error {
	if mb.merger == nil {
		mb.merger = &merger{member: mb, changelog: mb.totals.Clone(), writer: mb.client.NewWriter()}
	}
	g := mb.merger
	if err := g.changelog.CatchUp(ctx); err != nil {
		return err
	}
	err := g.load()
	if err == nil {
		err = g.run(ctx, generation)
	}
	if err != nil {
		g.sums = nil
	}
	if errors.Is(err, errAnotherIncarnation) {
		return nil // the member's follower is about to see that too
	}
	return err
}

// load keeps the sums that it has, if no other member has merged since.
func (g *merger) load() error {
	mb := g.member
	note, exists, err := mb.inspect(g.changelog)
	if err != nil || !exists || note.Incarnation != mb.look().note.Incarnation {
		return errAnotherIncarnation
	} else if g.sums != nil && bytes.Equal(g.published, noteIn(g.changelog)) {
		return nil
	}
	if mb.Settings.Redact {
		note.Progress.Redact()
	}
	g.published = noteIn(g.changelog)
	g.sums, err = protocol.NewMerger(mb.Online, mb.Limits(), note, g.changelog.Pages())
	return mb.unusable(err)
}

// run publishes as soon as there is news, but at most twice in a checkpoint interval,
// and for at most a quarter of the time.
func (g *merger) run(ctx context.Context, generation *cluster.Generation) error {
	const backlog = 16
	deltas, failed := make(chan cluster.Delta, backlog), make(chan error, 1)
	reading, stop := context.WithCancel(ctx)
	var reader sync.WaitGroup
	defer reader.Wait()
	defer stop()
	from := g.sums.Resume()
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
		if g.sums.Ahead() {
			due = time.After(time.Until(rested))
		}
		var err error
		select {
		case d := <-deltas:
			err = g.member.unusable(g.sums.Add(protocol.Delta(d), time.Now()))
		case <-due:
			start := time.Now()
			err = g.publish(ctx, generation)
			rested = time.Now().Add(live.CheckpointPace(g.member.Env.Interval() / 2).After(time.Since(start)))
		case err = <-failed:
			if ctx.Err() != nil {
				return g.publish(ctx, generation)
			} else if _, lost := errors.AsType[kafka.Gaps](err); lost {
				err = g.member.unusable(err)
			}
		}
		if err != nil {
			return err
		}
	}
}

func (g *merger) publish(ctx context.Context, generation *cluster.Generation) error {
	if !g.sums.Ahead() {
		return nil
	}
	mb, t := g.member, g.writer.Begin()
	pages, note := g.sums.Changes()
	t.Put(g.changelog, cluster.Update{Pages: pages, Manifest: protocol.Restamp(g.changelog.Manifest())})
	t.Merged(note.Merged)
	if err := t.Commit(ctx, generation); err != nil {
		return err
	}
	g.published = noteIn(g.changelog)
	mb.report(merging, nil)
	if time.Since(g.purged) > mb.housekeeping() && ctx.Err() == nil {
		g.purged = time.Now()
		if err := mb.client.PurgeDeltas(ctx, note.Resume); ctx.Err() == nil {
			mb.report(purging, err)
		}
	}
	return nil
}
