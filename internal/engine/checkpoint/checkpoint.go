// Package checkpoint turns the state of a single daemon's model into pages, and back.
// docs/store-format.md describes them.
package checkpoint

import (
	"cmp"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/online"
	"github.com/valued-project/valued/store"
)

// progressTable holds one page. It sorts last, after repliesTable.
const progressTable = 255

// State is all that a checkpoint holds.
type State struct {
	Estimates *online.Model
	Progress  progress.Progress
	Replies   *Replies // or nil, if it takes no posts
}

// New returns the state of a model that has read nothing.
func New(model *config.Compiled) (State, error) {
	estimates, err := online.New(model.Online)
	s := State{estimates, progress.New(), newReplies()}
	s.Progress.Meaning = model.Meaning
	return s, err
}

// Changes takes the pages that have changed since the last call.
func (s State) Changes() (pages []store.Page, err error) {
	replies := cmp.Or(s.Replies, newReplies())
	s.Progress.ReplyPage = replies.head
	encoded, err := json.Marshal(&s.Progress)
	if err != nil {
		return nil, err
	}
	for _, page := range s.Estimates.Changes() {
		pages = append(pages, store.Page(page))
	}
	return append(append(pages, replies.changes()...), store.Page{Table: progressTable, Data: encoded}), nil
}

// Redact leaves out what was kept of rejected records' text.
func (s *State) Redact() {
	s.Progress.Redact()
	s.Replies.redact()
}

// Origin is what [Load] found in the store.
type Origin int

const (
	// Absent means that there was no checkpoint.
	Absent Origin = iota
	// Obsolete means one of other settings, with no record in it. It must be dropped
	// before the next is committed.
	Obsolete
	// Resumed means that the state is the checkpoint's.
	Resumed
)

// Load returns a model's stored state, or else a new one. It refuses a state that was
// built under settings that would make it mean something else. It changes nothing.
func Load(db *store.Store, model *config.Compiled, log *slog.Logger) (State, Origin, error) {
	name := model.Settings.Name
	unusable := func(err error) (State, Origin, error) {
		return State{}, Absent, fmt.Errorf("model %s: %w; restore a backup, or drop its state with `valued reset %[1]s`", name, err)
	}
	pages, err := db.Load(name)
	if err != nil {
		return unusable(err)
	} else if len(pages) == 0 {
		s, err := New(model)
		return s, Absent, err
	}
	s, pages, ok := cutState(pages)
	if !ok {
		return unusable(fmt.Errorf("%w: its progress is unreadable", store.ErrCorrupt))
	}

	if changes := strings.Join(model.Meaning.Changes(s.Progress.Meaning), "; "); changes != "" {
		if s.Progress.Accepted > 0 {
			return State{}, Absent, &config.Error{Err: fmt.Errorf("model %s: %s, so its stored state would mean something else; "+
				"change the setting back, give the model a new name, or drop its state with `valued reset %[1]s`", name, changes)}
		}
		log.Info("settings changed before any record was accepted; starting over", "changes", changes)
		s, err := New(model)
		return s, Obsolete, err
	}
	s.Estimates, err = online.Load(model.Online, func(yield func(online.Page, error) bool) {
		for i := 0; i < len(pages) && yield(online.Page(pages[i]), nil); i++ {
			pages[i].Data = nil // so that the model is not in memory twice
		}
	})
	if err != nil {
		return unusable(fmt.Errorf("%w: %w", store.ErrCorrupt, err))
	}
	s.Progress.Meaning = model.Meaning
	log.Info("resumed from checkpoint", "records", s.Progress.Accepted)
	return s, Resumed, nil
}

// cutState decodes the progress and the replies, and returns the estimators' pages.
func cutState(pages []store.Page) (s State, rest []store.Page, ok bool) {
	last := len(pages) - 1
	if pages[last].Table != progressTable || json.Unmarshal(pages[last].Data, &s.Progress) != nil || !s.Progress.Valid() {
		return s, nil, false
	}
	first := last
	for first > 0 && pages[first-1].Table == repliesTable {
		first--
	}
	s.Replies, ok = loadReplies(pages[first:last], s.Progress.ReplyPage)
	return s, pages[:first], ok
}
