package main

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/store"
)

// disk is a small file system of a test's own.
type disk struct {
	t         *testing.T
	root, dir string
}

func mountDisk(t *testing.T, mebibytes int) disk {
	t.Helper()
	root := t.TempDir()
	if err := syscall.Mount("tmpfs", root, "tmpfs", 0, fmt.Sprintf("size=%dm", mebibytes)); err != nil {
		if os.Getenv("CI") == "true" && os.Geteuid() == 0 {
			t.Fatal("cannot mount a tmpfs:", err)
		}
		t.Skip("cannot mount a tmpfs:", err)
	}
	t.Cleanup(func() { testkit.Must(t, syscall.Unmount(root, syscall.MNT_DETACH)) })
	return disk{t, root, filepath.Join(root, "data")}
}

// leave resizes a filler so that this much is free, or as much as can be.
func (d disk) leave(mebibytes int64) {
	d.t.Helper()
	d.fill(filepath.Join(d.root, "filler"), mebibytes)
}

func (d disk) fill(path string, mebibytesLeft int64) {
	d.t.Helper()
	file, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY, 0o600)
	testkit.Must(d.t, err)
	defer file.Close()
	info, err := file.Stat()
	var fs syscall.Statfs_t
	testkit.Must(d.t, errors.Join(err, syscall.Statfs(d.root, &fs)))
	size := max(0, info.Size()+int64(fs.Bavail)*int64(os.Getpagesize())-mebibytesLeft<<20)
	if size > info.Size() {
		testkit.Must(d.t, syscall.Fallocate(int(file.Fd()), 0, 0, size))
	} else {
		testkit.Must(d.t, file.Truncate(size))
	}
}

// release shrinks the filler, whatever is being written meanwhile.
func (d disk) release(mebibytes int64) {
	d.t.Helper()
	path := filepath.Join(d.root, "filler")
	info, err := os.Stat(path)
	testkit.Must(d.t, err)
	testkit.Must(d.t, os.Truncate(path, info.Size()-mebibytes<<20))
}

func (d disk) tables() []string {
	paths, err := filepath.Glob(filepath.Join(d.dir, "*.sst"))
	testkit.Must(d.t, err)
	return paths
}

func wantReply(t *testing.T, d *testkit.Daemon, model, records string, code int) {
	t.Helper()
	if reply := d.Post(t, model, records); reply.Code != code {
		t.Fatalf("got %+v, want %d\n%s", reply, code, &d.Log)
	}
}

func TestAReallyFullDisk(t *testing.T) {
	t.Parallel()
	const record = `{"state":"a","reward":1,"done":true}`
	for _, signal := range []os.Signal{syscall.SIGTERM, os.Kill} {
		t.Run(signal.String(), func(t *testing.T) {
			disk, broker, stream := mountDisk(t, 80), testkit.NewBroker(t, 1), sim.Shop().Play(1, 10)
			config := testkit.WriteFile(t, "config.yaml", "limits: {min_free_disk: 1MiB}\nmodels: [{name: read, topic: "+testkit.Topic+"}, {name: posted}]")
			args := serveArgs(t, "--data-dir", disk.dir, "--config", config, "--brokers", broker.Address(), "--checkpoint-interval=20ms")
			start := func() *testkit.Daemon { return connect(t, launch(t, args...)) }
			blocked := func(d *testkit.Daemon) {
				t.Helper()
				d.Warned(t, "read", "disk_full")
				d.Warned(t, "posted", "disk_full")
				wantReply(t, d, "posted", record, http.StatusInsufficientStorage)
			}
			resume := func(d *testkit.Daemon, records int) {
				t.Helper()
				disk.leave(80)
				d.Until(t, "posted", func(s api.Status) bool { return s.Phase != api.Blocked })
				wantReply(t, d, "posted", record, http.StatusOK)
				d.Counted(t, "read", records)
				call(t, "", "backup", "-", "--url", d.URL).want(t, 0) // which takes a checkpoint
			}
			stop := func(d *testkit.Daemon) {
				t.Helper()
				if code := d.Signal(signal); signal != os.Kill && code != 0 && code != exitFailure || strings.Contains(d.Log.String(), "SIGBUS") {
					t.Fatalf("exit %d:\n%.2000s", code, &d.Log)
				}
			}

			broker.Produce(testkit.Keyed(stream.Take(500)))
			d := start()
			resume(d, 500)
			disk.leave(0)
			blocked(d)
			broker.Produce(testkit.Keyed(stream.Take(500)))
			stop(d)

			for restart := range 2 {
				disk.leave(0)
				d = start()
				blocked(d)
				if a, read := d.Values(t, "posted")["a"], d.Status(t, "read").Records; a.Visits != 1 || read != 500 {
					t.Fatalf("on a full disk it has %d posts and %d records", a.Visits, read)
				}
				call(t, "", args...).want(t, 1, "in use by another process")
				if restart == 0 {
					stop(d)
					call(t, "", "backup", "-", "--data-dir", disk.dir).want(t, 0)
					call(t, "", "reset", "posted", "--data-dir", disk.dir).want(t, 1, "disk is nearly full")
				}
			}
			resume(d, 1000)
			stop(d)
			d = start()
			d.Counted(t, "read", 1000)
			d.Counted(t, "posted", 2)
		})
	}
}

