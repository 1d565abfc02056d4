package engine

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/valued-project/valued/internal/cluster"
)

// member is a daemon's part in a shared model. It has up to three roles:
//
//   - it follows the totals, which keeps the [Model]'s estimates and progress the whole's;
//   - its worker learns the partitions that the group assigns to it, and sends deltas;
//   - if it has partition 0, its merger adds everyone's deltas to the totals.
//
// All that matters is in the topics. So whenever a role is in doubt, it drops what it
// has in memory, and starts again from them.
type member struct {
	*Model
	client *cluster.Client
	totals *cluster.Shelf

	// sourceAwaited means that the source did not exist at first, so all that it holds is new.
	sourceAwaited bool

	// These belong to whoever serves the tenure.
	worker *worker
	merger *merger

	copies copies
	// This much is guarded by the model's mu.
	view   view
	faults map[role]error
}

// role names a job that can fail and try again.
type role int

const (
	following role = iota
	surveying
	joining
	working
	merging
	purging
	saving
	roles
)

// view is what a member knows of the whole, and of its own place in it.
type view struct {
	note    totalsNote // with no life until the model has been founded
	applied int64      // the offset in the totals that the estimates are of
	solved  uint64     // the revision that they are solved for
	// moved is closed, and replaced, when any of those change.
	moved chan struct{}

	members    int
	partitions []int32
	// unassigned is since when the member has been without a tenure, if it is.
	unassigned time.Time
	worker     *worker
	// unmerged has its commits that the totals have yet to show, oldest first.
	unmerged []commitment
	source   string // the topic's ID, as last seen
	// goal has the ends of the partitions at goalAt. Once it is reached, there is a later one.
	goal   map[int32]int64
	goalAt time.Time
	// unused means that the store has a single daemon's state of the model.
	unused bool
}

type commitment struct {
	partition int32
	turn      uint64
	at        time.Time
}

// openPatience is how long opening a model waits to hear what its topics hold.
const openPatience = 3 * time.Second

func (e *Env) clusterOf(model, source string) (*cluster.Client, error) {
	k := &e.Config.Kafka
	return cluster.NewClient(cluster.Config{Cluster: e.Cluster, Group: k.Group, Model: model, Source: source, SessionTimeout: time.Duration(k.SessionTimeout)})
}

// share makes a model a member, and returns a refusal if it cannot be one. If the
// brokers do not answer now, [member.run] finds that out.
func (m *Model) share() error {
	client, err := m.env.clusterOf(m.settings.Name, m.settings.Topic)
	if err != nil {
		return err
	}
	mb := &member{Model: m, client: client, totals: client.Totals(), faults: make(map[role]error)}
	mb.view = view{moved: make(chan struct{}), unassigned: time.Now()}
	mb.copies.open(mb)
	stored, _ := m.env.Store.Models() // a store that cannot be read is met again, and reported
	mb.view.unused = slices.Contains(stored, m.settings.Name)

	ctx, cancel := context.WithTimeout(context.Background(), openPatience)
	defer cancel()
	unheard := mb.totals.CatchUp(ctx)
	if err = mb.adopt(mb.totals.Pages()); err != nil && unheard == nil && !errors.Is(err, errUnfounded) {
		client.Close()
		return err
	}
	m.member = mb
	return nil
}

// run plays every role until ctx is done.
func (mb *member) run(ctx context.Context) {
	defer mb.client.Close()
	ctx, stop := context.WithCancel(ctx)
	var jobs sync.WaitGroup
	defer jobs.Wait()
	jobs.Go(func() { mb.survey(ctx) })
	jobs.Go(func() { mb.copies.keepSaved(ctx) })
	jobs.Go(func() {
		defer stop()
		mb.keepTrying(ctx, following, mb.follow)
	})
	// A member with other settings must not be given partitions.
	if mb.await(ctx, (*view).current) == nil {
		mb.report(joining, mb.client.Join(ctx, func(err error) { mb.report(joining, err) }, mb.serve))
	}
	mb.worker.close()
	mb.merger.close()
}

// current reports whether the member has read the totals from the brokers since it started.
func (v *view) current() bool { return v.applied > 0 }

// serve does the work of one tenure.
func (mb *member) serve(ctx context.Context, t cluster.Tenure) {
	mb.report(joining, nil)
	mb.update(func(v *view) { v.partitions, v.unassigned = t.Partitions, time.Time{} })
	defer mb.update(func(v *view) { v.unassigned = time.Now() })
	mb.log.Info("assigned", "partitions", t.Partitions)

	var jobs sync.WaitGroup
	defer jobs.Wait()
	jobs.Go(func() { mb.countMembers(ctx) })
	jobs.Go(func() { mb.keepTrying(ctx, working, func(ctx context.Context) error { return mb.work(ctx, &t) }) })
	if slices.Contains(t.Partitions, 0) {
		mb.keepTrying(ctx, merging, func(ctx context.Context) error { return mb.merge(ctx, &t) })
		return
	}
	mb.merger.close()
	mb.merger = nil
	mb.report(merging, nil)
	mb.report(purging, nil)
}

// retryPause spaces a role's attempts.
const retryPause = 250 * time.Millisecond

// keepTrying plays a role until that ends with no error, or ctx is done. The role
// clears its fault once it is at work again.
func (mb *member) keepTrying(ctx context.Context, r role, play func(context.Context) error) {
	for rest := retryPause; ctx.Err() == nil; {
		start := time.Now()
		switch err := play(ctx); {
		case err == nil, ctx.Err() != nil && errors.Is(err, context.Canceled):
			return
		case errors.Is(err, cluster.ErrOvertaken):
			mb.log.Info("a commit came too late, and its work is read again", "cause", err)
		case ctx.Err() == nil:
			mb.report(r, err)
		}
		// Starting again can cost as much as reading the whole model.
		if rest = min(2*rest, 16*retryPause); time.Since(start) > 4*rest {
			rest = retryPause
		}
		pause(ctx, rest)
	}
}

func (mb *member) report(r role, err error) {
	mb.mu.Lock()
	defer mb.mu.Unlock()
	mb.faults[r] = err
}

func (mb *member) update(change func(*view)) {
	mb.mu.Lock()
	defer mb.mu.Unlock()
	change(&mb.view)
	mb.activity.stir()
	close(mb.view.moved)
	mb.view.moved = make(chan struct{})
}

// await returns once the view is as wanted, or with ctx's error.
func (mb *member) await(ctx context.Context, wanted func(*view) bool) error {
	for {
		mb.mu.Lock()
		is, moved := wanted(&mb.view), mb.view.moved
		mb.mu.Unlock()
		if is {
			return nil
		}
		select {
		case <-moved:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// look returns the view, whose maps and slices are replaced and never changed.
func (mb *member) look() view {
	mb.mu.Lock()
	defer mb.mu.Unlock()
	return mb.view
}

func (mb *member) interval() time.Duration { return time.Duration(mb.env.Config.CheckpointInterval) }

// housekeeping is the time between the jobs that only keep the topics and the store small.
func (mb *member) housekeeping() time.Duration { return min(30*mb.interval(), 30*time.Second) }
