package store

import (
	"slices"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/table"
)

// Badger maps its tables, and each stays resident once it has been written or read,
// though only the next compaction wants it. That would come to twice a checkpoint.

// touch says that Badger has work, and will be compacting for a while.
func (s *Store) touch() {
	select {
	case s.touched <- struct{}{}:
	default:
	}
}

func (s *Store) keepShedding() {
	const every, lasting = 200 * time.Millisecond, 10 * time.Second
	for {
		select {
		case <-s.closing:
			return
		case <-s.touched:
		}
		for start := time.Now(); time.Since(start) < lasting && s.shed(); {
			time.Sleep(every)
		}
	}
}

// shed leaves the tables to the system's cache, and reports false if they are not worth that.
func (s *Store) shed() bool {
	s.dropping.RLock()
	defer s.dropping.RUnlock()
	s.handle.RLock()
	defer s.handle.RUnlock()
	if s.closed || s.db.IsClosed() || s.tableBytes() < 4*memTableSize {
		return false
	}
	// An iterator keeps its tables mapped, and has all that were there before it and after.
	before := s.db.Tables()
	txn := s.db.NewTransaction(false)
	defer txn.Discard()
	pin := txn.NewIterator(badger.IteratorOptions{})
	defer pin.Close()
	pinned := make(map[string]bool)
	for _, t := range s.db.Tables() {
		pinned[table.IDToFilename(t.ID)] = slices.ContainsFunc(before, func(b badger.TableInfo) bool { return b.ID == t.ID })
	}
	return unmapPages(s.dir, pinned) == nil
}
