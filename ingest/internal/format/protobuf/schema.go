package protobuf

import (
	"encoding/binary"
	"fmt"
	"math"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/valued-project/valued/ingest/internal/field"
)

// File is a schema, with all that it imports. It never changes.
type File struct {
	descriptor protoreflect.FileDescriptor
	types      map[protoreflect.FullName]*Message
	top        []*Message
	declared   []*Message // in the file itself, nested ones too
}

// Message is a type of message. It may contain itself.
type Message struct {
	name    string
	meaning meaning
	isEntry bool // of a map
	fields  []*member
	low     []*member // by number, which is faster than
	high    map[protowire.Number]*member
	oneofs  int
	nested  []*Message
}

// member is one of a message's fields.
type member struct {
	name    []byte
	number  protowire.Number
	index   int
	oneof   int // from 1, or 0
	kind    protoreflect.Kind
	wire    protowire.Type
	message *Message
	symbols map[int32][]byte // an enum's; nil for the one that means null

	repeated, isMap bool
	// optional means that it is absent when it is not sent. Otherwise it is then byDefault.
	optional  bool
	byDefault value
}

// meaning is what a well-known type stands for.
type meaning uint8

const (
	asObject  meaning = iota
	asContent         // whichever of its fields is there
	asTime
	asSeconds
	asDate
	asDecimal
)

// wellKnown has the kinds of each type's fields, lest another take its name.
var wellKnown = map[string]meaning{
	"google.protobuf.Timestamp int64 int32":                          asTime,
	"google.protobuf.Duration int64 int32":                           asSeconds,
	"google.type.Date int32 int32 int32":                             asDate,
	"confluent.type.Decimal bytes uint32 int32":                      asDecimal,
	"google.type.Decimal string":                                     asContent,
	"google.protobuf.DoubleValue double":                             asContent,
	"google.protobuf.FloatValue float":                               asContent,
	"google.protobuf.Int64Value int64":                               asContent,
	"google.protobuf.UInt64Value uint64":                             asContent,
	"google.protobuf.Int32Value int32":                               asContent,
	"google.protobuf.UInt32Value uint32":                             asContent,
	"google.protobuf.BoolValue bool":                                 asContent,
	"google.protobuf.StringValue string":                             asContent,
	"google.protobuf.BytesValue bytes":                               asContent,
	"google.protobuf.Struct []":                                      asContent,
	"google.protobuf.ListValue []":                                   asContent,
	"google.protobuf.Value enum double string bool Struct ListValue": asContent,
}

func meaningOf(d protoreflect.MessageDescriptor) meaning {
	words := []string{string(d.FullName())}
	for i := range d.Fields().Len() {
		switch f := d.Fields().Get(i); {
		case f.Cardinality() == protoreflect.Repeated:
			words = append(words, "[]")
		case f.Message() != nil:
			words = append(words, string(f.Message().Name()))
		default:
			words = append(words, f.Kind().String())
		}
	}
	return wellKnown[strings.Join(words, " ")]
}

func (f *File) convertAll(list protoreflect.MessageDescriptors) (all []*Message) {
	for i := range list.Len() {
		m := f.convert(list.Get(i))
		all = append(all, m)
		if !m.isEntry {
			f.declared = append(f.declared, m)
		}
		m.nested = f.convertAll(list.Get(i).Messages())
	}
	return all
}

func (f *File) convert(d protoreflect.MessageDescriptor) *Message {
	const lowNumbers = 256
	if known := f.types[d.FullName()]; known != nil {
		return known
	}
	m := &Message{name: string(d.FullName()), meaning: meaningOf(d), isEntry: d.IsMapEntry(), oneofs: d.Oneofs().Len(), high: make(map[protowire.Number]*member)}
	f.types[d.FullName()] = m
	for i := range d.Fields().Len() {
		added := f.convertField(d.Fields().Get(i))
		m.fields = append(m.fields, added)
		if n := int(added.number); n >= 0 && n < lowNumbers {
			m.low = append(m.low, make([]*member, max(0, n+1-len(m.low)))...)
			m.low[n] = added
		} else {
			m.high[added.number] = added
		}
	}
	return m
}

