// Package paged holds large state in pieces that can be saved one at a time:
// tables of rows, interned names, an index by hash, and their encoding. It does
// not know what a row means.
package paged

import (
	"iter"
	"slices"
)

// A Pager is state that is saved page by page.
type Pager interface {
	// Changed has a flag for each page, set when the page changes. Whoever
	// saves the page clears it.
	Changed() []bool
	// CodePage writes page i, or reads it as the page after the last. Tables and
	// names can also read a later version of a page that they have.
	CodePage(c *Codec, i int)
}

const pageRows = 256

// Table is an array of pointer-free rows that grows a page at a time, so that
// it is never copied, the collector never scans it, and a checkpoint saves
// only the pages that changed. The zero Table has zeros in every row.
type Table[Row comparable, Ref Coder[Row]] struct {
	pages []*[pageRows]Row
	dirty []bool
}

// Holds reports whether the table has grown to row i.
func (t *Table[Row, Ref]) Holds(i uint32) bool { return int(i/pageRows) < len(t.pages) }

// Get returns a copy of any row.
func (t *Table[Row, Ref]) Get(i uint32) (row Row) {
	if int(i/pageRows) < len(t.pages) {
		row = t.pages[i/pageRows][i%pageRows]
	}
	return row
}

// At returns a row that the table holds, for reading.
func (t *Table[Row, Ref]) At(i uint32) *Row { return &t.pages[i/pageRows][i%pageRows] }

// Rewrite returns a row that the table holds, for writing.
func (t *Table[Row, Ref]) Rewrite(i uint32) *Row {
	t.dirty[i/pageRows] = true
	return &t.pages[i/pageRows][i%pageRows]
}

// Edit returns any row for writing, growing the table to hold it.
func (t *Table[Row, Ref]) Edit(i uint32) *Row {
	for !t.Holds(i) {
		t.pages, t.dirty = append(t.pages, new([pageRows]Row)), append(t.dirty, true)
	}
	return t.Rewrite(i)
}

// Share returns a table with the same rows, which stays with them when t grows or
// reads other pages in their place.
func (t *Table[Row, Ref]) Share() Table[Row, Ref] {
	return Table[Row, Ref]{pages: slices.Clone(t.pages)}
}

// Drain yields the rows that are not zero, of the pages that have changed since it was
// last called. It is for a table that is never saved, and the rows may be written.
func (t *Table[Row, Ref]) Drain() iter.Seq2[uint32, *Row] {
	return func(yield func(uint32, *Row) bool) {
		var zero Row
		for i, page := range t.pages {
			for row := 0; t.dirty[i] && row < pageRows; row++ {
				if page[row] != zero && !yield(uint32(i*pageRows+row), &page[row]) {
					return
				}
			}
			t.dirty[i] = false
		}
	}
}

// Changed implements [Pager].
func (t *Table[Row, Ref]) Changed() []bool { return t.dirty }

// CodePage implements [Pager].
func (t *Table[Row, Ref]) CodePage(c *Codec, i int) {
	if c.reading && i == len(t.pages) {
		t.pages, t.dirty = append(t.pages, new([pageRows]Row)), append(t.dirty, false)
	} else if c.reading {
		t.pages[i] = new([pageRows]Row)
	}
	for page, row := t.pages[i], 0; row < pageRows; row++ {
		Ref(&page[row]).Code(c)
	}
}

// Count is the row of a table with one column of integers.
type Count uint64

// Code saves or loads the row.
func (n *Count) Code(c *Codec) { Int(c, n) }

// Amount is the row of a table with one column of numbers.
type Amount float64

// Code saves or loads the row.
func (a *Amount) Code(c *Codec) { c.Float((*float64)(a)) }
