package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dgraph-io/badger/v4"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, dir string) *Store {
	t.Helper()
	s, err := Open(dir, Options{})
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func filled(fill byte, pages, size int) []Page {
	var all []Page
	for i := range pages {
		all = append(all, Page{Table: 1, Index: uint32(i), Data: bytes.Repeat([]byte{fill}, size)})
	}
	return all
}

func wantPages(t *testing.T, s *Store, model string, want []Page) {
	t.Helper()
	got, err := s.Load(model)
	must(t, err)
	if !slices.EqualFunc(got, want, func(a, b Page) bool { return a.Table == b.Table && a.Index == b.Index && bytes.Equal(a.Data, b.Data) }) {
		t.Fatalf("model %s loaded %d pages that are not the %d committed", model, len(got), len(want))
	}
}

func TestCommitsAccumulateAcrossRestarts(t *testing.T) {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(1, 1))
	var want []Page
	for range 5 {
		s := open(t, dir)
		for range 6 {
			want = append(want, Page{Table: 7, Index: uint32(len(want))})
			var changed []Page
			for i := range want {
				if i == len(want)-1 || random.IntN(4) == 0 {
					size := []int{0, 100, maxPart, 2*maxPart + 1}[random.IntN(4)]
					want[i].Data = bytes.Repeat([]byte{byte(random.Int())}, size)
					changed = append(changed, want[i])
				}
			}
			must(t, s.Commit("a", changed))
		}
		wantPages(t, s, "a", want)
		must(t, s.Close())
	}
}

func TestAnInterruptedCommitLeavesTheOldCheckpoint(t *testing.T) {
	s := open(t, t.TempDir())
	old := filled(1, 200, 20_000) // several Badger transactions
	must(t, s.Commit("a", old))
	for _, written := range []int{1, 100, 200} {
		// The page out of order stops the commit after the others are written.
		if err := s.Commit("a", append(filled(2, written, 20_000), Page{Table: 1, Index: 999})); err == nil {
			t.Fatal("a page out of order was accepted")
		}
		wantPages(t, s, "a", old)
	}
	must(t, s.Commit("a", filled(3, 1, 10)))
	wantPages(t, s, "a", append(filled(3, 1, 10), old[1:]...))
}

func TestDamageIsRefusedByName(t *testing.T) {
	live := partKey("a", 1, 1, 0, 0)
	for name, damage := range map[string]func(*badger.Txn) error{
		"altered page":     func(txn *badger.Txn) error { return txn.Set(live, []byte("something else")) },
		"missing page":     func(txn *badger.Txn) error { return txn.Delete(live) },
		"stale page":       func(txn *badger.Txn) error { return txn.Set(live, seal(live, []byte("old\x00"))) },
		"altered manifest": func(txn *badger.Txn) error { return txn.Set(manifestKey("a"), []byte("something else")) },
	} {
		t.Run(name, func(t *testing.T) {
			s := open(t, t.TempDir())
			must(t, s.Commit("a", filled(1, 3, 10)))
			must(t, s.Commit("ab", filled(2, 3, 10)))
			must(t, s.db.Update(damage))
			if _, err := s.Load("a"); !errors.Is(err, ErrCorrupt) {
				t.Fatalf("got %v, want ErrCorrupt", err)
			}
			must(t, s.Drop("a"))
			wantPages(t, s, "a", nil)
			wantPages(t, s, "ab", filled(2, 3, 10))
		})
	}
}

func TestAFlippedBitOnDiskIsNeverMisread(t *testing.T) {
	sound := t.TempDir()
	s := open(t, sound)
	must(t, s.Commit("a", filled(1, 5, 300)))
	must(t, s.Close())
	tables, _ := filepath.Glob(filepath.Join(sound, "*.sst"))
	table, err := os.ReadFile(tables[0])
	must(t, err)
	for at := len(table) - 1; at >= 0; at -= 53 {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS(sound)))
		damaged := bytes.Clone(table)
		damaged[at] ^= 0x10
		must(t, os.WriteFile(filepath.Join(dir, filepath.Base(tables[0])), damaged, 0o600))
		if s, err := Open(dir, Options{}); err == nil {
			wantPages(t, s, "a", filled(1, 5, 300))
			must(t, s.Close())
		} else if !errors.Is(err, ErrCorrupt) {
			t.Fatalf("byte %d: got %v, want ErrCorrupt", at, err)
		}
	}
}

func TestOpenRefusals(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	if _, err := Open(dir, Options{}); !errors.Is(err, ErrLocked) {
		t.Errorf("a second open gave %v", err)
	}
	must(t, s.db.Update(func(txn *badger.Txn) error {
		return txn.Set(formatKey, seal(formatKey, binary.BigEndian.AppendUint32(nil, formatVersion+1)))
	}))
	must(t, s.Close())
	if _, err := Open(dir, Options{}); !errors.Is(err, ErrNewerFormat) {
		t.Errorf("a newer format gave %v", err)
	}
}

// storedVersion reads the format that a store is stamped with.
func storedVersion(t *testing.T, s *Store) (version uint32) {
	t.Helper()
	must(t, s.db.View(func(txn *badger.Txn) error {
		value, err := get(txn, formatKey)
		if err == nil {
			version = binary.BigEndian.Uint32(value)
		}
		return err
	}))
	return version
}

