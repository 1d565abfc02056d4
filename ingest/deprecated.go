package ingest

import (
	"time"

	"github.com/valued-project/valued/internal/duration"
)

// Sampler reads records whole, before any shaping, to show what they hold. It
// serves one goroutine.
//
// Deprecated: It serves only the valued command. Use a [Decoder], or [Schema.Open].
type Sampler struct{ sampler }

// Sample is one record of a [Sampler].
//
// Deprecated: It serves only the valued command. See [Sampler].
type Sample struct {
	// JSON spells the record as an object, whatever its format. A table's cells are
	// strings. It is valid until the next record is read.
	JSON []byte
	// Line is where a file's record starts, and Key is a message's key.
	Line int
	Key  string
	// Err is why the record cannot be read, or nil.
	Err error
}

// NewSampler returns a sampler with the schema's encodings and limits.
//
// Deprecated: It serves only the valued command. See [Sampler].
func (s *Schema) NewSampler() (*Sampler, error) {
	inner, err := s.newSampler()
	if err != nil {
		return nil, err
	}
	return &Sampler{*inner}, nil
}

// Presence counts how often records fill the fields that they could lose without
// being rejected. The zero value has counted nothing.
//
// Deprecated: It serves only the valued command. [Schema.Missing] lists the fields that no record had.
type Presence struct{ presence }

// Presence counts the fields of the whole file, in the order of its rows.
//
// Deprecated: It serves only the valued command. See [Presence].
func (f *File) Presence() Presence { return Presence{f.survey.presence} }

// ParseDuration is [time.ParseDuration] for a length of time that is not negative, and
// may start with days or weeks: 7d, 1d12h, 2w.
//
// Deprecated: It serves only the valued command. Use [time.ParseDuration], with hours for days.
func ParseDuration(text string) (time.Duration, error) { return duration.Parse(text) }
