package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/shape"
	"github.com/valued-project/valued/online"
)

// Shaping changes records between their format and their fields: first Each, then
// Derive, then Where. Expressions are expr-lang's.
type Shaping struct {
	// Each names an array, and makes a record of each of its elements. The parent's
	// fields stay visible.
	Each string
	// Derive adds fields, each written as name=expression. Later ones see earlier ones.
	Derive []string
	// Where is an expression that a record must satisfy.
	Where string
}

// ErrFiltered is the error of a record that [Shaping.Where] leaves out. It is no fault.
var ErrFiltered = shape.ErrFiltered

var errSeveral = errors.New("each makes several records of this message, and Decode returns one; use Append")

// wrapperFactor is how many times the limit on a record a file's object may be, if
// each splits it. The limit itself then holds for the elements.
const wrapperFactor = 64

// planShaping returns what the formats must find for the wanted fields to be had.
func (s *Schema) planShaping(shaping Shaping, wanted *field.Wanted) (_ *field.Wanted, err error) {
	s.shaping = shaping
	s.plan, err = shape.NewPlan(shape.Settings(shaping), wanted, func(f int) bool {
		for r, fields := range s.byRole {
			if role(r).numeric() && slices.Contains(fields, f) {
				return true
			}
		}
		return false
	})
	if s.plan == nil {
		return wanted, err
	}
	return &s.plan.Input, nil
}

// forFiles makes room for a file that is one object around its array.
func (s *Schema) forFiles(wanted *field.Wanted) *field.Wanted {
	if s.shaping.Each == "" {
		return wanted
	}
	roomy := *wanted
	roomy.RecordSize = wrapperFactor * min(wanted.RecordSize, math.MaxInt/wrapperFactor)
	return &roomy
}

// explainSize rewords a format's rejection of what is too long even for [Schema.forFiles].
func (s *Schema) explainSize(rejected error) error {
	if s.shaping.Each == "" || Reason(rejected) != string(field.OverLimit) {
		return rejected
	}
	wanted := s.forFiles(&s.plan.Input)
	if rejected.Error() != wanted.TooLong().Error() {
		return rejected
	}
	return field.OverLimit.Because(fmt.Sprintf("the record that each is to split is longer than %d bytes, which is %d times limits.record_size; raise that, or write one element a line",
		wanted.RecordSize, wrapperFactor))
}

// startShaping begins on a message that has just been parsed.
func (d *Decoder) startShaping(m *Message, key field.Value) {
	e := d.shaper.Envelope
	e.Key, e.Partition, e.Headers = key, m.Partition, e.Headers[:0]
	for _, h := range m.Headers {
		e.Headers = append(e.Headers, shape.Header(h))
	}
	d.shaper.Start()
}

// buildShaped fills r with the shaper's next record.
func (d *Decoder) buildShaped(r *online.Record, key []byte) error {
	err := d.shaper.Next(d.values)
	if err == nil {
		err = d.build(r, key)
	}
	r.Part = int32(d.shaper.Part())
	if err != nil {
		return d.shaper.Place(err)
	}
	return nil
}

func (d *Decoder) decodeShaped(r *online.Record, m *Message) error {
	key, rejected, err := d.parse(context.Background(), m)
	if rejected != nil || err != nil {
		return cmp.Or(rejected, err)
	}
	outcome := ErrFiltered
	var record online.Record
	for d.startShaping(m, key); d.shaper.More(); {
		switch err := d.buildShaped(&record, key.Text()); {
		case errors.Is(err, ErrFiltered):
		case err != nil:
			return err
		case outcome == nil:
			return errSeveral
		default:
			*r, outcome = record, nil
		}
	}
	return outcome
}
