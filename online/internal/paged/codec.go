package paged

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
)

// Codec writes a page, or reads one. Each stored type has a single Code method
// for both directions, so the two cannot drift apart.
//
// An integer is an unsigned varint. A float is a length and that many of its
// leading bytes, the rest being zero, which makes counts and round numbers short.
type Codec struct {
	// Format is the version of what is read, for Code methods that know several.
	// It is 0 when writing, which is always in the latest.
	Format int

	data    []byte // written so far, or still to read
	reading bool
	damaged bool // reading ran out of data, or met an impossible number

	sets []func(id *uint32) // of names; nil unless it is portable
}

// Reading returns a codec that reads data. The zero Codec writes.
func Reading(data []byte, format int) *Codec {
	return &Codec{Format: format, data: data, reading: true}
}

// Writing returns a codec that writes, with room for so many bytes.
func Writing(room int) *Codec { return &Codec{data: make([]byte, 0, room)} }

// Written is [Codec.Take] for a codec that is not used again, so it makes no copy.
func (c *Codec) Written() []byte { return c.data }

// Reads reports whether the codec reads.
func (c *Codec) Reads() bool { return c.reading }

// Exhausted reports whether all of the data has been read, and was sound.
func (c *Codec) Exhausted() bool { return !c.damaged && len(c.data) == 0 }

// Require marks what is being read as damaged unless ok, and reports whether it is sound.
func (c *Codec) Require(ok bool) bool {
	c.damaged = c.damaged || !ok
	return !c.damaged
}

// Take returns a copy of what has been written, and starts afresh.
func (c *Codec) Take() []byte {
	written := bytes.Clone(c.data)
	c.data = c.data[:0]
	return written
}

func (c *Codec) put(v uint64) { c.data = binary.AppendUvarint(c.data, v) }

func (c *Codec) take() uint64 {
	v, n := binary.Uvarint(c.data)
	if n <= 0 {
		c.damaged = true
		return 0
	}
	c.data = c.data[n:]
	return v
}

// Int codes an integer.
func Int[T ~uint8 | ~int | ~int32 | ~int64 | ~uint32 | ~uint64](c *Codec, v *T) {
	if !c.reading {
		c.put(uint64(*v))
		return
	}
	read := c.take()
	*v = T(read)
	c.damaged = c.damaged || uint64(*v) != read
}

// Float codes a number, bit for bit.
func (c *Codec) Float(v *float64) {
	if !c.reading {
		word := math.Float64bits(*v)
		n := 8 - bits.TrailingZeros64(word)/8
		c.data = binary.BigEndian.AppendUint64(append(c.data, byte(n)), word)[:len(c.data)+1+n]
		return
	}
	var word [8]byte
	switch {
	case len(c.data) > len(word) && c.data[0] <= 8:
		word = [8]byte(c.data[1:])
	case len(c.data) > 0 && int(c.data[0]) < min(len(c.data), 9):
		copy(word[:], c.data[1:])
	default:
		c.damaged = true
		return
	}
	n := c.data[0]
	*v = math.Float64frombits(binary.BigEndian.Uint64(word[:]) &^ (math.MaxUint64 >> (8 * n)))
	c.data = c.data[1+n:]
}

// Hash codes an integer that is as likely to be large as not, in eight bytes.
func (c *Codec) Hash(v *uint64) {
	if !c.reading {
		c.data = binary.BigEndian.AppendUint64(c.data, *v)
	} else if c.Require(len(c.data) >= 8) {
		*v, c.data = binary.BigEndian.Uint64(c.data), c.data[8:]
	}
}

// Bool codes a flag.
func (c *Codec) Bool(v *bool) {
	switch {
	case c.reading:
		*v = c.take() != 0
	case *v:
		c.put(1)
	default:
		c.put(0)
	}
}

// Length codes the number of items that follow, each a byte or more long.
func (c *Codec) Length(n int) int {
	Int(c, &n)
	if c.reading && (n < 0 || n > len(c.data)) {
		c.damaged = true
		return 0
	}
	return n
}

// Bytes codes a text. Reading reuses its buffer.
func (c *Codec) Bytes(v *[]byte) {
	if n := c.Length(len(*v)); c.reading {
		*v, c.data = append((*v)[:0], c.data[:n]...), c.data[n:]
	} else {
		c.data = append(c.data, *v...)
	}
}

// String codes a text.
func (c *Codec) String(v *string) {
	if n := c.Length(len(*v)); c.reading {
		*v, c.data = string(c.data[:n]), c.data[n:]
	} else {
		c.data = append(c.data, *v...)
	}
}

// Floats codes a list of numbers.
func (c *Codec) Floats(v *[]float64) {
	if n := c.Length(len(*v)); c.reading {
		*v = make([]float64, n)
	}
	for i := range *v {
		c.Float(&(*v)[i])
	}
}

// Ints codes a list of integers.
func Ints[T ~uint32 | ~uint64](c *Codec, v *[]T) {
	if n := c.Length(len(*v)); c.reading {
		*v = make([]T, n)
	}
	for i := range *v {
		Int(c, &(*v)[i])
	}
}
