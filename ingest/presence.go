package ingest

import "iter"

// stretch is how many records a presence counts together.
const stretch = 32

// presence counts how often records fill the fields that they could lose without
// being rejected, such as the reward. The zero value has counted nothing.
type presence struct {
	schema  *Schema
	records int
	filled  []uint8 // by stretch, then in the order of schema.optional
}

// Add counts the record that d has just decoded without an error. All the
// decoders must have one schema.
func (p *presence) Add(d *Decoder) {
	optional := d.schema.optional
	if p.records%stretch == 0 {
		p.schema, p.filled = d.schema, append(p.filled, make([]uint8, len(optional))...)
	}
	p.records++
	filled := p.filled[len(p.filled)-len(optional):]
	for i, f := range optional {
		if !d.values[f].Empty() {
			filled[i]++
		}
	}
}

// Reset forgets the records, and keeps the memory.
func (p *presence) Reset() { *p = presence{filled: p.filled[:0]} }

// Fields yields each field's path with its counts: for each stretch of a few dozen
// records in turn, how many filled it, and how many there were.
func (p *presence) Fields() iter.Seq2[string, iter.Seq2[int, int]] {
	return func(yield func(string, iter.Seq2[int, int]) bool) {
		for i := 0; p.records > 0 && i < len(p.schema.optional); i++ {
			if !yield(p.schema.fields[p.schema.optional[i]].path, p.counts(i)) {
				return
			}
		}
	}
}

func (p *presence) counts(column int) iter.Seq2[int, int] {
	return func(yield func(filled, of int) bool) {
		for i, left := column, p.records; left > 0; i, left = i+len(p.schema.optional), left-stretch {
			if !yield(int(p.filled[i]), min(left, stretch)) {
				return
			}
		}
	}
}
