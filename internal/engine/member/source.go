package member

import (
	"context"
	"fmt"
	"time"

	"github.com/valued-project/valued/internal/status"
)

// survey looks at where the source's partitions end, for the lag and for new ones.
func (mb *Member) survey(ctx context.Context) error {
	asked := time.Now()
	ends, err := mb.sourceEnds(ctx)
	if err == nil && len(ends) > mb.prepared && new(mb.look()).current() {
		err = mb.client.Prepare(ctx)
		if err == nil {
			mb.prepared = len(ends)
		}
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	mb.report(surveying, err)
	if err == nil {
		mb.update(func(v *view) { v.see(ends, asked) })
	}
	return err
}

// sourceEnds also notes which topic of that name they are of.
func (mb *Member) sourceEnds(ctx context.Context) (map[int32]int64, error) {
	source, err := mb.client.Source(ctx)
	if err == nil {
		mb.update(func(v *view) { v.source = source.ID })
	}
	return source.Ends, err
}

// syncPatience is how long a query waits for the members to cover the topic.
const syncPatience = 30 * time.Second

// Sync waits until the totals cover what the topic holds now.
func (mb *Member) Sync(ctx context.Context) error {
	patience := syncPatience + 4*mb.Env.Interval()
	within, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	switch err := mb.sync(within); {
	case err == nil || ctx.Err() != nil:
		return ctx.Err()
	case within.Err() != nil:
		return &status.Error{Kind: status.Unavailable, Detail: fmt.Sprintf("the members have not covered the topic within %v; the model's status has the lag, and fresh=false the values so far", patience)}
	default:
		return &status.Error{Kind: status.Unavailable, Detail: "what the topic holds is not known: " + err.Error()}
	}
}

func (mb *Member) sync(ctx context.Context) error {
	ends, err := mb.sourceEnds(ctx)
	if err != nil {
		return err
	} else if err := mb.await(ctx, func(v *view) bool { return v.reached(ends) }); err != nil || !mb.Estimates.Anticipates() {
		return err
	}
	// Then each member values its open episodes by the solution for those records.
	valued := func() error {
		revision := mb.look().note.Revision
		return mb.await(ctx, func(v *view) bool { return v.note.ValuedBy(revision) })
	}
	read := mb.look().note.Progress.Accepted
	if err := valued(); err != nil || mb.look().note.Progress.Accepted != read {
		return err
	}
	return valued() // since in doing so they may have learned how far the others' partitions run
}
