// Package inspect describes a sample of records, and guesses a model for them.
package inspect

import (
	"errors"
	"io"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/outline"
	"github.com/valued-project/valued/internal/status"
)

// maxBytes bounds a sample of large records.
const maxBytes = 32 << 20

// Sample has the first records of a file or a topic.
type Sample struct {
	// Unreadable sums up the records that could not be read.
	Unreadable status.Causes

	records     []outline.Record
	limit       int
	read, bytes int
	partial     bool // more records may follow
}

// ReadFile samples up to limit records.
func ReadFile(sampler *ingest.Sampler, file io.ReadSeeker, limit int) (*Sample, error) {
	s := &Sample{limit: limit}
	for record, err := range sampler.File(file) {
		if err != nil {
			return nil, err
		} else if !s.add(record, status.Reject{Line: record.Line}) {
			break
		}
	}
	return s, nil
}

// add reports false if there was no room for the record.
func (s *Sample) add(record ingest.Sample, place status.Reject) bool {
	s.partial = s.read >= s.limit || s.bytes >= maxBytes
	if s.partial {
		return false
	}
	s.read++
	if record.Err != nil {
		place.Reason, place.Message = ingest.Reason(record.Err), record.Err.Error()
		s.Unreadable.Add(place)
		return true
	}
	fields := outline.Of(record.JSON)
	if record.Key != "" {
		fields = append(fields, outline.Field{Path: keyPath, Kind: outline.Text, Text: record.Key})
	}
	s.records, s.bytes = append(s.records, fields), s.bytes+len(record.JSON)
	for _, f := range fields {
		s.bytes += len(f.Path)
	}
	return true
}

// Check returns an error if there is nothing to describe.
func (s *Sample) Check() error {
	switch {
	case s.read == 0:
		return errors.New("it holds no records")
	case len(s.records) == 0:
		return errors.New("no record can be read")
	}
	return nil
}
