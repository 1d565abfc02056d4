package json

import (
	"bytes"
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/valued-project/valued/ingest/internal/field"
)

func newParser(paths ...string) (field.Parser, []field.Value) {
	wanted := &field.Wanted{RecordSize: 2000, Nesting: 8}
	for _, path := range paths {
		wanted.Fields = append(wanted.Fields, field.Spec{Path: path})
	}
	return New(wanted).NewParser(), make([]field.Value, len(paths))
}

func reasonOf(err error) string {
	if rejection, ok := errors.AsType[*field.Rejection](err); ok {
		return string(rejection.Reason)
	}
	return ""
}

func TestParse(t *testing.T) {
	parser, got := newParser("a", "b.c", "b.d", "e", "f", "g")
	for _, message := range []string{`{"g":"an earlier record's"}`, `{"a":"caf\u00e9","b":{"c":-1.50},"b.d":"x","e":"\ud83d\n","f":[1, 2]}`} {
		if err := parser.Parse(got, []byte(message)); err != nil {
			t.Fatal(err)
		}
	}
	want := []field.Value{
		{Kind: field.Unicode, Raw: []byte(`caf\u00e9`), Decoded: []byte("café")},
		{Kind: field.Number, Raw: []byte("-1.50")},
		{Kind: field.ASCII, Raw: []byte("x")},
		{Kind: field.Unicode, Raw: []byte(`\ud83d\n`), Decoded: []byte("\ufffd\n"), Lossy: true},
		{Kind: field.Array, Raw: []byte("[1, 2]")},
		{},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

var badMessages = []struct{ data, reason, message string }{
	{``, "invalid_json", "expected a value"},
	{`{"state":"a"`, "invalid_json", "byte 13"},
	{`{"state":"a"} x`, "invalid_json", "end of the record"},
	{`{"state":"a",}`, "invalid_json", "key"},
	{`{"state":"a","x":01}`, "invalid_json", "comma"},
	{`{"state":"a\q"}`, "invalid_json", "escape"},
	{"{\"state\":\"a\tb\"}", "invalid_json", "quote"},
	{`["a"]`, "wrong_type", "an array"},
	{`{"state":"a","reward":NaN}`, "invalid_number", "finite"},
	{`{"state":"a","reward":-Infinity}`, "invalid_number", "finite"},
	{`{"state":"a","state":"b"}`, "duplicate_field", "twice"},
	{"{\"state\":\"a\",\"x\":\"\xff\"}", "invalid_utf8", "byte 19"},
	{`{"x":"` + strings.Repeat("a", 2000) + `"}`, "over_limit", "limits.record_size"},
	{`{"x":` + strings.Repeat("[", 1000), "over_limit", "limits.nesting"},
	{"\x00\x00\x00\x00\x2a\x08cart", "binary_format", "Avro or Protobuf in the Schema Registry's framing (schema id 42)"},
	{"Obj\x01\x04\x14avro.codec", "binary_format", "Avro"},
	{"\x0a\x04cart\x11\x00\x00\x00\x00\x00\x00\xf0\x3f", "binary_format", "Protobuf"},
	{"\x08cart\x00\x00", "binary_format", "Avro"},
}

func TestParseRejects(t *testing.T) {
	parser, values := newParser("state")
	for _, tt := range badMessages {
		if err := parser.Parse(values, []byte(tt.data)); reasonOf(err) != tt.reason || !strings.Contains(err.Error(), tt.message) {
			t.Errorf("%.40q: got %s: %v; want %s: %s", tt.data, reasonOf(err), err, tt.reason, tt.message)
		}
	}
}

// encoding/json is the oracle, both for what is JSON and for what its text says.
func FuzzParse(f *testing.F) {
	f.Add([]byte(`{"episode":"\ud83d\ude00","state":"a\u00e9","x":[{},null,1.5e2,false]}`))
	for _, bad := range badMessages {
		f.Add([]byte(bad.data))
	}
	paths := []string{"episode", "state"}
	parser, values := newParser(paths...)
	f.Fuzz(func(t *testing.T, data []byte) {
		err := parser.Parse(values, data)
		data = bytes.TrimPrefix(data, []byte("\ufeff"))
		valid := json.Valid(data) && utf8.Valid(data)
		if err != nil {
			if valid && reasonOf(err) == "invalid_json" {
				t.Fatalf("valid JSON was refused: %v", err)
			}
			return
		}
		var members map[string]json.RawMessage
		if !valid || json.Unmarshal(data, &members) != nil {
			t.Fatal("invalid JSON was accepted")
		}
		for i, path := range paths {
			want := string(members[path])
			if strings.HasPrefix(want, `"`) {
				if err := json.Unmarshal(members[path], &want); err != nil {
					t.Fatal(err)
				}
			}
			if got := string(values[i].Text()); got != want {
				t.Fatalf("%s is %q, want %q", path, got, want)
			}
		}
	})
}

func TestTheKeysOfOneRecordDoNotMisleadInTheNext(t *testing.T) {
	parser, values := newParser("state", "a.state")
	for _, tt := range []struct{ record, top, inner string }{
		{`{"a":{"state":"1"}}`, "", "1"},
		{`{"a":0,"state":"2"}`, "2", ""},
		{`{"b":{"state":"3"}}`, "", ""},
		{`{"b":0,"state" : "4"}`, "4", ""},
		{`{"b":0,"state2":"5"}`, "", ""},
		{`{"b":{` + strings.Repeat(`"x":0,`, 70) + `"state":"6"},"state":"7","a":{"state":"8"}}`, "7", "8"},
	} {
		if err := parser.Parse(values, []byte(tt.record)); err != nil || string(values[0].Raw) != tt.top || string(values[1].Raw) != tt.inner {
			t.Errorf("%s has %q and %q: %v", tt.record, values[0].Raw, values[1].Raw, err)
		}
	}
}
