package engine

import (
	"fmt"
	"maps"
	"reflect"
	"strings"

	"github.com/valued-project/valued/internal/config"
)

// Admits returns an error if the model has accepted records to which the settings
// would give another meaning.
func (m *Model) Admits(settings config.Model) error {
	p := m.snapshot()
	if changes := settings.Meaning().Changes(p.Meaning); len(changes) > 0 && p.Accepted > 0 {
		return &config.Error{Err: fmt.Errorf("model %s: %s, so its stored state would mean something else; "+
			"change the setting back, or give the model a new name", settings.Name, strings.Join(changes, "; "))}
	}
	return nil
}

// Reopen returns a model that goes on from m under other settings. m must have
// stopped, and take no more records or checkpoints; it can still be queried, and
// resumed if the new model is never run.
//
// If the estimators' configuration stays, they are handed over in memory, which
// needs no disk. Otherwise they are loaded from m's last checkpoint, as those
// of a shared model always are.
func (m *Model) Reopen(settings config.Model, env Env) (*Model, error) {
	if m.refusal != nil {
		return Open(settings, env), nil //nolint:nilerr // one that is still refused must not hold up the others
	}
	if m.member != nil {
		next := Open(settings, env)
		return next, next.refusal
	}
	next := newModel(settings, env)
	if err := next.init(settings, env.Config.Limits); err != nil {
		return nil, err
	}
	sameMeaning := len(next.progress.Meaning.Changes(m.snapshot().Meaning)) == 0
	if sameMeaning && reflect.DeepEqual(next.config, m.config) {
		next.inherit(m)
	} else if err := m.Checkpoint(); err != nil {
		return nil, err
	} else if err := next.restore(); err != nil {
		return nil, err
	}
	if sameMeaning {
		next.inheritHealth(m)
	}
	next.connect()
	return next, nil
}

// Resume returns a model that goes on from m, which has stopped, as it was.
func (m *Model) Resume() *Model {
	if m.refusal != nil {
		return m
	} else if m.member != nil {
		return Open(m.settings, m.env)
	}
	next := newModel(m.settings, m.env)
	next.settings, next.config, next.schema, next.progress.Meaning = m.settings, m.config, m.schema, m.snapshot().Meaning
	next.inherit(m)
	next.inheritHealth(m)
	next.connect()
	return next
}

// inherit takes over a stopped model's state, saved or not.
func (m *Model) inherit(from *Model) {
	p := from.snapshot()
	// The window is changed in place, and from's status still reads it.
	p.Window.Start = maps.Clone(p.Window.Start)
	for i := range p.Window.Marks {
		p.Window.Marks[i].Totals = maps.Clone(p.Window.Marks[i].Totals)
	}
	p.Meaning = m.progress.Meaning
	m.estimates, m.progress, m.changed = from.estimates, p, true
	m.unsaved, m.obsolete = from.unsaved, from.obsolete
}

// inheritHealth keeps a model that had caught up ready, and one that is behind known as such.
func (m *Model) inheritHealth(from *Model) {
	from.mu.Lock()
	defer from.mu.Unlock()
	m.health.ready, m.health.saveErr = from.health.ready, from.health.saveErr
	m.health.saved, m.health.savedBytes, m.health.solved = from.health.saved, from.health.savedBytes, from.health.solved
	m.backlogs = from.backlogs
	m.backlogs.level, m.backlogs.behind = maps.Clone(from.backlogs.level), maps.Clone(from.backlogs.behind)
}
