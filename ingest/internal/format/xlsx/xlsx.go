// Package xlsx finds fields in Excel workbooks.
//
// excelize does not serve: its streaming reader cannot tell a date from a number,
// and asking for a cell's style loads the whole sheet, at many times its size.
package xlsx

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/table"
	"github.com/valued-project/valued/ingest/internal/text"
)

const zipMagic = "PK\x03\x04"

type format struct{ wanted *field.Wanted }

// New returns the format. It takes every zip archive, and refuses those that are
// not workbooks.
func New(wanted *field.Wanted) field.Format { return format{wanted} }

func (format) NewParser() field.Parser { return nil }

func (f format) Open(source *text.Source) (*field.Layout, error) {
	head, err := source.Head()
	if err != nil || !bytes.HasPrefix(head, []byte(zipMagic)) {
		return nil, err
	}
	book, err := openWorkbook(source, f.wanted.RecordSize)
	if err != nil {
		return nil, err
	}
	chosen, notes, err := f.choose(book)
	if err != nil {
		return nil, err
	}
	rows := func() (field.Rows, error) {
		budget := book.budget
		cells, err := book.read(chosen.sheet, &budget)
		if err != nil {
			return nil, err
		}
		cells.header = chosen.header
		return chosen.header.Rows(cells), nil
	}
	return &field.Layout{Rows: rows, Columns: chosen.header.Names(), Notes: notes}, nil
}

type candidate struct {
	sheet  sheet
	header *table.Header
}

// choose finds the sheet that has the wanted columns: of equals, the first.
func (f format) choose(book *workbook) (best candidate, notes []string, err error) {
	budget := book.budget
	best.header = new(table.Header)
	var used, usable [][]byte
	for _, s := range book.sheets {
		var cells *sheetReader
		header, err := table.FindHeader(f.wanted, func() (_ table.Cells, err error) {
			cells, err = book.read(s, &budget)
			return cells, err
		})
		switch {
		case err != nil:
			return best, nil, err
		case cells.err != nil && !errors.Is(cells.err, io.EOF):
			return best, nil, cells.err
		case cells.line == 0:
			continue
		}
		good, bestGood := header.Check() == nil, best.header.Check() == nil
		used = append(used, []byte(s.name))
		if good {
			usable = append(usable, []byte(s.name))
		}
		if good && !bestGood || good == bestGood && header.Beats(best.header) {
			best = candidate{s, header}
		}
	}

	name := field.Quote([]byte(best.sheet.name))
	switch err := best.header.Check(); {
	case err != nil && len(used) > 1:
		return best, nil, fmt.Errorf("none of the sheets %s will do; in %s, %w", table.List(used), name, err)
	case err != nil:
		return best, nil, err
	case len(usable) > 1:
		notes = append(notes, fmt.Sprintf("the sheets %s could each be read, and only %s was; to read another, save it on its own", table.List(usable), name))
	case len(used) > 1:
		notes = append(notes, fmt.Sprintf("of the sheets %s, only %s has the columns, and was read", table.List(used), name))
	}
	return best, append(notes, best.header.Notes()...), nil
}
