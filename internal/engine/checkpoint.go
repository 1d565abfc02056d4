package engine

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
	"github.com/valued-project/valued/store"
)

// checkpoint is the changes up to one instant.
type checkpoint struct {
	pages    []store.Page
	offsets  map[int32]int64
	at       time.Time
	counters *status.Counters
}

func (m *Model) keepSaved(ctx context.Context) {
	interval := time.Duration(m.env.Config.CheckpointInterval)
	var nextWhileBehind time.Time
	repeat(ctx, func() time.Duration {
		start := time.Now()
		if start.Before(nextWhileBehind) && !m.ready() && m.saveError() == nil {
			return interval
		} else if m.Checkpoint() != nil || m.saveError() != nil {
			return min(interval, time.Second) // the status says what is wrong
		}
		// At the start, the backlog soon changes every page again, and can be read again.
		took := time.Since(start)
		nextWhileBehind = time.Now().Add(min(9*took, 3*time.Minute))
		return checkpointRest(interval, took)
	})
}

// checkpointRest keeps checkpoints an interval apart. When they grow slow they are
// spaced out, by up to a minute, so that they take a quarter of the time.
func checkpointRest(interval, took time.Duration) time.Duration {
	return max(interval-took, min(3*took, time.Minute))
}

// Checkpoint makes everything applied so far durable. While it fails, the model
// takes no records.
func (m *Model) Checkpoint() error {
	if m.refusal != nil {
		return nil
	} else if m.member != nil {
		_ = m.member.copies.save() // the topics have it all
		return nil
	}
	m.saving.Lock()
	defer m.saving.Unlock()
	err := m.commit() // what an earlier attempt captured
	if err == nil {
		if m.unsaved, err = m.capture(); err == nil {
			err = m.commit()
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.health.saveErr = err; err == nil {
		m.health.saveErr = m.env.Store.Room(0) // so that a full disk shows before it is met
	}
	return err
}

// capture copies the changed pages and the progress, between two batches.
func (m *Model) capture() (*checkpoint, error) {
	m.turn.Lock()
	defer m.turn.Unlock()
	c := &checkpoint{at: time.Now()}
	if !m.changed {
		return c, nil
	}
	p := m.snapshot()
	var err error
	if c.pages, err = checkpointOf(m.estimates, &p); err != nil {
		return nil, err
	}
	c.counters, c.offsets, m.changed = countersOf(&p, m.estimates.Stats()), p.Offsets, false
	return c, nil
}

// checkpointOf takes the pages that have changed.
func checkpointOf(estimates *online.Model, p *progress) (pages []store.Page, err error) {
	encoded, err := p.encode()
	if err != nil {
		return nil, err
	}
	for _, page := range estimates.Changes() {
		pages = append(pages, store.Page(page))
	}
	return append(append(pages, p.Replies.changes()...), store.Page{Table: progressTable, Data: encoded}), nil
}

func (m *Model) commit() error {
	c := m.unsaved
	if c == nil {
		return nil
	}
	if m.obsolete {
		if err := m.env.Store.Drop(m.settings.Name); err != nil {
			return fmt.Errorf("checkpoint of model %s: %w", m.settings.Name, err)
		}
		m.obsolete = false
	}
	if len(c.pages) > 0 {
		if err := m.env.Store.Commit(m.settings.Name, c.pages); err != nil {
			return fmt.Errorf("checkpoint of model %s: %w", m.settings.Name, err)
		}
		if m.consumer != nil {
			m.env.Saved(m.settings.Name, c.offsets)
		}
	}
	m.unsaved = nil

	m.mu.Lock()
	defer m.mu.Unlock()
	if m.health.saved.at = c.at; len(c.pages) > 0 {
		m.health.saved.took, m.health.savedBytes, m.health.savedCounters = time.Since(c.at), 0, c.counters
		for _, page := range c.pages {
			m.health.savedBytes += int64(len(page.Data))
		}
	}
	return nil
}

// restore loads the model's checkpoint, unless it was built under settings that
// would make it mean something else.
func (m *Model) restore() error {
	name := m.settings.Name
	unusable := func(err error) error {
		return fmt.Errorf("model %s: %w; restore a backup, or drop its state with `valued reset %[1]s`", name, err)
	}
	m.health.saveErr = m.env.Store.Room(0) // so that it takes no record that it cannot save
	pages, err := m.env.Store.Load(name)
	if err != nil {
		return unusable(err)
	} else if len(pages) == 0 {
		return nil
	}
	last := pages[len(pages)-1]
	stored, ok := decodeProgress(last.Data)
	pages, whole := stored.takeReplies(pages[:len(pages)-1])
	if last.Table != progressTable || !ok || !whole {
		return unusable(fmt.Errorf("%w: its progress is unreadable", store.ErrCorrupt))
	}

	if changes := strings.Join(m.progress.Meaning.Changes(stored.Meaning), "; "); changes != "" {
		if stored.Accepted == 0 {
			m.log.Info("settings changed before any record was accepted; starting over", "changes", changes)
			m.obsolete, m.changed = true, true
			return nil
		}
		return &config.Error{Err: fmt.Errorf("model %s: %s, so its stored state would mean something else; "+
			"change the setting back, give the model a new name, or drop its state with `valued reset %[1]s`", name, changes)}
	}
	estimates, err := online.Load(m.config, func(yield func(online.Page, error) bool) {
		for i := 0; i < len(pages) && yield(online.Page(pages[i]), nil); i++ {
			pages[i].Data = nil // so that the model is not in memory twice
		}
	})
	if err != nil {
		return unusable(fmt.Errorf("%w: %w", store.ErrCorrupt, err))
	}
	// What may change is saved at once: the settings, the estimators and the format.
	stored.Meaning = m.progress.Meaning
	m.estimates, m.progress, m.changed = estimates, stored, true
	m.log.Info("resumed from checkpoint", "records", stored.Accepted)
	return nil
}
