package daemon

import (
	"context"
	"slices"
	"sync"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine"
)

// reloadOnSignals reloads for each signal, until ctx is done.
func (d *daemon) reloadOnSignals(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-d.opts.Reloads:
			_ = d.reload(ctx) // which logs its error
		}
	}
}

// reload reads the configuration again, and applies all of it or none.
func (d *daemon) reload(ctx context.Context) error {
	d.changing.Lock()
	defer d.changing.Unlock()
	if d.stopped {
		return errStopping
	}
	if err := d.tryReload(context.WithoutCancel(ctx)); err != nil {
		d.opts.Logger.Error("reload refused; the old configuration is kept", "error", err)
		d.reloadFailure.Store(&api.Warning{Code: "reload_failed", Message: "the latest reload was refused, and the old configuration is kept: " + err.Error()})
		return err
	}
	d.reloadFailure.Store(nil)
	return nil
}

func (d *daemon) tryReload(ctx context.Context) error {
	cfg, err := d.opts.Load()
	if err != nil {
		return err
	}
	next, err := newSetup(cfg)
	if err != nil {
		return err
	}
	if err := next.canFollow(d.setup); err != nil {
		return err
	}
	c, err := d.plan(next)
	if err != nil {
		return err
	}
	if err := c.handOver(ctx); err != nil {
		c.discard()
		return err
	}
	d.adopt(next, c.slots)
	c.finish(ctx)
	d.opts.Logger.Info("reloaded", "added", names(c.added), "changed", names(c.changed), "removed", names(c.removed))
	return nil
}

// change is what a reload does to the models.
type change struct {
	env                     engine.Env
	slots                   []*slot // all that there will be
	added, changed, removed []*slot
	settings                map[*slot]config.Model  // of those that changed
	successors              map[*slot]*engine.Model // likewise
}

// plan finds the faults that can be found without disturbing any model.
func (d *daemon) plan(next *setup) (*change, error) {
	next.inherit(d.setup)
	c := &change{env: d.env(next), settings: make(map[*slot]config.Model), successors: make(map[*slot]*engine.Model)}
	for _, settings := range next.Models {
		s := d.slot(settings.Name)
		switch {
		case s == nil:
			m := engine.Open(settings, c.env)
			if m.Refusal() != nil {
				c.discard()
				return nil, m.Refusal()
			}
			s = d.newSlot(settings.Name, m)
			c.added = append(c.added, s)
		case !next.keeps(s.name, d.setup):
			if err := s.model().Admits(settings); err != nil {
				c.discard()
				return nil, err
			}
			c.changed, c.settings[s] = append(c.changed, s), settings
		}
		c.slots = append(c.slots, s)
	}
	c.removed = slices.DeleteFunc(slices.Clone(d.slots), func(s *slot) bool { return slices.Contains(c.slots, s) })
	return c, nil
}

// handOver halts the models that change or go, and opens their successors. If
// that fails, they all go on as they were.
func (c *change) handOver(ctx context.Context) (err error) {
	var halted []*slot
	defer func() {
		if err != nil {
			for _, s := range halted {
				s.run(ctx, s.model().Resume())
			}
		}
	}()
	for _, s := range c.changed {
		halted = append(halted, s)
		_ = s.halt() // Reopen knows whether it needs the checkpoint
		m, err := s.model().Reopen(c.settings[s], c.env)
		if err != nil {
			return err
		}
		c.successors[s] = m
	}
	for _, s := range c.removed {
		halted = append(halted, s)
		if err := s.halt(); err != nil {
			return err
		}
	}
	return nil
}

// discard frees the models that were opened for a change that is not made.
func (c *change) discard() {
	for _, s := range c.added {
		s.model().Discard()
	}
	for _, m := range c.successors {
		m.Discard()
	}
}

func (c *change) finish(ctx context.Context) {
	for _, s := range c.removed {
		s.retire()
	}
	for _, s := range c.added {
		s.run(ctx, s.model())
	}
	var solving sync.WaitGroup
	for s, m := range c.successors {
		solving.Go(func() {
			// The old model answers until the new one has values of its own.
			if _, err := m.Estimates(ctx, true); err != nil {
				c.env.Logger.Error("a model is stopped", "error", err)
			}
			s.run(ctx, m)
		})
	}
	solving.Wait()
}

func names(slots []*slot) (all []string) {
	for _, s := range slots {
		all = append(all, s.name)
	}
	return all
}
