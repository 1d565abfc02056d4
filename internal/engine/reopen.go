package engine

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/member"
)

// Admits returns an error if the model has accepted records to which the settings
// would give another meaning.
func (m *Model) Admits(settings config.Model) error {
	if changes := settings.Meaning().Changes(m.live.Meaning); len(changes) > 0 && m.report().Progress.Accepted > 0 {
		return &config.Error{Err: fmt.Errorf("model %s: %s, so its stored state would mean something else; "+
			"change the setting back, or give the model a new name", settings.Name, strings.Join(changes, "; "))}
	}
	return nil
}

// Reopen returns a model that goes on from m under other settings. m must have
// stopped, and take no more records or checkpoints; it can still be queried, and
// resumed if the new model is never run.
func (m *Model) Reopen(settings config.Model, env Env) (*Model, error) {
	if m.refusal != nil {
		return Open(settings, env), nil //nolint:nilerr // one that is still refused must not hold up the others
	}
	next := compileAndOpen(settings, env, m.mode)
	return next, next.refusal
}

// Resume returns a model that goes on from m, which has stopped, as it was.
func (m *Model) Resume() *Model {
	if m.refusal != nil {
		return m
	}
	return open(m.live.Compiled, m.env, m.mode)
}

// Reset drops a model's state. The model must not be running in this daemon.
func Reset(ctx context.Context, name string, env Env) error {
	if env.Config.Kafka.Shared() {
		if err := member.Reset(ctx, name, env.Env); err != nil && !errors.Is(err, member.ErrNotShared) {
			return err
		}
	}
	return env.Store.Drop(name)
}
