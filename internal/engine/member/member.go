// Package member runs a daemon's part in a shared model, over Kafka. What the members
// tell each other is in package protocol.
package member

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/engine/live"
	"github.com/valued-project/valued/internal/engine/output"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/engine/protocol"
	"github.com/valued-project/valued/internal/schedule"
	"github.com/valued-project/valued/online"
)

// Member is a daemon's part in a shared model. It has up to three roles:
//
//   - it follows the totals, which keeps the model's estimates those of the whole;
//   - its worker learns the partitions that the group assigns to it, and sends deltas;
//   - if it has partition 0, its merger adds everyone's deltas to the totals.
//
// All that matters is in the topics. So whenever a role is in doubt, it drops what it
// has in memory, and starts again from them.
type Member struct {
	*live.Model
	reopen func()
	client *cluster.Client
	totals *cluster.Changelog
	output *output.Output

	// sourceAwaited means that the source did not exist at first, so all that it holds is new.
	sourceAwaited bool

	prepared int // the partitions that the topics were last prepared for

	// These belong to whoever serves the generation.
	worker *worker
	merger *merger

	copies copies

	mu     sync.Mutex // guards the rest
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

// openPatience is how long opening a model waits to hear what its topics hold.
const openPatience = 3 * time.Second

// Open returns a member, or else why the model cannot be shared. If the brokers do not
// answer now, [Member.Run] finds that out. It calls reopen, which must not block, if the
// topics come to hold another model.
func Open(m *live.Model, reopen func()) (_ *Member, err error) {
	mb := &Member{Model: m, reopen: reopen, faults: make(map[role]error), view: newView(time.Now())}
	if m.Estimates, err = online.New(m.Online); err != nil {
		return nil, err
	}
	if mb.client, err = cluster.NewClient(m.Env.ClusterConfig(m.Settings.Name, m.Settings.Topic)); err != nil {
		return nil, err
	}
	if mb.output, err = m.NewOutput(); err != nil {
		mb.client.Close()
		return nil, err
	}
	mb.totals = mb.client.Totals()
	mb.copies.open(mb)
	stored, _ := m.Env.Store.Models() // a store that cannot be read is met again, and reported
	mb.view.unused = slices.Contains(stored, m.Settings.Name)

	ctx, cancel := context.WithTimeout(context.Background(), openPatience)
	defer cancel()
	unheard := mb.totals.CatchUp(ctx)
	if err := mb.adopt(mb.totals.Pages()); err != nil && unheard == nil && !errors.Is(err, errNotBootstrapped) {
		mb.Discard()
		return nil, err
	}
	return mb, nil
}

// Discard frees a member that is not going to run.
func (mb *Member) Discard() {
	mb.client.Close()
	mb.output.Close()
}

// Checkpoint saves the member's copies of the topics. A failure only shows in its status,
// since the topics have it all.
func (mb *Member) Checkpoint() error {
	_ = mb.copies.save()
	return nil
}

// Run plays every role until ctx is done.
func (mb *Member) Run(ctx context.Context) {
	defer mb.Discard()
	ctx, stop := context.WithCancel(ctx)
	var jobs sync.WaitGroup
	defer jobs.Wait()
	jobs.Go(func() {
		mb.Scheduler.Run(ctx,
			schedule.Job{Do: mb.survey, Pace: schedule.Pace{Rest: min(max(mb.Env.Interval(), retryPause/2), time.Second)}},
			// This is slow, since most pages are replaced before a restart would need them.
			schedule.Job{Do: func(context.Context) error { return mb.copies.save() }, Pace: live.CheckpointPace(mb.housekeeping() / 3)})
	})
	jobs.Go(func() {
		defer stop()
		mb.keepTrying(ctx, following, mb.follow)
	})
	// A member that cannot publish, or has other settings, must not be given partitions.
	if mb.attach(ctx) == nil && mb.await(ctx, (*view).current) == nil {
		mb.report(joining, mb.client.Join(ctx, mb.Env.Peers.Address(), func(err error) { mb.report(joining, err) }, mb.serve))
	}
	mb.update(func(v *view) { v.held = nil })
	mb.worker.close()
	mb.merger.close()
}

// attach keeps a start that cannot be fixed yet in memory alone, since the store is only a cache.
func (mb *Member) attach(ctx context.Context) error {
	return mb.output.Attach(ctx, nil, func(string, *progress.Start) {})
}

// serve does the work of one generation.
func (mb *Member) serve(ctx context.Context, generation cluster.Generation) {
	mb.report(joining, nil)
	mb.update(func(v *view) { v.partitions, v.unassigned = generation.Partitions, time.Time{} })
	defer mb.update(func(v *view) { v.unassigned = time.Now() })
	mb.Log.Info("assigned", "partitions", generation.Partitions)

	var jobs sync.WaitGroup
	defer jobs.Wait()
	jobs.Go(func() { mb.findOthers(ctx, &generation) })
	jobs.Go(func() {
		mb.keepTrying(ctx, working, func(ctx context.Context) error { return mb.work(ctx, &generation) })
	})
	if slices.Contains(generation.Partitions, 0) {
		mb.keepTrying(ctx, merging, func(ctx context.Context) error { return mb.merge(ctx, &generation) })
		return
	}
	mb.merger.close()
	mb.merger = nil
	mb.report(merging, nil)
	mb.report(purging, nil)
}

func noteIn(changelog *cluster.Changelog) []byte { return changelog.Page(protocol.NoteTable, 0) }

// retryPause spaces a role's attempts.
const retryPause = 250 * time.Millisecond

// keepTrying plays a role until that ends with no error, or ctx is done. The role
// clears its fault once it is at work again.
func (mb *Member) keepTrying(ctx context.Context, r role, play func(context.Context) error) {
	for rest := retryPause; ctx.Err() == nil; {
		start := time.Now()
		switch err := play(ctx); {
		case err == nil, ctx.Err() != nil && errors.Is(err, context.Canceled):
			return
		case errors.Is(err, cluster.ErrOvertaken):
			mb.Log.Info("a commit came too late, and its work is read again", "cause", err)
		case ctx.Err() == nil:
			mb.report(r, err)
		}
		// Starting again can cost as much as reading the whole model.
		rest = min(2*rest, 16*retryPause)
		if time.Since(start) > 4*rest {
			rest = retryPause
		}
		schedule.Sleep(ctx, rest)
	}
}

func (mb *Member) report(r role, err error) {
	mb.mu.Lock()
	defer mb.mu.Unlock()
	mb.faults[r] = err
}

func (mb *Member) update(change func(*view)) {
	mb.mu.Lock()
	defer mb.mu.Unlock()
	change(&mb.view)
	mb.Scheduler.Wake()
	close(mb.view.moved)
	mb.view.moved = make(chan struct{})
}

// await returns once the view is as wanted, or with ctx's error.
func (mb *Member) await(ctx context.Context, wanted func(*view) bool) error {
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
func (mb *Member) look() view {
	mb.mu.Lock()
	defer mb.mu.Unlock()
	return mb.view
}

// housekeeping is the time between the jobs that only keep the topics and the store small.
func (mb *Member) housekeeping() time.Duration { return min(30*mb.Env.Interval(), 30*time.Second) }
