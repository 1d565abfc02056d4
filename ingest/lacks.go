package ingest

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/internal/outline"
	"github.com/valued-project/valued/online"
)

// lacks decides when a decoder takes a second look at a record that lacks a field.
// Reading one whole is slow, so what is said of it also serves for the next ones
// that lack the same.
type lacks struct {
	started bool
	known   map[string]*lack // by message, of which each field has one or two
}

type lack struct {
	look      rate.Sometimes
	explained error
}

// lackOf returns nil, and quickly, unless the record just built deserves advice.
func (d *Decoder) lackOf(r *online.Record, err error, first int, pace time.Duration) *lack {
	var cause string
	switch s := d.schema; {
	case err != nil:
		if Reason(err) != string(field.MissingField) {
			return nil
		}
		cause = err.Error()
	case r.Next == "" && !r.Done && len(s.byRole[roleNext]) > 0: // which the model will refuse
		cause = roleNames[roleNext]
	case d.lacks.started:
		return nil
	default:
		d.lacks.started = true
		if s.Advice() != "" || !d.lacksExpected() {
			return nil
		}
	}
	if d.lacks.known[cause] == nil {
		const most = 64
		if d.lacks.known == nil || len(d.lacks.known) == most {
			d.lacks.known = make(map[string]*lack)
		}
		d.lacks.known[cause] = &lack{look: rate.Sometimes{First: first, Interval: pace}}
	}
	return d.lacks.known[cause]
}

func (d *Decoder) lacksExpected() bool {
	for i, f := range d.schema.fields {
		if (f.expected || f.role == roleTime && !d.schema.timeIsOptional) && d.values[i].Empty() {
			return true
		}
	}
	return false
}

// learn works out the advice for a record. err is its rejection, if it has one.
func (l *lack) learn(s *Schema, record outline.Record, err error) {
	advice := s.adviseOn(record)
	s.adviser.latest.Store(&advice)
	if err != nil {
		l.explained = fmt.Errorf("%w%s", err, advice)
	}
}

// explainMessage takes the result of building r from m, and returns it with advice.
func (d *Decoder) explainMessage(ctx context.Context, r *online.Record, err error, m Message) error {
	const first, pace = 4, time.Second
	l := d.lackOf(r, err, first, pace)
	if l == nil {
		return err
	}
	l.look.Do(func() { l.learn(d.schema, d.schema.outlineMessage(ctx, m), err) })
	return l.explained
}

// outlineMessage returns nil if it fails, since advice can be done without.
func (s *Schema) outlineMessage(ctx context.Context, m Message) outline.Record {
	if sampler, err := s.newSampler(); err == nil {
		if sample, err := sampler.Message(ctx, &m); err == nil && sample.Err == nil {
			return outline.Of(sample.JSON)
		}
	}
	return nil
}

// explain adds advice to a row's error. A table needs none: its header is checked.
func (f *File) explain(row *Row) {
	if f.layout.Columns != "" {
		return
	}
	if l := f.decoder.lackOf(&row.Record, row.Err, 1, 0); l != nil {
		l.look.Do(func() { l.learn(f.decoder.schema, f.outlineAt(row.Line), row.Err) })
		row.Err = l.explained
	}
}

// outlineAt reads the record on a line again, and leaves the file where it was. Of
// several on the line, it prefers the first that has no state.
func (f *File) outlineAt(line int) (record outline.Record) {
	const mostTries = 1000
	s := f.decoder.schema
	sampler, err := s.newSampler()
	if err != nil {
		return nil
	}
	position, err := f.source.File.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil
	}
	defer f.source.File.Seek(position, io.SeekStart) //nolint:errcheck // it has just been there
	tries := 0
	for sample, err := range sampler.samples(f.source) {
		if err != nil || sample.Line > line || tries == mostTries {
			break
		} else if sample.Line < line || sample.Err != nil {
			continue
		}
		tries++
		next := outline.Of(sample.JSON)
		if slices.ContainsFunc(s.byRole[roleState], func(i int) bool { return !fills(next, s.fields[i].path) }) {
			return next
		} else if record == nil {
			record = next
		}
	}
	return record
}
