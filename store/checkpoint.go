package store

import (
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/dgraph-io/badger/v4"
)

// maxPart keeps every value well within one Badger transaction.
const maxPart = 256 << 10

// Commit makes the given pages part of the model's checkpoint: all of them,
// durably, or after a crash none. New pages must come in order of index.
//
// A checkpoint can be far larger than a Badger transaction, so each page has
// two slots, and the order of writes is what makes a commit atomic:
//
//  1. Each page goes to its idle slot, which no manifest points to.
//  2. Those writes reach the disk.
//  3. One small transaction replaces the manifest, which turns the slots live.
//     It also stamps the format, so an older release can open the store up to
//     that instant, and refuses it by its version from then on.
//
// After an error it is safe to commit the same pages again.
func (s *Store) Commit(model string, pages []Page) error {
	var size int64
	for _, p := range pages {
		size += int64(len(p.Data))
	}
	if err := s.Room(size); err != nil {
		return err
	}
	s.committing.Add(size)
	defer s.committing.Add(-size)
	committed, err := s.ledger(model)
	if err != nil {
		return err
	}

	s.dropping.RLock()
	defer s.dropping.RUnlock()
	next := committed.clone()
	batch := s.db.NewWriteBatch()
	defer batch.Cancel()
	batch.SetMaxPendingTxns(2)
	for _, p := range pages {
		e := entry{sum: crc32.Checksum(p.Data, castagnoli)}
		if live := committed[p.Table]; int(p.Index) < len(live) {
			e.slot = 1 - live[p.Index].slot
			next[p.Table][p.Index] = e
		} else if int(p.Index) == len(next[p.Table]) {
			next[p.Table] = append(next[p.Table], e)
		} else {
			return fmt.Errorf("page %d of table %d is out of order", p.Index, p.Table)
		}
		s.touch()
		if err := writePage(batch, model, p, e.slot); err != nil {
			return err
		}
	}
	if err := batch.Flush(); err != nil {
		return err
	}

	key := manifestKey(model)
	if err := s.db.Update(func(txn *badger.Txn) error {
		return errors.Join(stamp(txn), txn.Set(key, seal(key, next.manifest())))
	}); err != nil {
		s.setLedger(model, nil) // only the disk knows which slots are live now
		return err
	}
	s.setLedger(model, next)
	return nil
}

// writePage splits a page into parts. Each ends in a byte that says whether
// another follows.
func writePage(batch *badger.WriteBatch, model string, p Page, slot byte) error {
	for part, rest := 0, p.Data; part == 0 || len(rest) > 0; part++ {
		n := min(len(rest), maxPart)
		value := append(make([]byte, 0, n+1+crc32.Size), rest[:n]...)
		rest = rest[n:]
		key := partKey(model, p.Table, p.Index, slot, part)
		if err := batch.Set(key, seal(key, append(value, byte(min(len(rest), 1))))); err != nil {
			return err
		}
	}
	return nil
}

// Load returns the model's checkpoint, in order of table and index, or no
// pages if it has none.
func (s *Store) Load(model string) ([]Page, error) {
	pages, l, err := s.read(model)
	s.setLedger(model, l)
	return pages, err
}

// read sees one committed checkpoint, whatever is being committed meanwhile.
func (s *Store) read(model string) (pages []Page, l *ledger, err error) {
	s.touch()
	defer s.touch()
	s.dropping.RLock()
	defer s.dropping.RUnlock()
	err = s.view(func(txn *badger.Txn) (err error) {
		pages, l, err = readCheckpoint(txn, model)
		return err
	})
	return pages, l, err
}

func readCheckpoint(txn *badger.Txn, model string) ([]Page, *ledger, error) {
	manifest, err := get(txn, manifestKey(model))
	if errors.Is(err, badger.ErrKeyNotFound) {
		return nil, new(ledger), nil
	} else if err != nil {
		return nil, nil, fmt.Errorf("manifest: %w", err)
	}
	l, digest, err := parseManifest(manifest)
	if err != nil {
		return nil, nil, err
	}
	// One pass in order reads each block once.
	parts := txn.NewIterator(badger.IteratorOptions{Prefix: pagePrefix(model)})
	defer parts.Close()
	parts.Rewind()
	var pages []Page
	for table, entries := range l {
		for index := range entries {
			p := Page{Table: uint8(table), Index: uint32(index)}
			if p.Data, err = readPage(parts, model, p, entries[index].slot); err != nil {
				return nil, nil, fmt.Errorf("page %d of table %d: %w", index, table, err)
			}
			entries[index].sum = crc32.Checksum(p.Data, castagnoli)
			pages = append(pages, p)
		}
	}
	if l.digest() != digest {
		return nil, nil, fmt.Errorf("%w: the pages are not the ones that were committed", ErrCorrupt)
	}
	return pages, l, nil
}

func readPage(parts *badger.Iterator, model string, p Page, slot byte) (data []byte, err error) {
	for part, more := 0, true; more; part++ {
		value, err := advanceTo(parts, partKey(model, p.Table, p.Index, slot, part))
		if errors.Is(err, badger.ErrKeyNotFound) || err == nil && len(value) == 0 {
			return nil, fmt.Errorf("%w: the page is missing", ErrCorrupt)
		} else if err != nil {
			return nil, err
		}
		last := len(value) - 1
		more = value[last] != 0
		if part == 0 {
			data = value[:last]
		} else {
			data = append(data, value[:last]...)
		}
	}
	return data, nil
}

func (s *Store) ledger(model string) (*ledger, error) {
	s.mu.Lock()
	l := s.ledgers[model]
	s.mu.Unlock()
	if l != nil {
		return l, nil
	}
	_, l, err := s.read(model)
	return l, err
}

func (s *Store) setLedger(model string, l *ledger) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ledgers[model] = l
}