func TestVersion1IsStampedByItsFirstCommit(t *testing.T) {
	const released = "../internal/daemon/testdata/v1"
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS(released+"/store")))
	s := open(t, dir)
	pages, err := s.Load("events")
	must(t, err)
	if s.Commit("events", []Page{pages[0], {Table: 1, Index: 999}}) == nil {
		t.Fatal("a page out of order was accepted")
	}
	if got := storedVersion(t, s); got != 1 {
		t.Errorf("before any commit the version is %d", got)
	}
	must(t, s.Commit("events", pages[:1]))
	must(t, s.Close())
	if got := storedVersion(t, open(t, dir)); got != 3 {
		t.Errorf("after a commit the version is %d", got)
	}

	backup, err := os.ReadFile(released + "/valued.backup")
	must(t, err)
	s = open(t, t.TempDir())
	must(t, s.Restore(bytes.NewReader(backup)))
	var again bytes.Buffer
	must(t, s.Backup(&again))
	if stamped, written := storedVersion(t, s), binary.BigEndian.Uint32(again.Bytes()[len(backupMagic):]); stamped != 3 || written != 3 {
		t.Errorf("a restored store has version %d, and its backup %d", stamped, written)
	}
}

func TestEmptiedPagesAreKept(t *testing.T) {
	s, restored := open(t, t.TempDir()), open(t, t.TempDir())
	must(t, s.Commit("a", filled(1, 3, 10)))
	must(t, s.Commit("a", filled(0, 3, 0)))
	var backup bytes.Buffer
	must(t, s.Backup(&backup))
	must(t, restored.Restore(&backup))
	wantPages(t, s, "a", filled(0, 3, 0))
	wantPages(t, restored, "a", filled(0, 3, 0))
}

func TestOpenMendsTheEmptyFilesOfAKill(t *testing.T) {
	dir := t.TempDir()
	s := open(t, dir)
	must(t, s.Commit("a", filled(1, 2, 10)))
	must(t, s.Close())
	for _, name := range []string{"00007.mem", "000007.vlog"} {
		must(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}
	wantPages(t, open(t, dir), "a", filled(1, 2, 10))
}

func TestCommitLeavesFreeSpace(t *testing.T) {
	free := int64(100 << 20)
	s, err := Open(t.TempDir(), Options{MinFree: 99 << 20, FreeSpace: func(string) (int64, error) { return free, nil }})
	must(t, err)
	defer func() { must(t, s.Close()) }()
	pages := filled(1, 10, 100_000)
	if err := s.Commit("a", pages); !errors.Is(err, ErrDiskFull) {
		t.Fatalf("got %v, want ErrDiskFull", err)
	}
	free *= 2
	must(t, s.Commit("a", pages))
	wantPages(t, s, "a", pages)
}

func TestDiskUseIsBoundedUnderRewriting(t *testing.T) {
	const state, rewrites = 4 << 20, 120
	dir := t.TempDir()
	s := open(t, dir)
	for i := range rewrites {
		must(t, s.Commit("a", filled(byte(i), 256, state/256)))
	}
	must(t, s.Close())
	entries, err := os.ReadDir(dir)
	must(t, err)
	var used int64
	for _, e := range entries {
		info, err := e.Info()
		must(t, err)
		used += info.Size()
	}
	// Badger holds up to 15 tables of 8 MiB before it makes writers wait.
	if used > 160<<20 {
		t.Errorf("%d MiB on disk after writing %d MiB", used>>20, state*rewrites>>20)
	}
}

func backupOfTwoModels(t testing.TB) []byte {
	s := open(t, t.TempDir())
	must(t, s.Commit("a", filled(1, 2, 10)))
	must(t, s.Commit("a", filled(2, 3, 10)))
	must(t, s.Commit("b", filled(3, 1, 10)))
	var backup bytes.Buffer
	must(t, s.Backup(&backup))
	return backup.Bytes()
}

func TestBackupAndRestore(t *testing.T) {
	backup := backupOfTwoModels(t)
	s := open(t, t.TempDir())
	for i := range backup {
		flipped := bytes.Clone(backup)
		flipped[i] ^= 1
		if s.Restore(bytes.NewReader(flipped)) == nil || s.Restore(bytes.NewReader(backup[:i])) == nil {
			t.Fatalf("restored a backup that is damaged at byte %d", i)
		}
	}
	must(t, s.Restore(bytes.NewReader(backup)))
	wantPages(t, s, "a", filled(2, 3, 10))
	wantPages(t, s, "b", filled(3, 1, 10))
	if err := s.Restore(bytes.NewReader(backup)); err == nil || !strings.Contains(err.Error(), "already holds") {
		t.Errorf("restoring over a store gave %v", err)
	}
}

func FuzzParseBackup(f *testing.F) {
	f.Add(backupOfTwoModels(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := parseBackup(data); err == nil {
			if _, err := parseBackup(data[:len(data)-1]); err == nil {
				t.Fatal("a backup is as good without its last byte")
			}
		}
	})
}

func FuzzParseManifest(f *testing.F) {
	f.Add((&ledger{3: {{slot: 1}, {}, {slot: 1}}}).manifest())
	f.Fuzz(func(t *testing.T, data []byte) {
		l, _, err := parseManifest(data)
		if err != nil {
			return
		}
		if again, _, err := parseManifest(l.manifest()); err != nil || !slices.EqualFunc(l[:], again[:], slices.Equal) {
			t.Fatalf("the manifest does not survive a round trip: %v", err)
		}
	})
}
