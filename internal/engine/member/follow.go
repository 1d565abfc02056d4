package member

import (
	"context"
	"errors"
	"fmt"

	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/engine/protocol"
	"github.com/valued-project/valued/internal/schedule"
	"github.com/valued-project/valued/store"
)

// errAnotherIncarnation means that the topics no longer hold the model that a member has read.
var errAnotherIncarnation = errors.New("the shared model was reset")

// follow keeps the model's estimates and progress those of the whole. If the topics
// come to hold another model, it has the daemon open this one anew, and ends.
func (mb *Member) follow(ctx context.Context) error {
	if err := mb.readTotals(ctx); err != nil {
		return err
	}
	var unfit error
	moved := func(changed []store.Page) error {
		unfit = mb.adopt(changed)
		if unfit == nil {
			mb.update(func(v *view) { v.applied = mb.totals.Offset() })
			mb.report(following, nil)
		}
		return unfit
	}
	err := moved(mb.totals.Pages())
	if err == nil {
		err = mb.totals.Follow(ctx, moved)
	}
	if unfit == nil && !errors.Is(err, cluster.ErrRewound) {
		return err
	}
	mb.Log.Warn("opening the model anew", "cause", err)
	mb.reopen()
	return nil
}

// readTotals catches up, and bootstraps the model if nobody has.
func (mb *Member) readTotals(ctx context.Context) error {
	err := mb.client.Prepare(ctx)
	if errors.Is(err, cluster.ErrNoSource) {
		mb.sourceAwaited = true
	}
	if err == nil {
		err = mb.totals.CatchUp(ctx)
	}
	if err != nil || mb.look().note.Incarnation != "" {
		return err
	} else if _, exists, unfit := mb.inspect(mb.totals); exists || unfit != nil {
		return nil //nolint:nilerr // adopting the totals deals with that
	}
	if err := mb.bootstrap(ctx); err != nil {
		return err
	}
	return mb.totals.CatchUp(ctx)
}

// adopt takes in the pages that have changed in the changelog of totals.
func (mb *Member) adopt(changed []store.Page) error {
	note, exists, err := mb.inspect(mb.totals)
	switch incarnation := mb.look().note.Incarnation; {
	case err != nil:
		return err
	case incarnation != "" && (!exists || note.Incarnation != incarnation):
		return errAnotherIncarnation
	case !exists:
		return errNotBootstrapped
	case len(changed) == 0:
		return nil
	}
	if err := mb.Estimates.Update(protocol.WithoutNote(changed)); err != nil {
		return mb.unusable(fmt.Errorf("%w: %w", store.ErrCorrupt, err))
	}
	if mb.Settings.Redact {
		note.Progress.Redact()
	}
	mb.Health.SetCounters(note.Progress.Metrics(mb.Estimates.Stats()))
	mb.update(func(v *view) { v.adopt(note) })
	return nil
}

// awaitTotals waits until the member knows all that any other did when it was called.
func (mb *Member) awaitTotals(ctx context.Context) error {
	end, err := mb.totals.CommittedEnd(ctx)
	if err != nil {
		return err
	}
	return mb.await(ctx, func(v *view) bool { return v.applied >= end })
}

func (mb *Member) findOthers(ctx context.Context, generation *cluster.Generation) {
	for ; ctx.Err() == nil; schedule.Sleep(ctx, retryPause) {
		if others, stable, err := mb.client.Others(ctx, generation); err == nil && stable {
			mb.update(func(v *view) { v.members, v.others = 1+len(others), others })
			return
		}
	}
}
