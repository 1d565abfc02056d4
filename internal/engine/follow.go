package engine

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/store"
)

// errAnotherLife means that the topics no longer hold the model that a member has read.
var errAnotherLife = errors.New("the shared model was reset")

// follow keeps the model's estimates and progress those of the whole. If the topics
// come to hold another model, it has the daemon open this one anew, and ends.
func (mb *member) follow(ctx context.Context) error {
	if err := mb.readTotals(ctx); err != nil {
		return err
	}
	var unfit error
	moved := func(changed []store.Page) error {
		if unfit = mb.adopt(changed); unfit == nil {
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
	mb.log.Warn("opening the model anew", "cause", err)
	mb.env.Reopen(mb.Model)
	return nil
}

// readTotals catches up, and founds the model if nobody has.
func (mb *member) readTotals(ctx context.Context) error {
	err := mb.client.Prepare(ctx)
	if errors.Is(err, cluster.ErrNoSource) {
		mb.sourceAwaited = true
	}
	if err == nil {
		err = mb.totals.CatchUp(ctx)
	}
	if err != nil || mb.look().note.Life != "" {
		return err
	} else if _, founded, unfit := mb.inspect(mb.totals); founded || unfit != nil {
		return nil //nolint:nilerr // adopting the totals deals with that
	}
	if err := mb.found(ctx); err != nil {
		return err
	}
	return mb.totals.CatchUp(ctx)
}

// adopt takes in the pages that have changed on the shelf of totals.
func (mb *member) adopt(changed []store.Page) error {
	note, founded, err := mb.inspect(mb.totals)
	switch life := mb.look().note.Life; {
	case err != nil:
		return err
	case life != "" && (!founded || note.Life != life):
		return errAnotherLife
	case !founded:
		return errUnfounded
	case len(changed) == 0:
		return nil
	}
	if err := mb.estimates.Update(withoutNote(changed)); err != nil {
		return mb.unusable(fmt.Errorf("%w: %w", store.ErrCorrupt, err))
	}
	counters := countersOf(&note.Progress, mb.estimates.Stats())
	mb.update(func(v *view) {
		note.Progress.Meaning = mb.progress.Meaning
		v.note, mb.progress, mb.health.savedCounters = note, note.Progress, counters
		for len(v.unmerged) > 0 && note.Partitions[v.unmerged[0].partition].Turn >= v.unmerged[0].turn {
			v.unmerged = v.unmerged[1:]
		}
	})
	return nil
}

// solving is called before a solve, and what it returns after. A nil member does nothing.
func (mb *member) solving() (solved func()) {
	if mb == nil {
		return func() {}
	}
	revision := mb.look().note.Revision
	return func() { mb.update(func(v *view) { v.solved = max(v.solved, revision) }) }
}

// awaitTotals waits until the member knows all that any other did when it was called.
func (mb *member) awaitTotals(ctx context.Context) error {
	end, err := mb.totals.CommittedEnd(ctx)
	if err != nil {
		return err
	}
	return mb.await(ctx, func(v *view) bool { return v.applied >= end })
}

// survey looks at where the source's partitions end, for the lag and for new ones.
func (mb *member) survey(ctx context.Context) {
	var known int
	repeat(ctx, func() time.Duration {
		asked := time.Now()
		ends, err := mb.sourceEnds(ctx)
		if err == nil && len(ends) > known && new(mb.look()).current() {
			if err = mb.client.Prepare(ctx); err == nil {
				known = len(ends)
			}
		}
		if ctx.Err() != nil {
			return 0
		} else if mb.report(surveying, err); err == nil {
			mb.update(func(v *view) {
				if mb.health.ends = ends; v.goal == nil || shrunk(mb.health.goals, ends) {
					mb.health.goals = ends
				}
				if v.goal == nil || v.reached(v.goal) || shrunk(v.goal, ends) {
					v.goal, v.goalAt = ends, asked
				}
			})
		}
		return min(max(mb.interval(), retryPause/2), time.Second)
	})
}

// sourceEnds also notes which topic of that name they are of.
func (mb *member) sourceEnds(ctx context.Context) (map[int32]int64, error) {
	source, err := mb.client.Source(ctx)
	if err == nil {
		mb.update(func(v *view) { v.source = source.ID })
	}
	return source.Ends, err
}

// offset is how far the totals have come in a partition of the topic that there is now.
func (v *view) offset(partition int32) int64 {
	if read := v.note.Partitions[partition].Source; read != "" && v.source != "" && read != v.source {
		return 0
	}
	return v.note.Progress.Offsets[partition]
}

func (v *view) reached(ends map[int32]int64) bool {
	for partition, end := range ends {
		if v.offset(partition) < end {
			return false
		}
	}
	return v.current()
}

// shrunk reports whether a topic has lost offsets, as when it is recreated.
func shrunk(before, now map[int32]int64) bool {
	for partition, end := range before {
		if now[partition] < end {
			return true
		}
	}
	return false
}

func (mb *member) countMembers(ctx context.Context) {
	for ; ctx.Err() == nil; pause(ctx, retryPause) {
		if members, stable, err := mb.client.Members(ctx); err == nil && stable {
			mb.update(func(v *view) { v.members = members })
			return
		}
	}
}

// syncPatience is how long a query waits for the members to cover the topic.
const syncPatience = 30 * time.Second

// Sync waits until a shared model's totals cover what its topic holds now. Any other
// model returns at once, since it has read all that it can.
func (m *Model) Sync(ctx context.Context) error {
	if m.member == nil {
		return nil
	}
	patience := syncPatience + 4*m.member.interval()
	within, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	switch err := m.member.sync(within); {
	case err == nil || ctx.Err() != nil:
		return ctx.Err()
	case within.Err() != nil:
		return &Error{Unavailable, fmt.Sprintf("the members have not covered the topic within %v; the model's status has the lag, and fresh=false the values so far", patience)}
	default:
		return &Error{Unavailable, "what the topic holds is not known: " + err.Error()}
	}
}

func (mb *member) sync(ctx context.Context) error {
	ends, err := mb.sourceEnds(ctx)
	if err != nil {
		return err
	} else if err := mb.await(ctx, func(v *view) bool { return v.reached(ends) }); err != nil || !mb.estimates.Anticipates() {
		return err
	}
	// Then each member values its open episodes by the solution for those records.
	revision := mb.look().note.Revision
	return mb.await(ctx, func(v *view) bool {
		return !slices.ContainsFunc(slices.Collect(maps.Values(v.note.Partitions)), func(s standing) bool { return s.Basis < revision })
	})
}
