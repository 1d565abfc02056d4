package engine

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"strings"

	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/store"
)

var errUnfounded = errors.New("no member has founded the shared model")

// terms are the settings that all members must have in common. The group and the name
// are among them, since two pairs of those can spell the same topics.
func (mb *member) terms() config.Meaning {
	terms := mb.settings.Meaning()
	terms["kafka.group"], terms["name"] = mb.env.Config.Kafka.Group, mb.settings.Name
	return terms
}

// inspect reads a shelf of totals. The error is why this member cannot share them.
func (mb *member) inspect(shelf *cluster.Shelf) (note totalsNote, founded bool, err error) {
	var c charter
	if err := decodeNote(shelf.Charter(), &c); err != nil {
		return note, false, mb.unusable(err)
	} else if c.Format > sharedFormat {
		return note, false, fmt.Errorf("model %s: its topics were %w, in format %d; this one reads up to %d", mb.settings.Name, store.ErrNewerFormat, c.Format, sharedFormat)
	} else if c.Settings == nil {
		return note, false, nil
	}
	if changes := mb.terms().Differences(c.Settings); len(changes) > 0 {
		return note, false, &config.Error{Err: fmt.Errorf("model %s: %s, so this daemon cannot share it with group %s; "+
			"change the setting back, give the model a new name, or drop its state with `valued reset %[1]s --mode shared`",
			mb.settings.Name, strings.Join(changes, "; "), mb.env.Config.Kafka.Group)}
	}
	if readNote(shelf, &note) != nil || note.Life != c.Life || !note.Progress.whole() || note.Partitions == nil {
		return note, false, mb.unusable(fmt.Errorf("%w: the note of its totals is unreadable", store.ErrCorrupt))
	}
	return note, true, nil
}

func (mb *member) unusable(err error) error {
	return fmt.Errorf("model %s: %w; restore a backup under a new kafka.group, or drop its state with `valued reset %[1]s --mode shared`", mb.settings.Name, err)
}

// found writes the first totals. If the topics have never held a model, and the store
// has a single daemon's, that is what they start from. Of members that try at once,
// only one can commit.
func (mb *member) found(ctx context.Context) error {
	seed := newModel(mb.settings, mb.env)
	err := seed.init(mb.settings, mb.env.Config.Limits)
	if err == nil && mb.totals.Charter() == nil {
		err = cmp.Or(mb.checkUnused(ctx), seed.restore())
	}
	if err != nil {
		return err
	}
	note := totalsNote{Life: rand.Text(), Seeded: len(seed.progress.Offsets) > 0, Progress: seed.snapshot(), Revision: 1, Partitions: make(map[int32]standing)}
	if note.Merged, err = mb.client.DeltasEnd(ctx); err != nil {
		return err
	}
	source, err := mb.client.Source(ctx)
	if err != nil {
		return err
	}
	switch note.Resume, note.Founders = note.Merged, int32(len(source.Ends)); {
	case note.Seeded:
		note.Founders = 0
	case mb.env.Config.Kafka.Start == "latest" && !mb.sourceAwaited:
		note.Start = source.Ends
	}

	writer := mb.client.NewWriter()
	defer writer.Close()
	t := writer.Begin()
	merger, gains := seed.estimates.Divide()
	for partition := range note.Progress.Offsets {
		shelf := mb.client.Episodes(partition)
		if err := shelf.CatchUp(ctx); err != nil {
			return err
		}
		first := stride{Turn: 1, Base: shelf.Offset(), Source: note.Progress.TopicID}
		t.Put(shelf, withNote(gains.Shipments[partition].Pages, &partitionNote{note.Life, first, note.Progress.only(partition)}, true))
		note.Partitions[partition] = standing{stride: first, Census: note.Resume}
	}
	note.Progress.position, note.Progress.Meaning = position{Offsets: note.Progress.Offsets}, nil
	maps.Copy(note.Progress.Offsets, note.Start)
	t.Send((&deltaNote{Life: note.Life, Seed: true}).before(gains.Delta))
	totals := withNote(merger.Changes(), &note, true)
	totals.Charter = encodeNote(&charter{sharedFormat, note.Life, mb.terms()})
	t.Put(mb.totals.Clone(), totals)
	if err := t.Commit(ctx, nil); err != nil {
		return err
	}
	if mb.log.Info("founded the shared model", "records", note.Progress.Accepted); !note.Seeded {
		return nil
	}
	// It has moved, and what is left here would only grow stale.
	if err := mb.env.Store.Drop(mb.settings.Name); err != nil {
		mb.log.Warn("the single daemon's state stays in the store", "error", err)
	}
	return nil
}

// checkUnused keeps a model whose totals were deleted from starting over unnoticed.
func (mb *member) checkUnused(ctx context.Context) error {
	shelves, err := mb.client.UsedEpisodes(ctx)
	for _, shelf := range shelves {
		if err := shelf.CatchUp(ctx); err != nil {
			return err
		} else if len(shelf.Pages()) > 0 {
			return mb.unusable(errors.New("its topic of totals is empty, but that of episodes is not"))
		}
	}
	return err
}

// Reset drops a model's state. The model must not be running in this daemon.
func Reset(ctx context.Context, name string, env Env) error {
	if env.Config.Kafka.Shared() {
		if err := ResetShared(ctx, name, env); err != nil && !errors.Is(err, ErrNotShared) {
			return err
		}
	}
	return env.Store.Drop(name)
}

// ErrNotShared means that the group has no topics for a model.
var ErrNotShared = errors.New("the group has no such model")

// ResetShared voids what a shared model's topics hold. Its members then start over, with
// the settings of the first to notice. It needs only env's configuration and cluster.
func ResetShared(ctx context.Context, name string, env Env) error {
	client, err := env.clusterOf(name, "")
	if err != nil {
		return err
	}
	defer client.Close()
	totals := client.Totals()
	if _, err := totals.CommittedEnd(ctx); cluster.IsMissing(err) {
		return fmt.Errorf("%w: %w", ErrNotShared, err)
	} else if err != nil {
		return err
	}
	writer := client.NewWriter()
	defer writer.Close()
	t := writer.Begin()
	episodes, err := client.UsedEpisodes(ctx)
	if err != nil && !cluster.IsMissing(err) {
		return err
	}
	for _, shelf := range episodes {
		t.Sweep(shelf, nil)
	}
	t.Sweep(totals, encodeNote(&charter{Format: sharedFormat}))
	return t.Commit(ctx, nil)
}
