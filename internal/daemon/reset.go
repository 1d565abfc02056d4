package daemon

import (
	"context"
	"fmt"
	"net/http"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine"
)

// reset drops a model's state, and starts it over.
func (d *daemon) reset(ctx context.Context, name string) error {
	d.changing.Lock()
	defer d.changing.Unlock()
	if d.stopped {
		return errStopping
	}
	s := d.slot(name)
	if s == nil {
		return &api.Problem{Status: http.StatusNotFound, Detail: "model " + name + " was removed by a reload"}
	}
	settings := d.setup.inputs[name].settings
	if _, _, err := settings.Compile(d.setup.Limits); err != nil { // its schema file has gone bad
		return &config.Error{Err: fmt.Errorf("model %s could not start over, so it was left alone: %w", name, err)}
	}
	_ = s.halt() // what it could not save is about to go
	err := engine.Reset(context.WithoutCancel(ctx), name, d.env(d.setup))
	// Only the store knows how far a failed drop got.
	m := engine.Open(settings, d.env(d.setup))
	s.run(ctx, m)
	if err != nil {
		return fmt.Errorf("drop the state of model %s: %w", name, err)
	}
	d.opts.Logger.Warn("the model was reset", "model", name)
	return m.Refusal()
}

// reopen replaces a model that has asked for it, unless that has happened already.
func (d *daemon) reopen(m *engine.Model) {
	d.changing.Lock()
	defer d.changing.Unlock()
	for _, s := range d.slots {
		if s.model() == m && !d.stopped {
			_ = s.halt() // its state is void
			next := engine.Open(d.setup.inputs[s.name].settings, d.env(d.setup))
			s.run(context.Background(), next)
			if next.Refusal() != nil {
				d.opts.Logger.Error("a model is stopped", "error", next.Refusal())
			}
		}
	}
}
