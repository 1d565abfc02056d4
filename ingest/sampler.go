package ingest

import (
	"context"
	"errors"
	"io"
	"iter"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/text"
)

// sampler reads records whole, before any shaping, to show what they hold. It
// serves one goroutine.
type sampler struct {
	whole  *Schema
	parser *messageParser
	values [1]field.Value
}

// newSampler returns a sampler with the schema's encodings and limits.
func (s *Schema) newSampler() (*sampler, error) {
	whole, err := s.adviser.whole()
	if err != nil {
		return nil, err
	}
	return &sampler{whole: whole, parser: whole.messages.newParser()}, nil
}

// wholeSchema returns as much of a schema as it takes to read whole records.
func wholeSchema(o Options, wanted field.Wanted) (*Schema, error) {
	wanted.Fields = []field.Spec{{Label: "the record"}}
	messages, err := newMessageFormat(o.Messages, &wanted)
	return &Schema{formats: o.Formats, readers: newFormats(&wanted), messages: messages}, err
}

// Message reads a message. An error means that it cannot be judged yet.
func (s *sampler) Message(ctx context.Context, m *Message) (Sample, error) {
	rejected, err := s.parser.parse(ctx, s.values[:], m)
	if rejected != nil || err != nil {
		return Sample{Err: rejected}, err
	}
	key, rejected, err := s.parser.key(ctx, m)
	return Sample{JSON: s.values[0].Raw, Key: string(key.Text()), Err: rejected}, err
}

// File yields a file's records from its start. An error is the last thing that it
// yields, and means that the file cannot be read.
func (s *sampler) File(file io.ReadSeeker) iter.Seq2[Sample, error] {
	return s.samples(text.Source{File: file, Charset: s.whole.formats.Encoding})
}

func (s *sampler) samples(source text.Source) iter.Seq2[Sample, error] {
	return func(yield func(Sample, error) bool) {
		var rows field.Rows
		layout, err := s.whole.recognise(&source)
		if err == nil {
			rows, err = layout.Rows()
		}
		for err == nil {
			var sample Sample
			if sample.Line, sample.Err, err = rows.Read(s.values[:]); err == nil {
				sample.JSON = s.values[0].Raw
				if !yield(sample, nil) {
					return
				}
			}
		}
		if !errors.Is(err, io.EOF) {
			yield(Sample{}, err)
		}
	}
}
