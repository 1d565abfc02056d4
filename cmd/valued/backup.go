package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/valued-project/valued/internal/cluster"
	"github.com/valued-project/valued/store"
)

type backupCommand struct {
	File   string      `arg:"" help:"Where to write the backup; - is standard output."`
	Daemon daemonFlags `embed:""`
}

func (*backupCommand) Help() string {
	return `It asks the running daemon. With --data-dir, or when no daemon is at the default address, it reads the store itself.

If a model is corrupt, the others are written to FILE.without-MODEL, FILE is left alone, and the exit code is 1.

Examples:

  valued backup valued.backup --url http://127.0.0.1:8080
  valued backup valued.backup --data-dir ./data`
}

func (b *backupCommand) Run(ctx context.Context, c console) error {
	var backup bytes.Buffer
	if err := b.fetch(ctx, &backup); err != nil {
		return err
	}
	verdict := store.VerifyBackup(bytes.NewReader(backup.Bytes()))
	path := b.File
	if incomplete, ok := errors.AsType[*store.IncompleteError](verdict); ok {
		// Under this name it can replace only a backup that lacks the same models.
		path += ".without-" + url.PathEscape(strings.Join(incomplete.LeftOut(), "+"))
	} else if verdict != nil {
		return verdict
	}
	if b.File == "-" {
		_, err := backup.WriteTo(c.stdout)
		return errors.Join(verdict, err)
	}
	if err := replaceFile(path, backup.Bytes()); err != nil {
		return errors.Join(verdict, err)
	}
	fmt.Fprintf(c.stderr, "wrote %d bytes to %s\n", backup.Len(), path)
	return verdict
}

func holdsSomethingElse(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false // writing will tell, if it matters
	}
	defer file.Close()
	return !store.StartsLikeBackup(file)
}

func (b *backupCommand) fetch(ctx context.Context, w io.Writer) error {
	direct := func() error {
		return b.Daemon.Store.withStore(false, func(db *store.Store) error {
			if models, _ := db.Models(); slices.ContainsFunc(models, cluster.IsCopy) { // Backup meets any error again
				return errors.New("the store is that of a daemon in shared mode, and has only a part of its models; name a running member with --url")
			}
			err := db.Backup(w)
			if _, incomplete := errors.AsType[*store.IncompleteError](err); incomplete {
				return nil // the backup says so itself, as a downloaded one does
			}
			return err
		})
	}
	if b.Daemon.URL == "" && b.Daemon.Store.DataDir != nil {
		err := direct()
		if errors.Is(err, store.ErrLocked) {
			return fmt.Errorf("%w, or name it with --url", err)
		}
		return err
	}
	err := b.Daemon.call(ctx, http.MethodGet, "/v1/backup?partial=true", w)
	if b.Daemon.URL == "" && errors.Is(err, syscall.ECONNREFUSED) {
		if directErr := direct(); directErr != nil {
			return fmt.Errorf("no daemon answers (name it with --url), and %w", directErr)
		}
		return nil
	}
	return err
}

// replaceFile leaves the previous backup in place until the new one is whole.
func replaceFile(path string, data []byte) error {
	if holdsSomethingElse(path) {
		return fmt.Errorf("%s exists and is not a backup, so it was left alone", path)
	}
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return nil
}
