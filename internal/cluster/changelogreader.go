package cluster

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/store"
)

// ErrRewound means that a copy was of a log that has since been replaced or cut back.
// It has been emptied.
var ErrRewound = errors.New("the log differs from what was read of it")

// CatchUp reads all that had been written when it was called. It waits for the outcome
// of transactions that were open then, so a former owner can add nothing after it.
func (l *Changelog) CatchUp(ctx context.Context) error {
	for again := true; ; again = false {
		ends, err := l.client.offsets(ctx, l.client.admin.ListEndOffsets, l.topic)
		if err != nil || ends[l.partition] == 0 && l.Offset() == 0 {
			return err
		}
		err = l.read(ctx, func(_ *changelogReader, b *kafka.Batch) error {
			if b != nil && b.Next >= ends[l.partition] {
				return errEnough
			}
			return nil
		})
		if !again || !errors.Is(err, ErrRewound) {
			return err
		}
	}
}

// CommittedEnd is an offset that no reader of the changelog has passed.
func (l *Changelog) CommittedEnd(ctx context.Context) (int64, error) {
	ends, err := l.client.offsets(ctx, l.client.admin.ListCommittedOffsets, l.topic)
	return ends[l.partition], err
}

// Follow reads on until ctx is done or there is an error. Whenever the copy has moved
// on, it calls moved with the pages that have changed, in order. While it is behind, it
// takes many transactions at once.
func (l *Changelog) Follow(ctx context.Context, moved func(changed []store.Page) error) error {
	const patience = time.Second
	told, at := time.Now(), l.Offset()
	return l.read(ctx, func(r *changelogReader, b *kafka.Batch) error {
		if b == nil || b.Next == at || b.Next < b.End && time.Since(told) < patience {
			return nil
		}
		changed := withoutEmpty(listPages(r.changed))
		clear(r.changed)
		defer func() { told, at = time.Now(), b.Next }()
		return moved(changed)
	})
}

// ReadUntil reads up to the first transaction after which there is enough, and
// reports false if it came to the end instead.
func (l *Changelog) ReadUntil(ctx context.Context, enough func() bool) (found bool, err error) {
	err = l.read(ctx, func(_ *changelogReader, b *kafka.Batch) error {
		found = enough()
		if found || b != nil && b.Drained {
			return errEnough
		}
		return nil
	})
	return found, err
}

// changelogReader holds back pages until a seal vouches for them.
type changelogReader struct {
	*Changelog
	position         kafka.Position
	parts            assemblies
	pending, changed map[pageKey]page
	// mismatched means that the latest seal did not match.
	mismatched bool
}

// read calls settled whenever the copy is as some transaction left it: after each
// seal with no batch, and after each batch.
func (l *Changelog) read(ctx context.Context, settled func(*changelogReader, *kafka.Batch) error) error {
	r := &changelogReader{Changelog: l, parts: make(assemblies), pending: make(map[pageKey]page), changed: make(map[pageKey]page)}
	l.mu.Lock()
	if l.next > 0 {
		r.position = kafka.Position{TopicID: l.topicID, Offsets: map[int32]int64{l.partition: l.next}}
	}
	l.mu.Unlock()
	err := l.client.read(ctx, l.topic, l.partition, &r.position, func(b kafka.Batch) error {
		for i := range b.Messages {
			if r.take(&b.Messages[i]) {
				if err := settled(r, nil); err != nil {
					return err
				}
			}
		}
		if len(r.pending)+len(r.parts) == 0 && !r.mismatched {
			r.advance(b.Next, nil)
			return settled(r, &b)
		} else if b.Drained {
			return fmt.Errorf("partition %d: %w: its pages are not the ones that were committed", l.partition, store.ErrCorrupt)
		}
		return nil
	})
	if _, gap := errors.AsType[kafka.Gaps](err); gap || errors.Is(err, store.ErrCorrupt) && r.position.Offsets != nil {
		l.Forget(0)
		return fmt.Errorf("%w: %w", ErrRewound, err)
	}
	return err
}

// take reports whether the message is a seal that matches.
func (r *changelogReader) take(m *kafka.Message) bool {
	switch key := string(m.Key); {
	case key == manifestKey:
		r.mu.Lock()
		defer r.mu.Unlock()
		r.manifest = bytes.Clone(m.Value)
	case key == sweepKey:
		r.pending = r.emptied()
	case key == sealKey:
		clear(r.parts) // what compaction has left of earlier versions
		r.mismatched = len(m.Value) != 8 || binary.BigEndian.Uint64(m.Value) != r.digestWith(r.pending)
		if !r.mismatched {
			r.advance(m.Offset+1, r.pending)
			maps.Copy(r.changed, r.pending)
			clear(r.pending)
		}
		return !r.mismatched
	case len(key) == pageKeySize:
		if a := r.parts.add(key[:5], m.Offset, m.Value); a != nil {
			k := pageKey{key[0], binary.BigEndian.Uint32(m.Key[1:])}
			r.pending[k] = k.page(a.data)
		}
	}
	return false
}

func (r *changelogReader) advance(next int64, changes map[pageKey]page) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.replace(changes)
	r.topicID, r.next, r.unmarked = r.position.TopicID, next, false
}
