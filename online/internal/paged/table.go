// Package paged holds large state in pieces that can be saved one at a time:
// tables of rows, interned names, an index by hash, and their encoding. It does
// not know what a row means.
package paged

import "iter"

// A Pager is state that is saved page by page.
type Pager interface {
	// Changed has a flag for each page, set when the page changes. Whoever
	// saves the page clears it.
	Changed() []bool
	// CodePage writes page i, or reads it as the page after the last. Tables and
	// names can also read a later version of a page that they have.
	CodePage(c *Codec, i int)
}

// PageRows is the number in each page.
const PageRows = 256

// Table is an array of pointer-free rows that grows a page at a time, so that
// it never moves, the collector never scans it, and a checkpoint saves
// only the pages that changed. The zero Table has zeros in every row.
type Table[Row comparable, Ref Coder[Row]] struct {
	pages   []*[PageRows]Row
	dirty   []bool
	sharing *sharing // nil while there are no pages
}

// Holds reports whether the table has grown to row i.
func (t *Table[Row, Ref]) Holds(i uint32) bool { return int(i/PageRows) < len(t.pages) }

// Get returns a copy of any row.
func (t *Table[Row, Ref]) Get(i uint32) (row Row) {
	if int(i/PageRows) < len(t.pages) {
		row = t.pages[i/PageRows][i%PageRows]
	}
	return row
}

// At returns a row that the table holds, for reading.
func (t *Table[Row, Ref]) At(i uint32) *Row { return &t.pages[i/PageRows][i%PageRows] }

// Edit returns any row for writing, growing the table to hold it.
func (t *Table[Row, Ref]) Edit(i uint32) *Row {
	page := int(i / PageRows)
	for page >= len(t.pages) {
		t.grow(true)
	}
	if len(t.sharing.leases) > 0 {
		t.unshare(page)
	}
	t.dirty[page] = true
	return &t.pages[page][i%PageRows]
}

func (t *Table[Row, Ref]) grow(dirty bool) {
	if t.sharing == nil {
		t.sharing = new(sharing)
	}
	t.pages, t.dirty = append(t.pages, new([PageRows]Row)), append(t.dirty, dirty)
}

// EditBackward yields some rows that the table holds, for writing, the last first. In a
// tight loop it is quicker than [Table.Edit].
func (t *Table[Row, Ref]) EditBackward(rows []uint32) iter.Seq[*Row] {
	return func(yield func(*Row) bool) {
		t.unshareAll()
		pages := t.pages
		dirty := t.dirty[:len(pages)]
		for i := len(rows) - 1; i >= 0; i-- {
			page := rows[i] / PageRows
			dirty[page] = true
			if !yield(&pages[page][rows[i]%PageRows]) {
				return
			}
		}
	}
}

// Drain yields the rows that are not zero, of the pages that have changed since it was
// last called. It is for a table that is never saved, and the rows may be written.
func (t *Table[Row, Ref]) Drain() iter.Seq2[uint32, *Row] {
	return func(yield func(uint32, *Row) bool) {
		var zero Row
		t.unshareAll()
		for i, page := range t.pages {
			for row := 0; t.dirty[i] && row < PageRows; row++ {
				if page[row] != zero && !yield(uint32(i*PageRows+row), &page[row]) {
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
		t.grow(false)
	} else if c.reading {
		t.pages[i] = new([PageRows]Row)
	}
	for page, row := t.pages[i], 0; row < PageRows; row++ {
		Ref(&page[row]).Code(c)
	}
}
