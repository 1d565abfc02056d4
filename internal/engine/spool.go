package engine

import (
	"encoding/binary"
	"fmt"
	"iter"
	"math"
	"os"
	"time"

	"github.com/valued-project/valued/ingest"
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

func (s *spool) add(t *tape, row *ingest.Row) {
	const blockSize = 16 << 10
	if t.tail = appendRow(t.tail, row); len(t.tail) >= blockSize {
		t.blocks, t.tail = append(t.blocks, s.keep(t.tail)), t.tail[:0]
	}
}

func (s *spool) keep(rows []byte) block {
	if s.room -= len(rows); s.room >= 0 {
		return block{text: string(rows)}
	}
	if s.file == nil && s.err == nil {
		if s.file, s.err = os.CreateTemp("", "valued-events-"); s.err == nil {
			_ = os.Remove(s.file.Name()) // so that a kill leaves nothing, where the system allows it
		}
	}
	b := block{offset: s.size, length: len(rows)}
	if s.size += int64(len(rows)); s.err == nil {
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

// rows yields a tape's rows, each valid until the next.
func (s *spool) rows(t *tape) iter.Seq[*ingest.Row] {
	return func(yield func(*ingest.Row) bool) {
		for r := s.reader(t); r.next() && yield(&r.row); {
		}
	}
}

type tapeReader struct {
	spool  *spool
	blocks []block
	rest   string // of the block being read
	buffer []byte
	row    ingest.Row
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
		if r.rest, r.blocks = b.text, r.blocks[1:]; b.length > 0 {
			r.buffer = append(r.buffer[:0], make([]byte, b.length)...)
			_, s.err = s.file.ReadAt(r.buffer, b.offset)
			r.rest = string(r.buffer)
		}
	}
	if r.rest == "" || r.spool.err != nil {
		return false
	}
	r.readRow()
	return true
}

// A row's flags, and which of its rarer parts follow.
const (
	rowDone = 1 << iota
	rowTruncated
	rowReward
	rowRest
)

// appendRow writes all that an event has.
func appendRow(b []byte, row *ingest.Row) []byte {
	r := &row.Record
	text := func(s string) { b = append(binary.AppendUvarint(b, uint64(len(s))), s...) }
	float := func(x float64) { b = binary.LittleEndian.AppendUint64(b, math.Float64bits(x)) }
	var flags uint64
	for i, set := range [...]bool{r.Done, r.Truncated, math.Float64bits(r.Reward) != 0, r.ID != "" || r.Action != "" || r.Weight != 0 || r.Part != 0 || r.Features != nil} {
		if set {
			flags |= 1 << i
		}
	}
	for _, n := range [...]uint64{flags, uint64(row.Line), uint64(r.Offset), uint64(r.Time.Unix() - time.Time{}.Unix()), uint64(r.Time.Nanosecond())} {
		b = binary.AppendUvarint(b, n)
	}
	text(r.Episode)
	if text(r.State); flags&rowReward != 0 {
		float(r.Reward)
	}
	if flags&rowRest != 0 {
		text(r.ID)
		text(r.Action)
		float(r.Weight)
		b = binary.AppendUvarint(binary.AppendUvarint(b, uint64(r.Part)), uint64(len(r.Features)))
		for _, x := range r.Features {
			float(x)
		}
	}
	return b
}

func (r *tapeReader) readRow() {
	flags, e := r.number(), &r.row.Record
	r.row = ingest.Row{Line: int(r.number())}
	e.Done, e.Truncated, e.Offset = flags&rowDone != 0, flags&rowTruncated != 0, int64(r.number())
	e.Time = time.Unix(int64(r.number())+time.Time{}.Unix(), int64(r.number())).UTC()
	if e.Episode, e.State = r.text(), r.text(); flags&rowReward != 0 {
		e.Reward = r.float()
	}
	if flags&rowRest != 0 {
		e.ID, e.Action, e.Weight, e.Part = r.text(), r.text(), r.float(), int32(r.number())
		for range r.number() {
			e.Features = append(e.Features, r.float())
		}
	}
}

func (r *tapeReader) take(n int) (s string) {
	s, r.rest = r.rest[:n], r.rest[n:]
	return s
}

func (r *tapeReader) number() uint64 {
	n, length := binary.Uvarint([]byte(r.rest[:min(len(r.rest), binary.MaxVarintLen64)]))
	r.take(length)
	return n
}

func (r *tapeReader) text() string { return r.take(int(r.number())) }

func (r *tapeReader) float() float64 {
	return math.Float64frombits(binary.LittleEndian.Uint64([]byte(r.take(8))))
}
