package csv

import (
	"bytes"
	"slices"

	"github.com/valued-project/valued/ingest/internal/table"
	"github.com/valued-project/valued/ingest/internal/text"
)

// The least that may part two cells: a gap, or where no name has one, a space.
const (
	gap   = "  "
	space = " "
)

// tryPadded tries the ways that spaces can part cells. Columns that line up come
// first, since only they can show both an empty cell and a space in a name. In the
// other dialects, a row with either has too few cells or too many, and is rejected.
func (s *search) tryPadded() error {
	loose := []dialect{partedBy(gap), partedBy(space)}
	starts := []int{1} // where the table may start, below any title
	for _, d := range loose {
		header, err := s.findHeader(d)
		if err != nil {
			return err
		}
		starts = append(starts, max(header.Line(), 1))
	}
	slices.Sort(starts)

	var aligned []dialect
	for _, start := range slices.Compact(starts) {
		lines, err := s.lines()
		if err != nil {
			return err
		}
		p, err := measure(&lines, start, len(s.wanted.Columns) == 0)
		if err != nil {
			return err
		}
		// A space that runs down the whole table may part two columns, or two words.
		for _, separator := range []string{space, gap} {
			switch columns := p.columns(separator, len(s.wanted.Columns)); {
			case len(columns) < 2:
			case p.allUsed(columns):
				aligned = append(aligned, alignedAt(columns, start))
			default: // short rows may only seem to lie under the first names
				loose = append(loose, alignedAt(columns, start))
			}
		}
	}
	for _, d := range append(aligned, loose...) {
		header, err := s.findHeader(d)
		if err != nil {
			return err
		}
		if header.Plausible() { // any text has spaces
			s.consider(d, header)
		}
	}
	return nil
}

// paddedReader reads a row from each line.
type paddedReader struct {
	lines text.Lines
	start int // the first line to read
	split func(cells [][]byte, line []byte) [][]byte
	cells [][]byte
}

func (r *paddedReader) Row() (cells [][]byte, line int, err error) {
	for {
		row, err := nextPadded(&r.lines)
		switch {
		case err != nil || len(row) > r.lines.Limit:
			return nil, r.lines.Number, err
		case r.lines.Number >= r.start && !isRule(row):
			r.cells = r.split(r.cells[:0], row)
			return r.cells, r.lines.Number, nil
		}
	}
}

// nextPadded reads a line with plain spaces for no-break ones, which pad a table
// that was copied from a web page or a mail.
func nextPadded(lines *text.Lines) ([]byte, error) {
	const noBreak = "\u00a0"
	line, err := lines.Next()
	if len(line) <= lines.Limit && bytes.Contains(line, []byte(noBreak)) {
		line = bytes.ReplaceAll(line, []byte(noBreak), []byte(space))
	}
	return line, err
}

// isRule reports whether a line is blank, or only drawn, as under a header.
func isRule(line []byte) bool { return len(bytes.Trim(line, " \t-=+")) == 0 }

func partedBy(separator string) dialect {
	return func(lines text.Lines) table.Cells {
		return &paddedReader{lines: lines, split: func(cells [][]byte, line []byte) [][]byte {
			return appendParts(cells, line, separator)
		}}
	}
}

// appendParts appends at least one cell. Quotes keep a cell's spaces together.
func appendParts(cells [][]byte, line []byte, separator string) [][]byte {
	for line = bytes.TrimSpace(line); ; {
		cell, rest, _ := bytes.Cut(line, []byte(separator))
		if quoted, ok := bytes.CutPrefix(line, []byte(`"`)); ok {
			if inside, after, closed := bytes.Cut(quoted, []byte(`"`)); closed && (len(after) == 0 || bytes.HasPrefix(after, []byte(separator))) {
				cell, rest = inside, after
			}
		}
		cells = append(cells, table.Trim(cell))
		line = bytes.TrimLeft(rest, space)
		if len(line) == 0 {
			return cells
		}
	}
}
