package csv

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/valued-project/valued/ingest/internal/table"
	"github.com/valued-project/valued/ingest/internal/text"
)

// cellReader splits delimited text into rows of trimmed cells.
//
// encoding/csv does not serve: it has no bound on a row, takes no CR line ends,
// and either refuses a quote inside a bare cell (5" disk) or lets one stray
// quote swallow the rest of the file without a word.
type cellReader struct {
	lines     text.Lines
	delimiter byte
	cells     [][]byte
	text      []byte // the cells' bytes
	ends      []int
}

// Row reads the next row, valid until the next call, and its first line's
// number. It returns no cells for a line that is over the limit.
func (r *cellReader) Row() (cells [][]byte, line int, err error) {
	rest, err := r.lines.Next()
	line = r.lines.Number
	if err != nil || len(rest) > r.lines.Limit {
		return nil, line, err
	}
	r.text, r.ends, r.cells = r.text[:0], r.ends[:0], r.cells[:0]
	if bytes.IndexByte(rest, '"') < 0 {
		return r.split(rest), line, nil
	}
	for more := true; more; {
		if quoted, ok := bytes.CutPrefix(bytes.TrimLeft(rest, " "), []byte(`"`)); ok {
			if rest, err = r.quoted(quoted); err != nil {
				return nil, line, err
			}
		}
		var bare []byte
		bare, rest, more = bytes.Cut(rest, []byte{r.delimiter})
		r.text = append(r.text, bare...)
		r.ends = append(r.ends, len(r.text))
	}
	start := 0
	for _, end := range r.ends {
		r.cells, start = append(r.cells, table.Trim(r.text[start:end])), end
	}
	return r.cells, line, nil
}

// split makes cells of a line with no quotes, where they stand.
func (r *cellReader) split(line []byte) [][]byte {
	for {
		end := bytes.IndexByte(line, r.delimiter)
		if end < 0 {
			r.cells = append(r.cells, table.Trim(line))
			return r.cells
		}
		r.cells, line = append(r.cells, table.Trim(line[:end:end])), line[end+1:]
	}
}

// quoted reads to the closing quote, on whichever line, and returns what follows.
func (r *cellReader) quoted(rest []byte) ([]byte, error) {
	first := r.lines.Number
	unclosed := func() error { return fmt.Errorf("line %d opens a quote that is never closed", first) }
	for {
		inside, after, found := bytes.Cut(rest, []byte(`"`))
		r.text = append(r.text, inside...)
		var err error
		switch next := bytes.TrimLeft(after, " "); {
		case !found:
			r.text = append(r.text, '\n')
			if rest, err = r.lines.Next(); errors.Is(err, io.EOF) || len(r.text)+len(rest) > r.lines.Limit {
				return nil, unclosed()
			} else if err != nil {
				return nil, err
			}
		case len(after) > 0 && after[0] == '"':
			r.text, rest = append(r.text, '"'), after[1:]
		case r.lines.Number > first && len(next) > 0 && next[0] != r.delimiter:
			return nil, unclosed() // this quote opens some later cell
		default:
			return after, nil
		}
	}
}
