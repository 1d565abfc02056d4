package avro

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/spell"
)

// A null or an empty record takes no bytes, so a short message could count billions.
// These bound the values in a record.
const freeValues, valuesPerByte = 1024, 16

// Reader follows plans over bytes, without allocating. It serves one goroutine.
type Reader struct {
	out  spell.Record
	data []byte
	at   int
	work int // how many more values may be read
}

// Read overwrites values with those of the message, or rejects it. The message must
// end where its record does, since little else shows that the schema is the wrong one.
func (r *Reader) Read(p *Plan, values []field.Value, message []byte) error {
	if len(message) > p.wanted.RecordSize {
		return p.wanted.TooLong()
	}
	r.first(p, values, message)
	if r.at < len(message) {
		r.fail("the record ends before the message does")
	}
	return r.out.Err()
}

// first reads the record at the start of data, and returns how many values it has.
func (r *Reader) first(p *Plan, values []field.Value, data []byte) (count int) {
	r.out.Reset(p.wanted, values)
	allowed := freeValues + valuesPerByte*min(len(data), p.wanted.RecordSize)
	r.data, r.at, r.work = data, 0, allowed
	r.pick(p.schema, p.root, 0)
	return allowed - r.work
}

func (r *Reader) fail(problem string) {
	if r.out.Err() == nil {
		r.out.Fail(field.InvalidAvro, fmt.Sprintf("it does not fit its Avro schema at byte %d: %s", r.at+1, problem))
	}
}

// spend counts a value, and reports whether to read it.
func (r *Reader) spend() bool {
	r.work--
	if r.work < 0 {
		r.out.Fail(field.OverLimit, "the record has far more values than bytes")
	}
	return r.out.Err() == nil
}

// pick passes over a value, and keeps what is wanted of it.
func (r *Reader) pick(s *Schema, st *step, depth int) {
	if st != nil && st.wanted >= 0 {
		at, work := r.at, r.work
		r.out.Begin()
		r.spell(s, depth)
		r.out.Keep(st.wanted)
		if st.parts == nil && st.keys == nil {
			return
		}
		r.at, r.work = at, work
	}
	if !r.spend() {
		return
	}
	switch s.kind {
	case kindUnion:
		if i, ok := r.index(len(s.parts)); ok {
			r.pick(s.parts[i], st.part(i), depth)
		}
	case kindRecord:
		if st != nil && st.parts == nil {
			st = nil
		}
		for i := 0; r.out.Enter(depth) && i < len(s.parts); i++ {
			r.pick(s.parts[i], st.part(i), depth+1)
		}
	case kindArray, kindMap:
		for left := int64(0); r.out.Enter(depth) && r.more(&left); {
			var inner *step
			if s.kind == kindMap {
				if key := r.bytes(); st != nil {
					inner = st.keys[string(key)]
				}
			}
			r.pick(s.parts[0], inner, depth+1)
		}
	default:
		r.scalar(s)
	}
}

// spell writes a value out whole.
func (r *Reader) spell(s *Schema, depth int) {
	if !r.spend() {
		return
	}
	switch s.kind {
	case kindUnion:
		if i, ok := r.index(len(s.parts)); ok {
			r.spell(s.parts[i], depth)
		}
	case kindRecord:
		r.out.Mark('{')
		for i := 0; r.out.Enter(depth) && i < len(s.parts) && r.out.Member(s.names[i]); i++ {
			r.spell(s.parts[i], depth+1)
		}
		r.out.Mark('}')
	case kindMap:
		r.out.Mark('{')
		for left := int64(0); r.out.Enter(depth) && r.more(&left) && r.out.Member(r.bytes()); {
			r.spell(s.parts[0], depth+1)
		}
		r.out.Mark('}')
	case kindArray:
		r.out.Mark('[')
		for left := int64(0); r.out.Enter(depth) && r.more(&left) && r.out.Item(); {
			r.spell(s.parts[0], depth+1)
		}
		r.out.Mark(']')
	default:
		if n, data := r.scalar(s); r.out.Err() == nil {
			r.spellScalar(s, n, data)
		}
	}
}

// scalar reads a value that has no parts, as a number or as bytes.
func (r *Reader) scalar(s *Schema) (n int64, data []byte) {
	switch s.kind {
	case kindBoolean:
		data = r.take(1)
		if len(data) == 1 && data[0] > 1 {
			r.fail("a boolean is neither 0 nor 1")
		}
	case kindInt:
		n = r.long()
		if n != int64(int32(n)) {
			r.fail("an int has more than 32 bits")
		}
	case kindLong:
		n = r.long()
	case kindFloat:
		data = r.take(4)
	case kindDouble:
		data = r.take(8)
	case kindBytes, kindString:
		data = r.bytes()
	case kindFixed:
		data = r.take(int64(s.size))
	case kindEnum:
		if i, ok := r.index(len(s.names)); ok {
			data = s.names[i]
		}
	}
	return n, data
}

func (r *Reader) spellScalar(s *Schema, n int64, data []byte) {
	if s.meaning != asIs {
		r.spellLogical(s, n, data)
		return
	}
	switch s.kind {
	case kindNull:
		r.out.Null()
	case kindBoolean:
		r.out.Bool(data[0] == 1)
	case kindInt, kindLong:
		r.out.Int(n)
	case kindFloat:
		r.out.Float(float64(math.Float32frombits(binary.LittleEndian.Uint32(data))), 32)
	case kindDouble:
		r.out.Float(math.Float64frombits(binary.LittleEndian.Uint64(data)), 64)
	case kindString, kindEnum:
		r.out.Text(data)
	default:
		r.out.Bytes(data)
	}
}

func (r *Reader) spellLogical(s *Schema, n int64, data []byte) {
	switch s.meaning {
	case asDate:
		r.out.Date(int32(n))
	case asMillis:
		r.out.Time(n/1e3, n%1e3*1e6)
	case asMicros:
		r.out.Time(n/1e6, n%1e6*1e3)
	case asNanos:
		r.out.Time(n/1e9, n%1e9)
	case asDecimal:
		r.out.Decimal(data, s.scale)
	case asBigDecimal: // whose bytes hold the digits and then the scale
		whole, end := r.data, r.at
		r.data, r.at = whole[:end], end-len(data)
		digits := r.bytes()
		scale, _ := r.scalar(&Schema{kind: kindInt})
		r.out.Decimal(digits, int32(scale))
		r.data, r.at = whole, end
	case asUUID:
		r.out.UUID(data)
	}
}

// more reports whether an array or map has another item. left counts those in the current block.
func (r *Reader) more(left *int64) bool {
	if *left == 0 {
		*left = r.long()
		if *left < 0 {
			*left = -max(*left, -math.MaxInt64)
			r.long() // the block's size
		}
	}
	*left--
	return *left >= 0
}

func (r *Reader) index(choices int) (i int, ok bool) {
	n := r.long()
	if n < 0 || n >= int64(choices) {
		r.fail("a union or enum has no such choice")
		return 0, false
	}
	return int(n), true
}

func (r *Reader) long() int64 {
	n, size := binary.Varint(r.data[r.at:])
	if size <= 0 {
		r.fail("a number is cut short or too long")
		return 0
	}
	r.at += size
	return n
}

func (r *Reader) bytes() []byte { return r.take(r.long()) }

func (r *Reader) take(n int64) []byte {
	if n < 0 || n > int64(len(r.data)-r.at) {
		r.fail("a value runs past the end")
		return nil
	}
	r.at += int(n)
	return r.data[r.at-int(n) : r.at]
}
