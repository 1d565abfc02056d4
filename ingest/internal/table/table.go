// Package table turns rows of cells into fields: it finds the header, and the
// column of each wanted field. How cells are stored is a format's business.
package table

import (
	"bytes"
	"fmt"
	"slices"
	"unicode"

	"github.com/valued-project/valued/ingest/internal/field"
)

// Cells reads a table row by row.
type Cells interface {
	// Row returns the next row, valid until the next call, and the line where
	// it starts. A row that is too long has nil cells.
	Row() (cells [][]byte, line int, err error)
}

// Sheet is a table whose cells have types and fixed places. Its rows may stop
// short of the header's end, or go beyond it, without shifting any cell.
type Sheet interface {
	Cells
	// Kind returns the kind of a cell of the latest row, or why it has no value.
	Kind(column int) (kind field.Kind, rejected error)
}

// Trim takes the padding off a cell.
func Trim(cell []byte) []byte {
	if n := len(cell); n == 0 || cell[0]-'!' < '~'-' ' && cell[n-1]-'!' < '~'-' ' {
		return cell
	}
	return bytes.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == 0 || r == '\ufeff' })
}

// filled counts the cells up to the last that is not empty.
func filled(cells [][]byte) int {
	n := len(cells)
	for n > 0 && len(cells[n-1]) == 0 {
		n--
	}
	return n
}

// Rows reads the records below the header, from a table that is at its start.
func (h *Header) Rows(table Cells) field.Rows {
	r := &rows{table: table, header: h}
	r.sheet, _ = table.(Sheet)
	if slices.Contains(h.columns, wholeRow) {
		r.keys = keys(h.names)
	}
	return r
}

type rows struct {
	table  Cells
	sheet  Sheet // the table, if it is one
	header *Header
	keys   [][]byte // by column, if the whole row is wanted
	object []byte
}

func (t *rows) Read(values []field.Value) (line int, rejected, err error) {
	for {
		cells, line, err := t.table.Row()
		width := len(t.header.names)
		if t.sheet != nil {
			cells = cells[:min(len(cells), width)]
		}
		switch n := filled(cells); {
		case err != nil:
			return line, nil, err
		case line <= t.header.line:
			continue
		case cells == nil:
			return line, t.header.wanted.TooLong(), nil
		case n == 0 || slices.EqualFunc(cells[:n], t.header.names, bytes.Equal): // as when files are joined
			continue
		case t.sheet == nil && (n > width || len(cells) < width):
			_ = t.fill(values, cells[:min(len(cells), width)]) // for what they tell of the reject
			return line, field.InvalidRow.Because(fmt.Sprintf("the row has %d cells, and the header %d", len(cells), width)), nil
		}
		return line, t.fill(values, cells), nil
	}
}

func (t *rows) fill(values []field.Value, cells [][]byte) (rejected error) {
	clear(values)
	for i, column := range t.header.columns {
		switch v := &values[i]; {
		case column == wholeRow:
			v.Kind, v.Raw = field.Object, t.spell(cells)
		case column == noColumn || column >= len(cells):
		case t.sheet == nil:
			v.Kind, v.Raw = field.Cell, cells[column]
		default:
			v.Raw = cells[column]
			v.Kind, rejected = t.sheet.Kind(column)
			if rejected != nil {
				return fmt.Errorf("%s is %s: %w", t.header.wanted.Fields[i].Path, field.Quote(cells[column]), rejected)
			}
		}
	}
	return nil
}
