package parquet

import (
	"encoding/binary"

	"github.com/parquet-go/parquet-go/format"
)

// decoder reads a page's values in turn.
type decoder interface {
	// next returns a value as a spelling takes it, valid until the next call. It
	// reports false at the end of the data, or at damage.
	next() (value []byte, ok bool)
}

// newDecoder returns nil for an encoding that is unknown, or not for this type.
func newDecoder(data []byte, encoding format.Encoding, l *leaf, dictionary *lookup) decoder {
	boolean, byteArray := l.physical == format.Boolean, l.physical == format.ByteArray
	switch {
	case encoding == format.Plain && boolean:
		return &booleans{bits: hybrid{width: 1, packed: data, left: 8 * uint64(len(data))}}
	case encoding == format.Plain:
		return &plain{data, l.width}
	case encoding == format.RLE && boolean:
		runs, _, _ := cutSized(data)
		return &booleans{bits: hybrid{width: 1, data: runs}}
	case encoding == format.PlainDictionary || encoding == format.RLEDictionary: //nolint:staticcheck // writers still use the old one
		if len(data) == 0 || data[0] > 32 || dictionary == nil {
			return new(plain) // a page of nulls needs no more
		}
		return &indexed{hybrid{width: int(data[0]), data: data[1:]}, dictionary}
	case encoding == format.ByteStreamSplit && l.width > 0:
		return &split{data: data, width: l.width}
	case encoding == format.DeltaBinaryPacked && (l.physical == format.Int32 || l.physical == format.Int64):
		return &deltaIntegers{deltas: newDeltas(data), width: l.width}
	case encoding == format.DeltaLengthByteArray && byteArray:
		return newDeltaLengths(data)
	case encoding == format.DeltaByteArray && (byteArray || l.physical == format.FixedLenByteArray):
		prefixes := newDeltas(data)
		return &deltaStrings{prefixes: prefixes, suffixes: newDeltaLengths(prefixes.after()), width: l.width}
	}
	return nil
}

func cut(data []byte, n uint64) (head, rest []byte, ok bool) {
	if n > uint64(len(data)) {
		return nil, nil, false
	}
	return data[:n], data[n:], true
}

// cutSized cuts off bytes that follow their length.
func cutSized(data []byte) (head, rest []byte, ok bool) {
	if len(data) < 4 {
		return nil, nil, false
	}
	return cut(data[4:], uint64(binary.LittleEndian.Uint32(data)))
}

func cutVarint(data []byte) (x uint64, rest []byte, ok bool) {
	x, n := binary.Uvarint(data)
	if n <= 0 {
		return 0, nil, false
	}
	return x, data[n:], true
}

// unpackBits returns the i'th number of the given width, lowest bits first.
func unpackBits(data []byte, i uint64, width int) (x uint64, ok bool) {
	at := i * uint64(width)
	if at+uint64(width) > 8*uint64(len(data)) {
		return 0, false
	}
	for got := 0; got < width; {
		x |= uint64(data[at/8]>>(at%8)) << got
		taken := 8 - at%8
		at, got = at+taken, got+int(taken)
	}
	return x & (1<<width - 1), true
}

// hybrid reads small numbers that come in runs: one repeated, or many packed.
type hybrid struct {
	data  []byte
	width int // in bits

	left   uint64 // in the run
	repeat bool
	packed []byte
	index  uint64
}

func (h *hybrid) next() (x uint64, ok bool) {
	for h.left == 0 {
		var header uint64
		header, h.data, ok = cutVarint(h.data)
		if !ok || header >= 1<<32 {
			return 0, false
		}
		size := uint64(h.width+7) / 8
		h.left, h.repeat, h.index = header>>1, header&1 == 0, 0
		if !h.repeat {
			size, h.left = h.left*uint64(h.width), 8*h.left
		}
		h.packed, h.data, _ = cut(h.data, min(size, uint64(len(h.data)))) // the last run may lack its padding
	}
	x, ok = unpackBits(h.packed, h.index, h.width)
	h.left--
	if !h.repeat {
		h.index++
	}
	return x, ok
}

// level reads a level of at most the given one. If that is 0, none are stored.
func (h *hybrid) level(most uint32) (level uint32, ok bool) {
	if most == 0 {
		return 0, true
	}
	x, ok := h.next()
	return uint32(x), ok && x <= uint64(most)
}

type booleans struct {
	bits  hybrid
	value [1]byte
}

func (b *booleans) next() ([]byte, bool) {
	x, ok := b.bits.next()
	b.value[0] = byte(x)
	return b.value[:], ok
}

// plain reads values of a fixed width or, if that is 0, that follow their lengths.
type plain struct {
	data  []byte
	width int
}

func (p *plain) next() (value []byte, ok bool) {
	if p.width == 0 {
		value, p.data, ok = cutSized(p.data)
	} else {
		value, p.data, ok = cut(p.data, uint64(p.width))
	}
	return value, ok
}

// lookup is a dictionary page.
type lookup struct {
	plain
	count  uint64
	starts []uint32 // if the values have no fixed width
}

func newLookup(data []byte, count int, l *leaf) (_ *lookup, ok bool) {
	d := &lookup{plain: plain{data, l.width}, count: uint64(count)}
	if l.width > 0 {
		return d, true
	}
	d.starts = make([]uint32, count)
	values := d.plain
	for i := range d.starts {
		d.starts[i] = uint32(len(data) - len(values.data))
		if _, ok := values.next(); !ok {
			return nil, false
		}
	}
	return d, l.physical != format.Boolean
}

type indexed struct {
	indexes    hybrid
	dictionary *lookup
}

func (x *indexed) next() ([]byte, bool) {
	d := x.dictionary
	i, ok := x.indexes.next()
	if !ok || i >= d.count {
		return nil, false
	}
	start := i * uint64(d.width)
	if d.width == 0 {
		start = uint64(d.starts[i])
	}
	return (&plain{d.data[start:], d.width}).next()
}

// split reads values whose first bytes all come first, then their second, and so on.
type split struct {
	data         []byte
	width, index int
	value        []byte
}

func (s *split) next() ([]byte, bool) {
	count := len(s.data) / s.width
	if s.index >= count || len(s.data)%s.width != 0 {
		return nil, false
	}
	s.value = sized(s.value, s.width)
	for i := range s.value {
		s.value[i] = s.data[i*count+s.index]
	}
	s.index++
	return s.value, true
}
