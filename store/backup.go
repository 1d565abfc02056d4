package store

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
)

const backupMagic = "valued backup\n"

var errDamagedBackup = errors.New("the backup is damaged or incomplete")

// leftOutMark stands for the number of pages of a model that a backup lacks.
const leftOutMark = math.MaxUint32

// IncompleteError says that a backup is sound, but lacks the models that were
// corrupt when it was made. It wraps [ErrCorrupt].
type IncompleteError struct{ models []string }

// LeftOut lists the models that the backup lacks.
func (e *IncompleteError) LeftOut() []string { return slices.Clone(e.models) }

func (e *IncompleteError) Error() string {
	var names []string
	for _, model := range e.models {
		names = append(names, strconv.Quote(model))
	}
	return "the backup is incomplete: it leaves out the corrupt model " + strings.Join(names, " and the corrupt model ")
}

func (*IncompleteError) Unwrap() error { return ErrCorrupt }

func incomplete(leftOut []string) error {
	if len(leftOut) == 0 {
		return nil
	}
	return &IncompleteError{leftOut}
}

// backup is what a backup file holds.
type backup struct {
	models  map[string][]Page
	leftOut []string
}

// Backup writes every model's latest checkpoint to w. Commits go on meanwhile.
// If some are corrupt, it writes the others and returns an [*IncompleteError].
func (s *Store) Backup(w io.Writer) error {
	models, err := s.Models()
	if err != nil {
		return err
	}
	return WriteBackup(w, models, func(model string) ([]Page, error) {
		pages, _, err := s.read(model)
		return pages, err
	})
}

// WriteBackup is [Store.Backup] for checkpoints that are in no store. read returns
// a model's pages as [Store.Load] would.
func WriteBackup(w io.Writer, models []string, read func(model string) ([]Page, error)) error {
	sum := crc32.New(castagnoli)
	out := bufio.NewWriter(io.MultiWriter(w, sum))
	// A bufio.Writer keeps its first error for Flush.
	put := func(numbers ...uint32) {
		for _, n := range numbers {
			_, _ = out.Write(binary.BigEndian.AppendUint32(out.AvailableBuffer(), n))
		}
	}
	_, _ = out.WriteString(backupMagic)
	put(formatVersion, uint32(len(models)))
	var leftOut []string
	for _, model := range models {
		pages, err := read(model)
		count := uint32(len(pages))
		if errors.Is(err, ErrCorrupt) {
			leftOut, count = append(leftOut, model), leftOutMark
		} else if err != nil {
			return fmt.Errorf("model %s: %w", model, err)
		}
		put(count, uint32(len(model)))
		_, _ = out.WriteString(model)
		for _, p := range pages {
			put(uint32(p.Table), p.Index, uint32(len(p.Data)))
			_, _ = out.Write(p.Data)
		}
	}
	if err := out.Flush(); err != nil {
		return err
	}
	if _, err := w.Write(sum.Sum(nil)); err != nil {
		return err
	}
	return incomplete(leftOut)
}

// Restore fills an empty store from a backup. It checks the whole backup before
// it writes anything. From an incomplete backup it restores the models that are
// there, and returns an [*IncompleteError].
func (s *Store) Restore(r io.Reader) error {
	if existing, err := s.Models(); err != nil {
		return err
	} else if len(existing) > 0 {
		return fmt.Errorf("%s already holds the state of %s; restore into an empty directory", s.dir, strings.Join(existing, ", "))
	}
	b, err := readBackup(r)
	if err != nil {
		return err
	}
	for model, pages := range b.models {
		if err := s.Commit(model, pages); err != nil {
			return fmt.Errorf("model %s: %w", model, err)
		}
	}
	return incomplete(b.leftOut)
}

func parseBackup(data []byte) (*backup, error) {
	rest, ok := bytes.CutPrefix(data, []byte(backupMagic))
	if !ok {
		return nil, errors.New("this is not a backup made by valued")
	}
	take := func(n uint32) (taken []byte) {
		ok = ok && int64(n) <= int64(len(rest))
		if ok {
			taken, rest = rest[:n], rest[n:]
		}
		return taken
	}
	number := func() uint32 {
		if b := take(4); ok {
			return binary.BigEndian.Uint32(b)
		}
		return 0
	}
	if err := checkVersion(number()); err != nil {
		return nil, fmt.Errorf("the backup was %w", err)
	}
	b := &backup{models: make(map[string][]Page)}
	for n := number(); ok && n > 0; n-- {
		pages := number()
		model := string(take(number()))
		if pages == leftOutMark {
			b.leftOut = append(b.leftOut, model)
			continue
		}
		for ; ok && pages > 0; pages-- {
			b.models[model] = append(b.models[model], Page{Table: uint8(number()), Index: number(), Data: take(number())})
		}
	}
	if sum := number(); !ok || len(rest) > 0 || sum != crc32.Checksum(data[:len(data)-crc32.Size], castagnoli) {
		return nil, errDamagedBackup
	}
	return b, nil
}

// StartsLikeBackup reports whether r could be a backup, of any version, whole or
// cut short. It reads only the first few bytes.
func StartsLikeBackup(r io.Reader) bool {
	head, _ := io.ReadAll(io.LimitReader(r, int64(len(backupMagic)))) // what could be read decides
	return strings.HasPrefix(backupMagic, string(head))
}

// VerifyBackup checks that r holds a whole backup that this build can restore.
// For one that is sound but left out a model, the error is an [*IncompleteError].
func VerifyBackup(r io.Reader) error {
	b, err := readBackup(r)
	if err != nil {
		return err
	}
	return incomplete(b.leftOut)
}

func readBackup(r io.Reader) (*backup, error) {
	data, err := io.ReadAll(r)
	if err != nil {
		return nil, err
	}
	return parseBackup(data)
}
