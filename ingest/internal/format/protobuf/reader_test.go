package protobuf

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/prototext"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/internal/testkit/wire"
)

func parse(t testing.TB, source string) *File {
	t.Helper()
	f, err := Parse(source, nil)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func read(m *Message, data []byte, paths ...string) ([]field.Value, error) {
	w := &field.Wanted{RecordSize: 1 << 16, Nesting: 16}
	for _, path := range paths {
		w.Fields = append(w.Fields, field.Spec{Path: path})
	}
	values := make([]field.Value, len(paths))
	return values, new(Reader).Read(m.Plan(w), values, data)
}

func reasonOf(err error) field.Reason {
	if r, ok := errors.AsType[*field.Rejection](err); ok {
		return r.Reason
	}
	return ""
}

// plain turns what the library decoded into maps, lists and scalars.
func plain(f protoreflect.FieldDescriptor, v protoreflect.Value) any {
	switch x := v.Interface().(type) {
	case protoreflect.Message:
		members := make(map[string]any)
		for i := range x.Descriptor().Fields().Len() {
			if f := x.Descriptor().Fields().Get(i); x.Has(f) || !f.HasPresence() || f.HasDefault() {
				members[string(f.Name())] = plain(f, x.Get(f))
			}
		}
		return members
	case protoreflect.Map:
		members := make(map[string]any)
		for key, v := range x.Range {
			members[key.String()] = plain(f.MapValue(), v)
		}
		return members
	case protoreflect.List:
		items := []any{}
		for i := range x.Len() {
			items = append(items, plain(f, x.Get(i)))
		}
		return items
	case protoreflect.EnumNumber:
		if symbol := f.Enum().Values().ByNumber(x); symbol != nil {
			return string(symbol.Name())
		}
	case []byte:
		return base64.StdEncoding.EncodeToString(x)
	case string, bool, float32, float64:
		return x
	}
	return json.Number(v.String())
}

func FuzzReadAgreesWithTheLibrary(f *testing.F) {
	const shared = `message M {
		enum E { X = 0; Y = 1; }
		? int32 a = 1; ? sint32 b = 2; ? uint32 c = 3; ? int64 d = 4; ? sint64 e = 5; ? uint64 f = 6; ? sfixed32 g = 7; ? fixed64 h = 8;
		? float i = 9; ? double j = 10; ? bool k = 11; ? string l = 12; ? bytes n = 13; ? E o = 14; ? M m = 15;
		repeated sint32 p = 16; repeated M q = 17; map<string, M> r = 18; map<sint32, E> s = 19; oneof t { M u = 20; string v = 999; }`
	files := []*File{
		parse(f, `syntax = "proto3";`+strings.ReplaceAll(shared, "?", "")+"}"),
		parse(f, `syntax = "proto2";`+strings.ReplaceAll(shared, "?", "optional")+`
			optional group W = 21 { optional float x = 1 [default = 0.1]; } optional sint64 y = 22 [default = -4]; optional E z = 23 [default = Y]; }`),
	}
	var all []byte
	for _, text := range []string{
		``, `a:-1 b:-2 c:3 d:-4 e:-5 f:18446744073709551615 g:-7 h:8 i:0.1 j:1e300 k:true l:"é\n" n:"\xff" o:Y`, `m{a:1 m{l:"x"}}`, `m{b:2} p:[1,-1] q{} q{a:1}`,
		`r{key:"k" value{a:1}} s{key:-1 value:Y}`, `r{key:"k" value{b:1}} r{key:"" value{}} u{a:1}`, `v:"v"`, `u{b:2} j:nan W{}`,
	} {
		m := dynamicpb.NewMessage(files[1].descriptor.Messages().Get(0))
		if err := prototext.Unmarshal([]byte(text), m); err != nil {
			f.Fatal(err)
		}
		data, _ := proto.Marshal(m)
		all = append(all, data...) // which merges them
		f.Add(data)
		f.Add(bytes.Clone(all))
	}
	f.Add([]byte("\x82\x01\x02\x01\x02\x80\x01\x03")) // packed, then not
	paths := []string{"", "a", "l", "o", "p", "m.a", "m.m.l", "r.k", "r.k.a", "s.-1", "u.a", "v", "w.x", "y"}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, file := range files {
			sent := bytes.Clone(data)
			values, err := read(file.top[0], sent, paths...)
			if !bytes.Equal(sent, data) {
				t.Fatal("the message was changed")
			}
			m := dynamicpb.NewMessage(file.descriptor.Messages().Get(0))
			if reasonOf(err) == field.InvalidProtobuf && strings.Contains(err.Error(), "wrong wire type") || !unmarshals(data, m) {
				continue // the library also checks values that a later one replaces
			} else if reasonOf(err) == field.InvalidProtobuf {
				t.Fatalf("the library reads it, and we say: %v", err)
			}
			for i := 0; err == nil && i < len(paths); i++ {
				theirs := plain(nil, protoreflect.ValueOfMessage(m))
				for key := range strings.FieldsFuncSeq(paths[i], func(c rune) bool { return c == '.' }) {
					members, _ := theirs.(map[string]any)
					theirs = members[key]
				}
				if !wire.Agrees(decoded(t, values[i]), theirs) {
					t.Fatalf("%q is %s, want %#v", paths[i], values[i].Raw, theirs)
				}
			}
		}
	})
}

