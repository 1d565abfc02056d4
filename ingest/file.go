package ingest

import (
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/text"
	"github.com/valued-project/valued/online"
)

// File reads records from tables of text, JSON, Parquet, xlsx or an Avro container,
// in the encodings and spellings that people save them in.
type File struct {
	layout  field.Layout
	decoder *Decoder
	survey  survey
	source  text.Source // for a second look at a record
}

// Row is one record of a [File].
type Row struct {
	// Line is where the record starts, from 1.
	Line int
	// Record has the zero time if it has none of its own, and no position but its Part.
	Record online.Record
	// Err is why the record cannot be used, or nil. It is [ErrFiltered] for one that
	// is left out on purpose.
	Err error
}

// Open reads a file through once, to work out how it is written. Whatever is
// wrong with the file as a whole is an error here, before any record is used.
// maxSize bounds what a gzipped file decompresses to, unless it is 0.
func (s *Schema) Open(file io.ReadSeeker, maxSize int64) (*File, error) {
	layout, err := s.recognise(&text.Source{File: file, MaxSize: maxSize, Charset: s.formats.Encoding})
	if err != nil {
		return nil, err
	}
	f := &File{layout: *layout, decoder: s.newDecoder(), source: text.Source{File: file, MaxSize: maxSize, Charset: s.formats.Encoding}}
	if err := f.surveyRows(); err != nil {
		return nil, err
	}
	d := f.decoder
	if d.shaper != nil && d.formats.Decimal == "" {
		// What expressions make of cells, and so which records are kept, depends on the mark.
		if err := f.survey.settleDecimal(&d.formats); err != nil {
			return nil, err
		}
		d.shaper.Decimal = d.formats.Decimal
		if d.formats.Decimal != "" {
			if err := f.surveyRows(); err != nil {
				return nil, err
			}
		}
	}
	return f, f.survey.settle(d)
}

// surveyRows reads the file through, and surveys the records that shaping keeps.
func (f *File) surveyRows() error {
	f.survey = survey{}
	d := f.decoder
	rows, err := f.layout.Rows()
	if err != nil {
		return err
	}
	for {
		line, rejected, err := rows.Read(d.found)
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case rejected != nil:
		case d.shaper == nil:
			f.survey.observe(d, line)
		default:
			if label := d.schema.plan.LacksColumn(d.found); label != "" && f.layout.Columns != "" {
				return fmt.Errorf("there is no column %s; the columns are %s", label, f.layout.Columns)
			}
			f.survey.observeShaped(d, line)
		}
	}
}

// Rows yields the file's records, in order. An error is the last thing that it
// yields, and means that the file could no longer be read.
func (f *File) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		d := f.decoder
		rows, err := f.layout.Rows()
		for n, more := 1, true; err == nil && more; n++ {
			var row Row
			row.Line, row.Err, err = rows.Read(d.found)
			switch {
			case err != nil:
			case row.Err != nil:
				row.Err = d.schema.explainSize(row.Err)
				d.shaper.Unshaped(d.values)
				f.finish(n, &row)
				more = yield(row, nil)
			case d.shaper == nil:
				row.Err = d.build(&row.Record, nil)
				f.finish(n, &row)
				more = yield(row, nil)
			default:
				for d.shaper.Start(); more && d.shaper.More(); {
					row.Record = online.Record{}
					row.Err = d.buildShaped(&row.Record, nil)
					f.finish(n, &row)
					more = yield(row, nil)
				}
			}
		}
		if err != nil && !errors.Is(err, io.EOF) {
			yield(Row{}, err)
		}
	}
}

// finish adds to a row's error what would mend it, and its number if a line may hold many.
func (f *File) finish(n int, row *Row) {
	if errors.Is(row.Err, ErrFiltered) {
		return
	}
	f.explain(row)
	row.Err = f.decoder.salvage(row.Err)
	if row.Err != nil && f.layout.SharedLines {
		row.Err = fmt.Errorf("record %d: %w", n, row.Err)
	}
}

// Discovered is [Decoder.Discovered] for the rows that have been read.
func (f *File) Discovered() []string { return f.decoder.Discovered() }

// Has reports whether any record fills the given part, such as "time".
func (f *File) Has(part string) bool {
	for r, name := range roleNames {
		if name == part {
			return f.survey.filled[r]
		}
	}
	return false
}

// Notes lists what was assumed about the file, for the user to check.
func (f *File) Notes() []string { return f.layout.Notes }

// Columns lists a table's columns for a message. It is empty for JSON.
func (f *File) Columns() string { return f.layout.Columns }
