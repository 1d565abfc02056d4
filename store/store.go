// Package store keeps one checkpoint per model in Badger. A checkpoint is a set
// of pages whose meaning is the caller's business. It is replaced atomically,
// at a cost that follows the pages that changed, and every byte is checksummed.
//
// The format is described in docs/store-format.md.
package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
)

// The faults that a store names. Errors wrap them.
var (
	ErrCorrupt     = errors.New("the store is corrupt")
	ErrNewerFormat = errors.New("written by a newer valued")
	ErrLocked      = errors.New("the store is in use by another process")
	ErrDiskFull    = errors.New("the disk is nearly full")
)

const formatVersion = 3

// Page is a piece of a checkpoint. Each table's pages are numbered from 0
// without gaps.
type Page struct {
	Table uint8
	Index uint32
	Data  []byte
}

// Options tunes a [Store]. The zero value is usable.
type Options struct {
	// MinFree is the disk space, in bytes, that commits leave untouched.
	MinFree int64
	// FreeSpace measures the free bytes under a directory. Nil asks the system.
	FreeSpace func(dir string) (int64, error)
	// Logger takes Badger's warnings. Nil drops them.
	Logger *slog.Logger
}

// Store is an open data directory. It is safe for concurrent use, but calls
// that load, commit or drop the same model must not overlap.
type Store struct {
	dir     string
	options Options
	unlock  func() error

	handle   sync.RWMutex // guards these three
	db       *badger.DB
	readOnly bool // for want of room
	closed   bool

	committing atomic.Int64 // the bytes of the commits in progress
	minFree    atomic.Int64

	// dropping keeps commits and reads from overlapping a drop, during which Badger
	// refuses all writes, and takes pages from under a transaction.
	dropping sync.RWMutex

	touched, closing chan struct{}

	mu      sync.Mutex
	ledgers map[string]*ledger
}

// Open opens the store in dir, creating it if need be. On a full disk the store
// can be read, and takes commits as soon as there is [Store.Room].
func Open(dir string, opts Options) (*Store, error) {
	if opts.FreeSpace == nil {
		opts.FreeSpace = freeSpace
	}
	if opts.Logger == nil {
		opts.Logger = slog.New(slog.DiscardHandler)
	}
	s := &Store{dir: dir, options: opts, ledgers: make(map[string]*ledger), touched: make(chan struct{}, 1), closing: make(chan struct{})}
	s.SetMinFree(opts.MinFree)
	if err := s.open(); err != nil {
		return nil, fmt.Errorf("open %s: %w", dir, err)
	}
	go s.keepShedding()
	return s, nil
}

func (s *Store) open() (err error) {
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		return err
	}
	if s.unlock, err = lockDirectory(s.dir); err != nil {
		return err
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, s.unlock())
		}
	}()
	tableBytes, err := verifyTables(s.badgerOptions())
	if err != nil {
		return err
	}
	if err = s.needFree(workingRoom(tableBytes)); errors.Is(err, ErrDiskFull) && locksDirectory {
		s.options.Logger.Warn("the store is open only for reading, until there is room", "cause", err)
		return s.openToRead()
	} else if err != nil {
		return err
	}
	return s.openToWrite()
}

func (s *Store) openToWrite() (err error) {
	// A kill can leave empty log files. Badger fails on each, once, and mends it.
	for range 8 {
		if err = s.openBadger(s.badgerOptions()); err == nil || !strings.Contains(err.Error(), "Create a new file") {
			break
		}
	}
	s.readOnly = err != nil
	return err
}

// openToRead takes no space on the disk.
func (s *Store) openToRead() error {
	s.readOnly = true
	opts := s.badgerOptions().WithReadOnly(true)
	if _, err := os.Stat(filepath.Join(s.dir, badger.ManifestFilename)); errors.Is(err, fs.ErrNotExist) {
		// There is no store yet, so an empty one stands in.
		opts = opts.WithDir("").WithValueDir("").WithReadOnly(false).WithInMemory(true)
	} else if err := trimLogs(s.dir); err != nil {
		return err
	}
	return s.openBadger(opts)
}

