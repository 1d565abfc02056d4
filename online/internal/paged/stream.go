package paged

import "iter"

// A stream is rows whose number is not known beforehand: each follows a flag that
// is set, and a clear one ends them.

// Coder is a pointer to something that codes itself.
type Coder[Row comparable] interface {
	*Row
	Code(*Codec)
}

// Write codes a stream. The function that it is given calls put for each row.
func Write[Row comparable, Ref Coder[Row]](c *Codec, rows func(put func(Row))) {
	var scratch Row
	rows(func(row Row) {
		c.put(1)
		scratch = row
		Ref(&scratch).Code(c)
	})
	c.put(0)
}

// Read yields the sound rows of a stream, each valid until the next.
func Read[Row comparable, Ref Coder[Row]](c *Codec) iter.Seq[*Row] {
	return func(yield func(*Row) bool) {
		var row Row
		for c.take() != 0 {
			Ref(&row).Code(c)
			if c.damaged || !yield(&row) {
				return
			}
		}
	}
}