func (f *File) convertField(d protoreflect.FieldDescriptor) *member {
	m := &member{
		name: []byte(d.Name()), number: d.Number(), index: d.Index(), kind: d.Kind(), wire: wireType(d.Kind()),
		repeated: d.Cardinality() == protoreflect.Repeated,
		optional: d.HasPresence() && !d.HasDefault() || d.ContainingOneof() != nil,
	}
	if oneof := d.ContainingOneof(); oneof != nil {
		m.oneof = oneof.Index() + 1
	}
	if enum := d.Enum(); enum != nil && enum.FullName() != "google.protobuf.NullValue" {
		m.symbols = make(map[int32][]byte)
		for i := enum.Values().Len() - 1; i >= 0; i-- { // so that the first of aliases stays
			m.symbols[int32(enum.Values().Get(i).Number())] = []byte(enum.Values().Get(i).Name())
		}
	}
	if d.Message() != nil {
		m.message = f.convert(d.Message())
		m.isMap = m.repeated && m.message.isEntry && d.Message().Fields().Len() == 2
	} else if d.HasDefault() {
		m.byDefault = encode(d.Kind(), d.Default())
	}
	return m
}

func wireType(k protoreflect.Kind) protowire.Type {
	switch k {
	case protoreflect.StringKind, protoreflect.BytesKind, protoreflect.MessageKind:
		return protowire.BytesType
	case protoreflect.DoubleKind, protoreflect.Fixed64Kind, protoreflect.Sfixed64Kind:
		return protowire.Fixed64Type
	case protoreflect.FloatKind, protoreflect.Fixed32Kind, protoreflect.Sfixed32Kind:
		return protowire.Fixed32Type
	case protoreflect.GroupKind:
		return protowire.StartGroupType
	}
	return protowire.VarintType
}

// encode returns a declared default as it would be sent.
func encode(k protoreflect.Kind, v protoreflect.Value) value {
	switch k {
	case protoreflect.StringKind:
		return value{data: []byte(v.String())}
	case protoreflect.BytesKind:
		return value{data: v.Bytes()}
	case protoreflect.BoolKind:
		return value{bits: protowire.EncodeBool(v.Bool())}
	case protoreflect.EnumKind:
		return value{bits: uint64(v.Enum())}
	case protoreflect.FloatKind:
		return value{bits: uint64(math.Float32bits(float32(v.Float())))}
	case protoreflect.DoubleKind:
		return value{bits: math.Float64bits(v.Float())}
	case protoreflect.Sint32Kind, protoreflect.Sint64Kind:
		return value{bits: protowire.EncodeZigZag(v.Int())}
	case protoreflect.Uint32Kind, protoreflect.Uint64Kind, protoreflect.Fixed32Kind, protoreflect.Fixed64Kind:
		return value{bits: v.Uint()}
	}
	return value{bits: uint64(v.Int())}
}

func (m *Message) numbered(n protowire.Number) *member {
	if int(n) < len(m.low) {
		return m.low[n]
	}
	return m.high[n]
}

// SoleField names the message's field, if it has just one.
func (m *Message) SoleField() string {
	if len(m.fields) != 1 || m.meaning != asObject {
		return ""
	}
	return string(m.fields[0].name)
}

// Messages lists the types that the file itself declares.
func (f *File) Messages() []*Message { return f.declared }

// Named finds a type, with or without its package. With no name the file must have just one.
func (f *File) Named(name string) (*Message, error) {
	if name == "" && len(f.top) == 1 {
		return f.top[0], nil
	}
	var names []string
	for _, m := range f.declared {
		names = append(names, m.name)
		if m.name == name || m.name == string(f.descriptor.Package())+"."+name {
			return m, nil
		}
	}
	return nil, fmt.Errorf("message is %q; choose from %s", name, strings.Join(names, ", "))
}

// Indexed finds the type that a registry's message indexes name, and returns what follows them.
func (f *File) Indexed(data []byte) (m *Message, rest []byte, err error) {
	count, n := binary.Varint(data)
	if n > 0 && count == 0 && len(f.top) > 0 { // short for the first
		return f.top[0], data[n:], nil
	}
	for choices := f.top; n > 0 && count > 0; count-- {
		data = data[n:]
		var i int64
		i, n = binary.Varint(data)
		if n <= 0 {
			break
		}
		m, err = choose(choices, i)
		if m == nil {
			break
		}
		choices = m.nested
		if count == 1 {
			return m, data[n:], nil
		}
	}
	if err == nil {
		err = field.InvalidProtobuf.Because("its message indexes name no type of its schema")
	}
	return nil, nil, err
}

// choose returns nil if there is no such choice. Some serializers count the hidden
// types of maps' entries, and others do not, so it must not matter.
func choose(choices []*Message, index int64) (chosen *Message, err error) {
	var visible int64
	for i, m := range choices {
		if m.isEntry {
			continue
		}
		if int64(i) == index || visible == index {
			if chosen != nil {
				return nil, field.InvalidProtobuf.Because(fmt.Sprintf("its message indexes may mean %s or %s; declare those before any map beside them", chosen.name, m.name))
			}
			chosen = m
		}
		visible++
	}
	return chosen, nil
}
