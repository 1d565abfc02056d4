package xlsx

import (
	"encoding/xml"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/table"
	"github.com/valued-project/valued/ingest/internal/text"
)

const maxColumns = 16_384

var (
	errUncomputed = field.MissingField.Because("the formula has no saved value; open the workbook in a spreadsheet, recalculate it and save it")
	errFailed     = field.WrongType.Because("the cell holds an error")
	errNoDate     = field.InvalidTime.Because("the cell is formatted as a date, and is out of range for one")
)

// sheetReader is a [table.Sheet].
type sheetReader struct {
	book   *workbook
	part   *part
	header *table.Header // nil while it is being looked for
	line   int
	err    error // that ended the rows

	row   []cell
	text  []byte // the row's cells, end to end
	cells [][]byte
	value []byte
}

type cell struct {
	end      int // in text
	number   bool
	rejected error
}

func (w *workbook) read(s sheet, budget *text.Budget) (*sheetReader, error) {
	p, err := w.parts.open(s.part, budget)
	return &sheetReader{book: w, part: p, cells: [][]byte{}}, err
}

func (s *sheetReader) Kind(column int) (kind field.Kind, rejected error) {
	if s.row[column].number {
		return field.Number, nil
	}
	return field.Cell, s.row[column].rejected
}

func (s *sheetReader) Row() (cells [][]byte, line int, err error) {
	if s.err = s.nextRow(); s.err != nil || len(s.text) > s.book.recordSize {
		return nil, s.line, s.err
	}
	s.cells = s.cells[:0]
	start := 0
	for _, c := range s.row {
		s.cells, start = append(s.cells, table.Trim(s.text[start:c.end])), c.end
	}
	return s.cells, s.line, nil
}

func (s *sheetReader) nextRow() error {
	for {
		e, _, err := s.part.within(0)
		switch {
		case err != nil:
			return err
		case e.Name.Local == "row" && s.part.parent() == "sheetData":
			return s.readRow(&e)
		case e.Name.Local == "mergeCell" && s.header != nil:
			if err := s.checkMerged(attribute(&e, "ref")); err != nil {
				return err
			}
		}
	}
}

// checkMerged refuses a cell that spans records. Only the first has its value, and
// the others may be meant to repeat it, like an episode, or not, like an amount.
func (s *sheetReader) checkMerged(area string) error {
	first, last, _ := strings.Cut(area, ":")
	column, top := place(first)
	if _, bottom := place(last); column >= 0 && top > s.header.Line() && bottom > top && s.header.Reads(column) {
		return fmt.Errorf("the cells %s are merged across rows; unmerge them, and fill in each row", field.Quote([]byte(area)))
	}
	return nil
}

// place reads a reference such as B7. The column is from 0, or -1 if it is invalid.
func place(reference string) (column, row int) {
	digits := strings.TrimLeft(reference, "ABCDEFGHIJKLMNOPQRSTUVWXYZ")
	for _, letter := range reference[:len(reference)-len(digits)] {
		column = 26*column + int(letter-'A') + 1
		if column > maxColumns {
			return -1, 0
		}
	}
	row, _ = strconv.Atoi(digits)
	return column - 1, row
}

func (s *sheetReader) readRow(row *xml.StartElement) error {
	n, _ := strconv.ParseInt(attribute(row, "r"), 10, 32) // it may be left out
	s.line = max(s.line+1, int(n))
	s.row, s.text = s.row[:0], s.text[:0]
	for depth := s.part.depth(); ; {
		e, ok, err := s.part.within(depth)
		switch {
		case err != nil:
			return err
		case !ok: // a few bytes can call up a long string, or a far column
			return s.part.budget.Spend(len(s.text) + len(s.row))
		case e.Name.Local != "c":
			continue
		}
		column := len(s.row)
		if reference := attribute(&e, "r"); reference != "" {
			column, _ = place(reference)
		}
		if column < len(s.row) || column >= maxColumns {
			return damaged(fmt.Sprintf("the cells of row %d are out of order", s.line))
		}
		for len(s.row) < column {
			s.row = append(s.row, cell{end: len(s.text)})
		}
		c, err := s.readCell(&e)
		if err != nil {
			return err
		}
		c.end = len(s.text)
		s.row = append(s.row, c)
	}
}

// readCell adds the cell that has just started to the row's text.
func (s *sheetReader) readCell(start *xml.StartElement) (c cell, err error) {
	formula := false
	s.value = s.value[:0]
	for depth := s.part.depth(); ; {
		e, ok, err := s.part.within(depth)
		switch {
		case !ok:
		case e.Name.Local == "v":
			s.value, err = s.part.appendText(s.value, s.book.recordSize)
		case e.Name.Local == "is":
			s.value, err = s.part.appendString(s.value, s.book.recordSize)
		case e.Name.Local == "f":
			formula = true
		}
		if err != nil {
			return c, err
		} else if !ok {
			break
		}
	}

	switch kind := attribute(start, "t"); {
	case len(s.text) > s.book.recordSize:
	case formula && (len(s.value) == 0 && kind != "str" || s.book.stale && string(s.value) == "0"):
		s.text, c.rejected = append(s.text, "=..."...), errUncomputed
	case len(s.value) == 0:
	case kind == "s":
		i, err := strconv.Atoi(string(s.value))
		if err != nil || i < 0 || i >= len(s.book.strings) {
			return c, damaged(fmt.Sprintf("row %d refers to a string that is not there", s.line))
		}
		s.text = append(s.text, s.book.strings[i]...)
	case kind == "b":
		s.text = strconv.AppendBool(s.text, string(s.value) == "1" || string(s.value) == "true")
	case kind == "e" && string(s.value) != "#N/A": // which is a word for no value
		s.text, c.rejected = append(s.text, s.value...), errFailed
	case kind == "str":
		s.text = append(s.text, unescape(s.value, 0)...)
	case kind == "n" || kind == "":
		return s.appendNumber(attribute(start, "s")), nil
	default:
		s.text = append(s.text, s.value...)
	}
	return c, nil
}

func (s *sheetReader) appendNumber(style string) (c cell) {
	x, err := strconv.ParseFloat(strings.TrimSpace(string(s.value)), 64)
	if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
		s.text = append(s.text, s.value...)
		return cell{rejected: errFailed}
	}
	if i, _ := strconv.Atoi(style); i >= 0 && i < len(s.book.styles) && s.book.styles[i] != asNumber {
		var ok bool
		s.text, ok = s.book.appendTime(s.text, x, s.book.styles[i])
		if !ok {
			s.text, c.rejected = append(s.text, "#####"...), errNoDate
		}
		return c
	}
	// Excel keeps 15 digits. What is longer stays as it was stored: in full, or in
	// the exponent form by which a rounded id is known.
	if math.Abs(x) >= 1e15 {
		s.text = append(s.text, strings.ToUpper(string(s.value))...)
		return c
	}
	s.text = strconv.AppendFloat(s.text, x, 'f', -1, 64)
	return cell{number: true}
}
