package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/table"
	"golang.org/x/sync/errgroup"
)

// verifyTables checks every table that Badger will open, and returns their size.
// Badger trusts the lengths in the footers of a table and of its blocks before
// it checks a sum, and it would panic in a goroutine of its own.
func verifyTables(opts badger.Options) (bytes int64, err error) {
	file, err := os.Open(filepath.Join(opts.Dir, badger.ManifestFilename))
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	defer file.Close()
	manifest, _, err := badger.ReplayManifestFile(file, opts.ExternalMagicVersion, opts)
	if err != nil {
		return 0, nameFault(err)
	}
	var total atomic.Int64
	var checks errgroup.Group
	checks.SetLimit(min(4, runtime.GOMAXPROCS(0)))
	for id, entry := range manifest.Tables {
		checks.Go(func() error {
			path := table.NewFilename(id, opts.Dir)
			data, err := os.ReadFile(path)
			total.Add(int64(len(data)))
			switch {
			case errors.Is(err, fs.ErrNotExist):
				return fmt.Errorf("%w: table %s is missing", ErrCorrupt, filepath.Base(path))
			case err == nil && !soundTable(data, id, entry.Compression):
				return fmt.Errorf("%w: table %s is damaged", ErrCorrupt, filepath.Base(path))
			}
			return err
		})
	}
	err = checks.Wait()
	return total.Load(), err
}

func soundTable(data []byte, id uint64, compression options.CompressionType) (sound bool) {
	defer func() { _ = recover() }() // which leaves it unsound
	t, err := table.OpenInMemoryTable(data, id, &table.Options{ChkMode: options.OnBlockRead, Compression: compression})
	return err == nil && t.VerifyChecksum() == nil
}
