// Package spell writes the values of typed formats as JSON, and makes fields of
// them. So a type reads the same whichever format it came in.
package spell

import (
	"fmt"

	"github.com/valued-project/valued/ingest/internal/field"
)

// Record collects the wanted fields of one record at a time. Each is spelled between
// a call of Begin and one of Keep. The zero value is ready for Reset.
type Record struct {
	wanted *field.Wanted
	values []field.Value
	err    error

	json    []byte // the record's values, end to end
	start   int    // of the value being spelled
	decoded []byte // the latest text that did not stand for itself
}

// Reset starts on a record, whose fields go to values.
func (r *Record) Reset(wanted *field.Wanted, values []field.Value) {
	clear(values)
	r.wanted, r.values, r.err, r.json, r.start = wanted, values, nil, r.json[:0], 0
}

// Err is the first reason to reject the record.
func (r *Record) Err() error { return r.err }

// Size is how many bytes have been spelled for the record.
func (r *Record) Size() int { return len(r.json) }

// Fail rejects the record, unless there is an earlier reason.
func (r *Record) Fail(why field.Reason, detail string) {
	if r.err == nil {
		r.err = why.Because(detail)
	}
}

// Enter reports whether an array or object may open inside depth others.
func (r *Record) Enter(depth int) bool {
	if depth >= r.wanted.Nesting {
		r.tooDeep()
	}
	return r.err == nil
}

func (r *Record) tooDeep() {
	r.Fail(field.OverLimit, fmt.Sprintf("the record nests deeper than limits.nesting, which is %d", r.wanted.Nesting))
}

// Begin starts a value.
func (r *Record) Begin() { r.start, r.decoded = len(r.json), nil }

// Keep makes a wanted field of the value.
func (r *Record) Keep(wanted int) {
	if !r.fits() {
		return
	}
	v, raw := &r.values[wanted], r.json[r.start:]
	if v.Kind != field.Absent {
		r.Fail(field.DuplicateField, fmt.Sprintf("the field %q appears twice", r.wanted.Fields[wanted].Path))
		return
	}
	v.Kind = field.KindOf(raw[0])
	if v.Kind == field.ASCII {
		raw = raw[1 : len(raw)-1]
		if r.decoded != nil {
			v.Kind, v.Decoded = field.Unicode, r.decoded
		}
	}
	v.Raw = raw
}

// fits bounds a value, since a few bytes can stand for many long names.
func (r *Record) fits() bool {
	if len(r.json)-r.start > r.wanted.RecordSize && r.err == nil {
		r.err = fmt.Errorf("as JSON, %w", r.wanted.TooLong())
	}
	return r.err == nil
}

// Mark writes a bracket or a brace.
func (r *Record) Mark(c byte) { r.json = append(r.json, c) }

// Item starts an array's next element, and reports whether to go on.
func (r *Record) Item() bool {
	if !r.fits() {
		return false
	}
	if last := r.json[len(r.json)-1]; last != '[' && last != '{' {
		r.Mark(',')
	}
	return true
}

// Member starts an object's next member, and reports whether to go on.
func (r *Record) Member(name []byte) bool {
	if !r.Item() {
		return false
	}
	r.Text(name)
	r.Mark(':')
	return r.err == nil
}
