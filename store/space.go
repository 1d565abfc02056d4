package store

import (
	"errors"
	"fmt"
	"time"
)

// Badger writes through sparse mapped files, so a write to a full disk is no
// error but a SIGBUS, mostly in a goroutine of Badger's own. So nothing here
// lets it write unless the worst that can follow would fit.

// flushRoom holds the four memtables that may wait to become tables, each a
// transaction too full, and one of them twice while it is flushed.
const flushRoom = 6 * memTableSize

// workingRoom is what Badger may take with no further write. A compaction can
// rewrite every table before it deletes any.
func workingRoom(tableBytes int64) int64 { return tableBytes + flushRoom }

// Room returns an error that wraps ErrDiskFull unless a commit of that many
// bytes would leave both [Options.MinFree] and the room to compact the store.
// If it would, a store that was opened on a full disk becomes writable.
func (s *Store) Room(bytes int64) error {
	// A page is written to the log, then to a table, then compacted.
	return s.prepareToWrite(s.minFree.Load(), 3*(bytes+s.committing.Load()))
}

// SetMinFree replaces [Options.MinFree].
func (s *Store) SetMinFree(bytes int64) { s.minFree.Store(bytes) }

// prepareToWrite must come before any write. Once it has succeeded, s.db is
// never replaced.
func (s *Store) prepareToWrite(minFree, bytes int64) error {
	s.handle.RLock()
	needed, readOnly := max(minFree, workingRoom(s.tableBytes()))+bytes, s.readOnly
	s.handle.RUnlock()
	if err := s.needFree(needed); err != nil || !readOnly {
		return err
	}

	s.handle.Lock()
	defer s.handle.Unlock()
	if !s.readOnly || s.closed {
		return nil
	}
	if err := s.db.Close(); err != nil {
		return err
	}
	if err := s.openToWrite(); err != nil {
		return errors.Join(fmt.Errorf("open %s for writing: %w", s.dir, err), s.openToRead())
	}
	s.options.Logger.Info("the disk has room again, and the store is open for writing")
	return nil
}

func (s *Store) tableBytes() (bytes int64) {
	for _, level := range s.db.Levels() {
		bytes += level.Size
	}
	return bytes
}

func (s *Store) needFree(bytes int64) error {
	free, err := s.options.FreeSpace(s.dir)
	if err != nil {
		return fmt.Errorf("measure free space: %w", err)
	}
	if free < bytes {
		return fmt.Errorf("%w: %d MiB are free, and %d MiB are needed", ErrDiskFull, free>>20, (bytes+1<<20-1)>>20)
	}
	return nil
}

// Close releases the directory. What was committed is durable without it.
//
// Badger cannot close without writing. On a full disk Close returns at once, and
// the directory is released when there is room, or when the process ends.
func (s *Store) Close() error {
	s.handle.Lock()
	defer s.handle.Unlock()
	if s.closed {
		return nil
	}
	s.closed = true
	close(s.closing)
	if s.canClose() {
		return s.release()
	}
	s.options.Logger.Warn("the disk is too full to close the store; what was committed is safe")
	go func() {
		for !s.canClose() {
			time.Sleep(time.Second)
		}
		if err := s.release(); err != nil {
			s.options.Logger.Error("closing the store failed", "error", err)
		}
	}()
	return nil
}

func (s *Store) canClose() bool {
	return s.readOnly || !errors.Is(s.needFree(workingRoom(s.tableBytes())), ErrDiskFull)
}

func (s *Store) release() error { return errors.Join(s.db.Close(), s.unlock()) }
