package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
)

// The layout of Badger's logs, which it does not export.
const (
	logHeaderSize = 20     // a key's ID and a random IV
	inTransaction = 1 << 6 // in an entry's first byte: more must follow
)

// trimLogs does for the logs that a kill left what Badger does when it opens
// them for writing, and takes no space. Badger refuses to only read a log with
// an unwritten tail, and on a full tmpfs even reading one is a SIGBUS.
func trimLogs(dir string) error {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		switch path := filepath.Join(dir, entry.Name()); filepath.Ext(path) {
		case ".mem":
			err = errors.Join(err, trimMemTableLog(path))
		case ".vlog":
			err = errors.Join(err, removeUnwritten(path))
		}
	}
	return err
}

func trimMemTableLog(path string) error {
	log, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if end := committedEnd(log); end > 0 {
		return os.Truncate(path, int64(end))
	}
	return os.Remove(path)
}

// removeUnwritten removes a log that never got its header.
func removeUnwritten(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	header, err := io.ReadAll(io.LimitReader(file, logHeaderSize))
	if err != nil || len(bytes.Trim(header, "\x00")) > 0 {
		return err
	}
	return os.Remove(path)
}

// committedEnd is where a log's last whole transaction ends, or 0 if it has none.
func committedEnd(log []byte) (end int) {
	for at := logHeaderSize; at < len(log); {
		size := entrySize(log[at:])
		if size == 0 {
			break
		}
		if log[at]&inTransaction == 0 {
			end = at + size
		}
		at += size
	}
	return end
}

// entrySize measures the entry that b starts with, or is 0 if it is not whole.
// An entry is two bytes of flags, three varints, a key, a value and a CRC.
func entrySize(b []byte) int {
	size := 2
	var varints [3]uint64 // the lengths of the key and the value, and an expiry
	for i := range varints {
		var n int
		varints[i], n = binary.Uvarint(b[min(size, len(b)):])
		if n <= 0 {
			return 0
		}
		size += n
	}
	for _, length := range varints[:2] {
		if length > uint64(len(b)-size) {
			return 0
		}
		size += int(length)
	}
	if len(b)-size < crc32.Size || binary.BigEndian.Uint32(b[size:]) != crc32.Checksum(b[:size], castagnoli) {
		return 0
	}
	return size + crc32.Size
}