// unmarshals outlives the library's panic on a map's key that comes in two wire types.
func unmarshals(data []byte, m proto.Message) bool {
	defer func() { _ = recover() }()
	return proto.Unmarshal(data, m) == nil
}

func decoded(t *testing.T, v field.Value) (x any) {
	if v.Kind == field.ASCII || v.Kind == field.Unicode {
		return string(v.Text())
	}
	d := json.NewDecoder(bytes.NewReader(v.Raw))
	d.UseNumber()
	if d.Decode(&x) != nil && v.Kind != field.Absent {
		t.Fatalf("not JSON: %s", v.Raw)
	}
	return x
}

func TestHostileMessagesAreRejected(t *testing.T) {
	m := parse(t, `syntax = "proto3"; import "google/protobuf/struct.proto";
		message M { M m = 1; repeated M all = 2; google.protobuf.Value v = 3; string `+strings.Repeat("x", 1000)+` = 4; }`).top[0]
	wrap := func(number protowire.Number, data []byte) []byte {
		return protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), data)
	}
	var deep, lists []byte
	for range 16 {
		deep, lists = wrap(1, deep), wrap(6, wrap(1, lists))
	}
	for data, want := range map[string]field.Reason{
		string(deep):                     field.OverLimit,
		string(wrap(3, lists)):           field.OverLimit,
		strings.Repeat("\x12\x00", 1000): field.OverLimit,
		strings.Repeat("\x7b", 60_000):   field.InvalidProtobuf,
		"\x0a\xff\xff\xff\xff\xff\x7f":   field.InvalidProtobuf,
		"\x22\x01\xff":                   field.InvalidUTF8,
	} {
		if _, err := read(m, []byte(data), ""); reasonOf(err) != want {
			t.Errorf("%.20q: got %v, want %s", data, err, want)
		}
	}
}

func TestMapAsARegistryPrintsIt(t *testing.T) {
	m := parse(t, `syntax = "proto3"; import "google/type/money.proto";
		message M { repeated TagsEntry tags = 1; google.type.Money cost = 2; message TagsEntry { option map_entry = true; string key = 1; int32 value = 2; } }`).top[0]
	if values, err := read(m, []byte("\x0a\x05\x0a\x01k\x10\x07\x12\x02\x10\x03"), "tags.k", "cost.units"); err != nil || string(values[0].Raw)+string(values[1].Raw) != "73" {
		t.Errorf("got %v, %v", values, err)
	}
}

func TestMessageIndexes(t *testing.T) {
	f := parse(t, `syntax = "proto3"; message A {} message B { map<string, string> m = 1; message C {} message D {} }`)
	for indexes, want := range map[string]string{
		"\x00": "A", "\x02\x00": "A", "\x02\x02": "B", "\x04\x02\x00": "B.C", "\x04\x02\x04": "B.D",
		"\x04\x02\x02": "may mean B.C or B.D", "\x02\x04": "no type", "\x02\x01": "no type", "\x01": "no type", "\xfe\xff\xff\x7f\x02": "no type",
	} {
		if m, rest, err := f.Indexed([]byte(indexes + "!")); err == nil && (m.name != want || string(rest) != "!") || err != nil && (len(want) < 4 || !strings.Contains(err.Error(), want)) {
			t.Errorf("%q: got %v %v, want %s", indexes, m, err, want)
		}
	}
}
