package files

import (
	"fmt"
	"os"
)

// spoolMemory is the most bytes that a spool holds before it takes to the disk.
const spoolMemory = 32 << 20

// spool keeps the events of a file, compactly, on tapes. It must be closed.
type spool struct {
	room int      // that is left in memory
	file *os.File // nil until that is used up
	size int64    // of the file
	// err is the first failure of the file, after which the tapes are incomplete.
	err error
}

// tape is a sequence of rows in a spool.
type tape struct {
	blocks []block
	tail   []byte
}

// block is some whole rows: in memory, or else at a place in the file.
type block struct {
	text   string
	offset int64
	length int
}

func (s *spool) close() {
	if s.file != nil {
		s.file.Close()
		_ = os.Remove(s.file.Name()) // most systems let it go when it was made
	}
}

// seal makes a block of the rows that have been appended to the tail, once they are enough.
func (s *spool) seal(t *tape) {
	const blockSize = 16 << 10
	if len(t.tail) >= blockSize {
		t.blocks, t.tail = append(t.blocks, s.keep(t.tail)), t.tail[:0]
	}
}

func (s *spool) keep(rows []byte) block {
	s.room -= len(rows)
	if s.room >= 0 {
		return block{text: string(rows)}
	}
	if s.file == nil && s.err == nil {
		s.file, s.err = os.CreateTemp("", "valued-events-")
		if s.err == nil {
			_ = os.Remove(s.file.Name()) // so that a kill leaves nothing, where the system allows it
		}
	}
	b := block{offset: s.size, length: len(rows)}
	s.size += int64(len(rows))
	if s.err == nil {
		_, s.err = s.file.Write(rows)
	}
	return b
}

// failure says why the tapes are incomplete, if they are.
func (s *spool) failure() error {
	if s.err == nil {
		return nil
	}
	return fmt.Errorf("its events are too many to sort in memory, and a temporary file failed; TMPDIR says where that goes: %w", s.err)
}

type tapeReader struct {
	spool  *spool
	blocks []block
	rest   string // of the block being read
	buffer []byte
	event  event
}

func (s *spool) reader(t *tape) *tapeReader {
	if len(t.tail) > 0 {
		t.blocks = append(t.blocks, block{text: string(t.tail)})
	}
	t.tail = nil
	return &tapeReader{spool: s, blocks: t.blocks}
}

// next reports false at the end, and once the spool has failed.
func (r *tapeReader) next() bool {
	if s := r.spool; r.rest == "" && len(r.blocks) > 0 && s.err == nil {
		b := r.blocks[0]
		r.rest, r.blocks = b.text, r.blocks[1:]
		if b.length > 0 {
			r.buffer = append(r.buffer[:0], make([]byte, b.length)...)
			_, s.err = s.file.ReadAt(r.buffer, b.offset)
			r.rest = string(r.buffer)
		}
	}
	if r.rest == "" || r.spool.err != nil {
		return false
	}
	r.rest = r.event.cut(r.rest)
	return true
}