func TestAFirstStartOnAFullDisk(t *testing.T) {
	t.Parallel()
	disk := mountDisk(t, 140)
	disk.leave(0)
	args := serveArgs(t, "--data-dir", disk.dir, "--checkpoint-interval=20ms")
	d := connect(t, launch(t, args...))
	d.Warned(t, "default", "disk_full")
	disk.leave(140)
	d.Until(t, "default", func(s api.Status) bool { return s.Phase != api.Blocked })
	wantReply(t, d, "default", `{"state":"a","done":true}`, http.StatusOK)
	d.Signal(os.Kill)
	connect(t, launch(t, args...)).Counted(t, "default", 1)
}

func TestCompactionNeverOutgrowsTheDisk(t *testing.T) {
	t.Parallel()
	const pages, pageSize, stride = 3200, 64 << 10, 50 // 200 MiB, in commits of 4
	disk := mountDisk(t, 800)
	open := func() *store.Store {
		db, err := store.Open(disk.dir, store.Options{MinFree: 128 << 20})
		testkit.Must(t, err)
		return db
	}
	data := [][]byte{bytes.Repeat([]byte{'a'}, pageSize), bytes.Repeat([]byte{'b'}, pageSize)}
	page := func(index int, version byte) store.Page { return store.Page{Index: uint32(index), Data: data[version]} }
	db, versions := open(), make([]byte, pages)
	for first := 0; first < pages; first += pages / stride {
		var added []store.Page
		for i := range pages / stride {
			added = append(added, page(first+i, 0))
		}
		testkit.Must(t, db.Commit("m", added))
	}
	testkit.Must(t, db.Close())

	// Each commit spans all keys, so the compaction that five new tables set off
	// rewrites the whole store. It gets no more room than the commits insist on.
	disk.leave(210)
	old := disk.tables()
	count := func() (kept, added int) {
		for _, table := range disk.tables() {
			if slices.Contains(old, table) {
				kept++
			} else {
				added++
			}
		}
		return kept, added
	}
	db = open()
	for round := 0; ; {
		if _, added := count(); added >= 5 {
			break
		}
		var changed []store.Page
		for i := round % stride; i < pages; i += stride {
			changed = append(changed, page(i, 1))
		}
		if err := db.Commit("m", changed); errors.Is(err, store.ErrDiskFull) {
			disk.release(2)
		} else {
			testkit.Must(t, err)
			for _, p := range changed {
				versions[p.Index] = 1
			}
			round++
		}
	}
	testkit.Eventually(t, "the compaction", func() bool {
		kept, _ := count()
		return kept < len(old)/2
	})
	testkit.Must(t, os.Remove(filepath.Join(disk.root, "filler")))
	testkit.Must(t, db.Close())

	// A crash in a compaction leaves the disk full of tables that nothing names.
	disk.leave(210)
	disk.fill(filepath.Join(disk.dir, "999999.sst"), 0)
	db = open()
	got, err := db.Load("m")
	testkit.Must(t, err)
	if len(got) != pages {
		t.Fatalf("loaded %d pages", len(got))
	}
	for i, p := range got {
		if !bytes.Equal(p.Data, page(i, versions[i]).Data) {
			t.Fatalf("page %d is not as it was committed", i)
		}
	}
	disk.leave(800)
	testkit.Must(t, errors.Join(db.Commit("m", got[:1]), db.Close()))
}
