package table

import (
	"slices"

	"github.com/valued-project/valued/ingest/internal/field"
)

// maxPreamble is the most rows of title and notes above a header.
const maxPreamble = 50

// outline is the shape of a row.
type outline struct{ line, cells, filled int }

// FindHeader looks through the first rows for the likeliest header, unless the
// user has named the columns. [Header.Check] tells whether the result will do.
//
// open returns the table at its start, and is called twice.
func FindHeader(wanted *field.Wanted, open func() (Cells, error)) (*Header, error) {
	table, err := open()
	if err != nil {
		return nil, err
	}
	_, ragged := table.(Sheet)
	var outlines []outline
	sample(table, 2*maxPreamble, func(cells [][]byte, line int) {
		outlines = append(outlines, outline{line, len(cells), filled(cells)})
	})

	best := new(Header)
	given := make([][]byte, len(wanted.Columns))
	for i, name := range wanted.Columns {
		given[i] = []byte(name)
	}
	if len(given) > 0 {
		best = match(wanted, given, 0).measure(outlines, ragged)
	}
	if table, err = open(); err != nil {
		return nil, err
	}
	sample(table, maxPreamble, func(cells [][]byte, line int) {
		names := cells[:filled(cells)]
		// A file may have the given names as a header after all, in its own order.
		if len(given) > 0 && !sameNames(names, given) {
			return
		}
		if h := match(wanted, clone(names), line).measure(outlines, ragged); h.Beats(best) {
			best = h
		}
	})
	return best, nil
}

// sample visits those of the first n rows that are not blank.
func sample(table Cells, n int, visit func(cells [][]byte, line int)) {
	for range n {
		cells, line, err := table.Row()
		if err != nil {
			return // if this is the table, reading the rows will tell
		}
		if filled(cells) > 0 {
			visit(cells, line)
		}
	}
}

func sameNames(a, b [][]byte) bool {
	if len(a) != len(b) {
		return false
	}
	foldedA, foldedB := foldAll(a), foldAll(b)
	slices.Sort(foldedA)
	slices.Sort(foldedB)
	return slices.Equal(foldedA, foldedB)
}

// measure counts the rows below the header that have a cell for each name.
func (h *Header) measure(rows []outline, ragged bool) *Header {
	for _, row := range rows {
		switch width := len(h.names); {
		case row.line <= h.line:
		case row.filled <= width && (ragged || row.cells >= width):
			h.fits++
		default:
			h.misfits++
			if h.misfits == 1 {
				h.firstMisfit = row
			}
		}
	}
	return h
}
