package checkpoint_test

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/checkpoint"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/online"
	"github.com/valued-project/valued/store"
)

func compile(t *testing.T, gamma float64) *config.Compiled {
	t.Helper()
	settings := config.DefaultModel()
	settings.Name, settings.Gamma = "m", gamma
	model, err := config.NewCompiled(settings, config.Limits{}, nil)
	testkit.Must(t, err)
	return model
}

func TestAStateIsResumedOnlyUnderItsOwnMeaning(t *testing.T) {
	db, err := store.Open(t.TempDir(), store.Options{})
	testkit.Must(t, err)
	defer func() { testkit.Must(t, db.Close()) }()
	load := func(gamma float64) (checkpoint.State, checkpoint.Origin, error) {
		return checkpoint.Load(db, compile(t, gamma), slog.New(slog.DiscardHandler))
	}
	save := func(s checkpoint.State) {
		pages, err := s.Changes()
		testkit.Must(t, err)
		testkit.Must(t, db.Commit("m", pages))
	}

	s, origin, err := load(0.5)
	if err != nil || origin != checkpoint.Absent {
		t.Fatalf("in an empty store: %v, %v", origin, err)
	}
	save(s)
	if _, origin, err := load(0.9); err != nil || origin != checkpoint.Obsolete {
		t.Errorf("with another gamma, before any record: %v, %v", origin, err)
	}

	s.Estimates.Apply(online.Record{State: "a", Reward: 1, Done: true})
	s.Progress.Accepted, s.Progress.Offsets[0] = 1, 7
	s.Replies.Add(checkpoint.NewRequest("key", []byte("body")), status.Receipt{Accepted: 1})
	save(s)
	if _, _, err := load(0.9); err == nil || !strings.Contains(err.Error(), "would mean something else") {
		t.Errorf("with another gamma, after a record: %v", err)
	}
	s, origin, err = load(0.5)
	if err != nil || origin != checkpoint.Resumed || s.Estimates.Stats().Records != 1 || s.Progress.Offsets[0] != 7 {
		t.Fatalf("resumed as %+v, %v, %v", s.Progress, origin, err)
	}
	if first, found, same := s.Replies.Find(checkpoint.NewRequest("key", []byte("another"))); first.Accepted != 1 || !found || same {
		t.Errorf("the key with another body: %+v, %v, %v", first, found, same)
	}
}
