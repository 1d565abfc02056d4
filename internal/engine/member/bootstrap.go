package member

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"strings"

	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/checkpoint"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/engine/protocol"
	"github.com/valued-project/valued/store"
)

var errNotBootstrapped = errors.New("no member has bootstrapped the shared model")

// commonSettings are those that all members must have in common. The group and the name
// are among them, since two pairs of those can spell the same topics.
func (mb *Member) commonSettings() config.Meaning {
	settings := mb.Settings.Meaning()
	settings["kafka.group"], settings["name"] = mb.Env.Config.Kafka.Group, mb.Settings.Name
	return settings
}

// inspect reads a changelog of totals. The error is why this member cannot share them.
func (mb *Member) inspect(changelog *cluster.Changelog) (note protocol.TotalsNote, exists bool, err error) {
	var m protocol.Manifest
	if err := protocol.Decode(changelog.Manifest(), &m); err != nil {
		return note, false, mb.unusable(err)
	} else if m.Format > protocol.Format {
		return note, false, fmt.Errorf("model %s: its topics were %w, in format %d; this one reads up to %d", mb.Settings.Name, store.ErrNewerFormat, m.Format, protocol.Format)
	} else if m.Settings == nil {
		return note, false, nil
	}
	if changes := mb.commonSettings().Differences(m.Settings); len(changes) > 0 {
		return note, false, &config.Error{Err: fmt.Errorf("model %s: %s, so this daemon cannot share it with group %s; "+
			"change the setting back, give the model a new name, or drop its state with `valued reset %[1]s --mode shared`",
			mb.Settings.Name, strings.Join(changes, "; "), mb.Env.Config.Kafka.Group)}
	}
	if protocol.Decode(noteIn(changelog), &note) != nil || note.Incarnation != m.Incarnation || !note.Progress.Valid() || note.Partitions == nil {
		return note, false, mb.unusable(fmt.Errorf("%w: the note of its totals is unreadable", store.ErrCorrupt))
	}
	return note, true, nil
}

// unusable adds the remedy to an error, unless that is nil.
func (mb *Member) unusable(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("model %s: %w; restore a backup under a new kafka.group, or drop its state with `valued reset %[1]s --mode shared`", mb.Settings.Name, err)
}

// bootstrap writes the first totals. If the topics have never held a model, and the store
// has a single daemon's, that is what they start from. Of members that try at once,
// only one can commit.
func (mb *Member) bootstrap(ctx context.Context) error {
	seed, err := mb.seed(ctx)
	if err != nil {
		return err
	}
	note := protocol.TotalsNote{Incarnation: rand.Text(), Seeded: len(seed.Progress.Offsets) > 0, Progress: seed.Progress, Revision: 1, Partitions: make(map[int32]protocol.PartitionState)}
	if note.Merged, err = mb.client.DeltasEnd(ctx); err != nil {
		return err
	}
	source, err := mb.client.Source(ctx)
	if err != nil {
		return err
	}
	note.Resume, note.InitialPartitions = note.Merged, int32(len(source.Ends))
	switch {
	case note.Seeded:
		note.InitialPartitions = 0
	case mb.Env.Config.Kafka.Start == "latest" && !mb.sourceAwaited:
		note.Start = source.Ends
	}

	writer := mb.client.NewWriter()
	defer writer.Close()
	t := writer.Begin()
	merger, gains := seed.Estimates.Divide()
	for partition := range note.Progress.Offsets {
		changelog := mb.client.Episodes(partition)
		if err := changelog.CatchUp(ctx); err != nil {
			return err
		}
		first := protocol.Commit{Sequence: 1, Base: changelog.Offset(), Source: note.Progress.TopicID}
		own := protocol.PartitionNote{Incarnation: note.Incarnation, Commit: first, Position: note.Progress.Only(partition)}
		t.Put(changelog, cluster.Update{Pages: protocol.WithNote(gains.Shipments[partition].Pages, &own), Whole: true})
		note.Partitions[partition] = protocol.PartitionState{Commit: first, OpenVisits: note.Resume}
	}
	note.Progress.Position, note.Progress.Meaning = progress.Position{Offsets: note.Progress.Offsets}, nil
	maps.Copy(note.Progress.Offsets, note.Start)
	t.Send((&protocol.DeltaNote{Incarnation: note.Incarnation, Seed: true}).Before(gains.Delta))
	manifest := protocol.Encode(&protocol.Manifest{Format: protocol.Format, Incarnation: note.Incarnation, Settings: mb.commonSettings()})
	t.Put(mb.totals.Clone(), cluster.Update{Pages: protocol.WithNote(merger.Changes(), &note), Whole: true, Manifest: manifest})
	if err := t.Commit(ctx, nil); err != nil {
		return err
	}
	mb.Log.Info("bootstrapped the shared model", "records", note.Progress.Accepted)
	if !note.Seeded {
		return nil
	}
	// It has moved, and what is left here would only grow stale.
	if err := mb.Env.Store.Drop(mb.Settings.Name); err != nil {
		mb.Log.Warn("the single daemon's state stays in the store", "error", err)
	}
	return nil
}

// seed is what the first totals start from.
func (mb *Member) seed(ctx context.Context) (checkpoint.State, error) {
	if mb.totals.Manifest() != nil {
		return checkpoint.New(mb.Compiled)
	} else if err := mb.checkUnused(ctx); err != nil {
		return checkpoint.State{}, err
	}
	state, _, err := checkpoint.Load(mb.Env.Store, mb.Compiled, mb.Log)
	return state, err
}

// checkUnused keeps a model whose totals were deleted from starting over unnoticed.
func (mb *Member) checkUnused(ctx context.Context) error {
	changelogs, err := mb.client.UsedEpisodes(ctx)
	for _, changelog := range changelogs {
		if err := changelog.CatchUp(ctx); err != nil {
			return err
		} else if len(changelog.Pages()) > 0 {
			return mb.unusable(errors.New("its topic of totals is empty, but that of episodes is not"))
		}
	}
	return err
}
