package protobuf

import (
	"bytes"
	"fmt"
	"iter"
	"slices"
	"strconv"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/spell"
)

// value is a field as it was sent. That of a repeated field is the message that holds
// it, from its first element on.
type value struct {
	bits uint64
	data []byte
	sent bool
}

// Reader follows plans over bytes, without allocating. It opens only the nested
// messages that are wanted, and serves one goroutine.
type Reader struct {
	out     spell.Record
	stack   []value // the fields of each message that is open
	entries []entry // those of each map that is open
	keys    []byte  // of maps whose keys are not text
}

type entry struct {
	key   []byte
	value value
}

// Read overwrites values with those of the message, or rejects it.
func (r *Reader) Read(p *Plan, values []field.Value, message []byte) error {
	const manyEntries = 4096
	if len(message) > p.wanted.RecordSize {
		return p.wanted.TooLong()
	}
	r.out.Reset(p.wanted, values)
	r.stack, r.keys = r.stack[:0], r.keys[:0]
	if p.root.wanted < 0 && p.root.inside == nil {
		r.open(p.root.member.message, message) // to tell a damaged message from one that lacks the fields
	}
	r.pick(p.root, &value{data: message}, 0)
	if cap(r.entries) > manyEntries {
		r.entries = nil
	}
	return r.out.Err()
}

func (r *Reader) fail(m *Message, problem string) {
	r.out.Fail(field.InvalidProtobuf, "it does not fit the Protobuf message "+m.name+": "+problem)
}

// consume reads one value, and returns its size, which is negative if it is malformed.
func consume(v *value, number protowire.Number, wire protowire.Type, data []byte) (n int) {
	switch wire {
	case protowire.VarintType:
		v.bits, n = protowire.ConsumeVarint(data)
	case protowire.BytesType:
		v.data, n = protowire.ConsumeBytes(data)
	case protowire.Fixed64Type:
		v.bits, n = protowire.ConsumeFixed64(data)
	case protowire.Fixed32Type:
		var bits uint32
		bits, n = protowire.ConsumeFixed32(data)
		v.bits = uint64(bits)
	case protowire.StartGroupType:
		v.data, n = protowire.ConsumeGroup(number, data)
	default:
		n = -1
	}
	return n
}

// open finds a message's fields, by index. They hold until they are passed to close.
func (r *Reader) open(m *Message, data []byte) []value {
	// After the fields comes which one each oneof has chosen.
	base, size := len(r.stack), len(m.fields)+m.oneofs
	r.stack = slices.Grow(r.stack, size)[:base+size]
	found := r.stack[base:]
	clear(found)
	for len(data) > 0 {
		var v value
		number, wire, n := protowire.ConsumeTag(data)
		rest := -1
		if n > 0 {
			rest = consume(&v, number, wire, data[n:])
		}
		if rest < 0 {
			r.fail(m, "a field is cut short or malformed")
			break
		}
		switch f := m.numbered(number); {
		case f == nil:
		case wire != f.wire && (!f.repeated || f.message != nil || wire != protowire.BytesType):
			// Other readers take such a field as unknown, and so as zero.
			r.fail(m, fmt.Sprintf("the field %s has the wrong wire type", f.name))
			return found
		case f.repeated:
			if !found[f.index].sent {
				found[f.index] = value{data: data, sent: true}
			}
		default:
			set(found, m, f, &v)
		}
		data = data[n+rest:]
	}
	return found
}

// set follows Protobuf's rules: the last value counts, but the parts of a message add up.
func set(found []value, m *Message, f *member, v *value) {
	if f.oneof > 0 {
		choice := &found[len(m.fields)+f.oneof-1]
		if choice.sent && int(choice.bits) != f.index {
			found[choice.bits] = value{}
		}
		choice.bits, choice.sent = uint64(f.index), true
	}
	if to := &found[f.index]; f.message != nil && to.sent {
		to.data = append(to.data, v.data...)
	} else {
		to.bits, to.data, to.sent = v.bits, slices.Clip(v.data), true
	}
}

func (r *Reader) close(found []value) { r.stack = r.stack[:len(r.stack)-len(found)] }

// in returns the field's value, or nil if it is absent.
func (f *member) in(found []value) *value {
	if v := &found[f.index]; v.sent {
		return v
	} else if f.optional {
		return nil
	}
	return &f.byDefault
}

// pick keeps what is wanted of a value.
func (r *Reader) pick(st *step, v *value, depth int) {
	if st.wanted >= 0 && r.out.Err() == nil {
		r.out.Begin()
		r.spell(st.member, v, depth)
		r.out.Keep(st.wanted)
	}
	if st.inside == nil && st.keys == nil || !r.out.Enter(depth) {
		return
	}
	if st.keys != nil {
		entries := r.openMap(st.member, v.data, st.keys)
		for i := range entries {
			r.pick(st.keys[string(entries[i].key)], &entries[i].value, depth+1)
		}
		r.closeMap(entries)
		return
	}
	m := st.member.message
	if m.meaning == asObject {
		depth++
	}
	found := r.open(m, v.data)
	for _, inner := range st.inside {
		if v := inner.member.in(found); v != nil {
			r.pick(inner, v, depth)
		}
	}
	r.close(found)
}

// elements yields those of a repeated field, packed or not, from data that open has checked.
func (r *Reader) elements(f *member, data []byte) iter.Seq[value] {
	return func(yield func(value) bool) {
		for len(data) > 0 && r.out.Err() == nil {
			var v value
			number, wire, n := protowire.ConsumeTag(data)
			data = data[n+consume(&v, number, wire, data[n:]):]
			if number != f.number {
				continue
			}
			var packed []byte
			if wire != f.wire {
				packed = v.data
			} else if !yield(v) {
				return
			}
			for ; len(packed) > 0; packed = packed[n:] {
				n = consume(&v, number, f.wire, packed)
				if n < 0 {
					r.out.Fail(field.InvalidProtobuf, fmt.Sprintf("the packed Protobuf field %s is cut short", f.name))
					return
				} else if !yield(v) {
					return
				}
			}
		}
	}
}

// openMap returns the last entry for each key, in order of keys; or just for those
// in only, unless that is nil. They hold until they are passed to closeMap.
func (r *Reader) openMap(f *member, data []byte, only map[string]*step) []entry {
	base := len(r.entries)
	for element := range r.elements(f, data) {
		found := r.open(f.message, element.data)
		if key := r.key(f.message.fields[0].kind, &found[0]); only == nil || only[string(key)] != nil {
			r.entries = append(r.entries, entry{key, found[1]})
		}
		r.close(found)
	}
	entries := r.entries[base:]
	slices.Reverse(entries)
	slices.SortStableFunc(entries, func(a, b entry) int { return bytes.Compare(a.key, b.key) })
	entries = slices.CompactFunc(entries, func(a, b entry) bool { return bytes.Equal(a.key, b.key) })
	r.entries = r.entries[:base+len(entries)]
	return entries
}

func (r *Reader) closeMap(entries []entry) { r.entries = r.entries[:len(r.entries)-len(entries)] }

func (r *Reader) key(k protoreflect.Kind, v *value) []byte {
	start := len(r.keys)
	switch k {
	case protoreflect.StringKind:
		return v.data
	case protoreflect.BoolKind:
		r.keys = strconv.AppendBool(r.keys, v.bits != 0)
	case protoreflect.Uint64Kind, protoreflect.Fixed64Kind:
		r.keys = strconv.AppendUint(r.keys, v.bits, 10)
	default:
		r.keys = strconv.AppendInt(r.keys, integer(k, v.bits), 10)
	}
	return r.keys[start:]
}