func (s *Store) openBadger(opts badger.Options) (err error) {
	defer func() {
		if cause := recover(); cause != nil { // as it does on some damaged files
			err = fmt.Errorf("%w: a file of Badger's cannot be read", ErrCorrupt)
		}
	}()
	db, err := badger.Open(opts)
	if err != nil {
		return nameFault(err)
	}
	if err := checkFormat(db); err != nil {
		return errors.Join(err, db.Close())
	}
	s.db = db
	return nil
}

const memTableSize = 8 << 20

func (s *Store) badgerOptions() badger.Options {
	// Badger's defaults take gigabytes. Pages are read once, at start-up, so
	// caches buy nothing; and they stay in the tree, because space in the
	// value log is not reclaimed under constant rewriting.
	return badger.DefaultOptions(s.dir).
		WithBypassLockGuard(locksDirectory).
		WithSyncWrites(true).
		WithMemTableSize(memTableSize).
		WithNumMemtables(2).
		WithNumCompactors(2).
		WithBaseTableSize(2 << 20).   // a dozen may be built at once, each in memory twice its size
		WithBlockSize(32 << 10).      // a block that its page outgrows is built again, in new memory
		WithBaseLevelSize(256 << 20). // fewer levels, so a page is copied less often
		WithValueThreshold(2 * maxPart).
		WithValueLogFileSize(16 << 20).
		WithBlockCacheSize(0).
		WithCompression(options.None).
		WithDetectConflicts(false).
		WithChecksumVerificationMode(options.OnBlockRead). // verifyTables has read them all once
		WithMetricsEnabled(false).
		WithLogger(badgerLogger{s.options.Logger})
}

// nameFault classifies Badger's errors, which it passes on only as text.
func nameFault(err error) error {
	text, _, _ := strings.Cut(err.Error(), "\n") // the rest is a stack trace
	lower := strings.ToLower(text)
	switch {
	case strings.Contains(lower, "another process is using"):
		return ErrLocked
	case strings.Contains(lower, "checksum") || strings.Contains(lower, "corrupt") || strings.Contains(lower, "manifest") ||
		strings.Contains(lower, "opening table") || strings.Contains(lower, "file does not exist for table"):
		return fmt.Errorf("%w: %s", ErrCorrupt, text)
	}
	return err
}

func checkFormat(db *badger.DB) error {
	return db.Update(func(txn *badger.Txn) error {
		value, err := get(txn, formatKey)
		switch {
		case errors.Is(err, badger.ErrKeyNotFound):
			if len(keys(txn, nil)) > 0 {
				return errors.New("the directory holds a Badger database that is not valued's")
			} else if db.Opts().ReadOnly {
				return nil
			}
			return stamp(txn)
		case err != nil:
			return err
		case len(value) < 4:
			return fmt.Errorf("%w: its format version is unreadable", ErrCorrupt)
		}
		return checkVersion(binary.BigEndian.Uint32(value))
	})
}

// stamp marks the store as being in this build's format.
func stamp(txn *badger.Txn) error {
	return txn.Set(formatKey, seal(formatKey, binary.BigEndian.AppendUint32(nil, formatVersion)))
}

func checkVersion(version uint32) error {
	if version > formatVersion {
		return fmt.Errorf("%w: its format is %d, and this build reads up to %d", ErrNewerFormat, version, formatVersion)
	}
	return nil
}

// view reads in one transaction, and keeps the database from being reopened meanwhile.
func (s *Store) view(read func(*badger.Txn) error) error {
	s.handle.RLock()
	defer s.handle.RUnlock()
	return s.db.View(read)
}

// Models lists, in order, the models that have a checkpoint.
func (s *Store) Models() (names []string, err error) {
	err = s.view(func(txn *badger.Txn) error {
		for _, key := range keys(txn, manifestKey("")) {
			names = append(names, string(key[1:]))
		}
		return nil
	})
	return names, err
}

// Drop removes a model's checkpoint, sound or not. That takes the room to
// compact the store, though not [Options.MinFree].
func (s *Store) Drop(model string) error {
	if err := s.prepareToWrite(0, 0); err != nil {
		return err
	}
	s.dropping.Lock()
	defer s.dropping.Unlock()
	s.setLedger(model, nil)
	// The manifest goes first: pages without one are never read.
	if err := s.db.Update(func(txn *badger.Txn) error { return txn.Delete(manifestKey(model)) }); err != nil {
		return err
	}
	return s.db.DropPrefix(pagePrefix(model))
}
