package avro

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/twmb/avro"
	"github.com/twmb/avro/ocf"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/text"
	"github.com/valued-project/valued/internal/testkit/wire"
)

func want(paths ...string) *field.Wanted {
	w := &field.Wanted{RecordSize: 1 << 16, Nesting: 16}
	for _, path := range paths {
		w.Fields = append(w.Fields, field.Spec{Path: path})
	}
	return w
}

func planOf(t testing.TB, schema string, paths ...string) *Plan {
	s, err := Parse(schema)
	if err != nil {
		t.Fatal(err)
	}
	return s.Plan(want(paths...))
}

func reasonOf(err error) field.Reason {
	if r, ok := errors.AsType[*field.Rejection](err); ok {
		return r.Reason
	}
	return ""
}

func FuzzReadAgreesWithTheLibrary(f *testing.F) {
	const schema = `{"type":"record","name":"a.R","fields":[
		{"name":"u","type":["null","boolean","int","long","float","double","string","bytes","R",
			{"type":"enum","name":"E","symbols":["X","Y"]},{"type":"fixed","name":"b.F","size":2},{"type":"array","items":["null","E","R"]}]},
		{"name":"m","type":{"type":"map","values":["long","R"]}},
		{"name":"l","type":["null",{"type":"long","logicalType":"timestamp-micros"},{"type":"bytes","logicalType":"decimal","precision":900,"scale":3}]}]}`
	for _, u := range []string{"\x00", "\x02\x01", "\x04\x03", "\x06\xff\xff\x01", "\x08abcd", "\x0aabcdefgh", "\x0c\x06\xc3\xa9\"", "\x0e\x02\xff", "\x10\x04\x02\x00\x00", "\x12\x02", "\x14ab", "\x16\x03\x06\x00\x02\x00\x00"} {
		for _, rest := range []string{"\x00\x00", "\x02\x02k\x00\x54\x00\x02\x01", "\x02\x02k\x02\x02\x01\x00\x00\x00\x04\x04\xfe\x01"} {
			f.Add([]byte(u + rest))
		}
	}
	paths := []string{"", "u", "u.u", "m.k", "m.k.u", "l"}
	oracle, plans := avro.MustParse(schema), []*Plan{planOf(f, schema, paths...), planOf(f, schema, "u.u", "m.k.u")}
	f.Fuzz(func(t *testing.T, data []byte) {
		var r Reader
		for _, plan := range plans {
			values := make([]field.Value, len(plan.wanted.Fields))
			err := r.Read(plan, values, data)
			var record any
			rest, oracleErr := oracle.Decode(data, &record)
			if valid := oracleErr == nil && len(rest) == 0; err != nil && valid && reasonOf(err) == field.InvalidAvro && !strings.Contains(err.Error(), "boolean") && !strings.Contains(err.Error(), "32 bits") {
				t.Fatalf("the library reads it, and we say: %v", err)
			} else if err == nil && len(rest) > 0 && oracleErr == nil {
				t.Fatal("the library has bytes left")
			} else if err != nil || !valid { // the library also refuses padded numbers, and checks what we pass over
				continue
			}
			for i, spec := range plan.wanted.Fields {
				theirs := record
				for key := range strings.FieldsFuncSeq(spec.Path, func(c rune) bool { return c == '.' }) {
					members, _ := theirs.(map[string]any)
					theirs = members[key]
				}
				if repeated := bytes.Count(data, []byte("\x02k")) > 1; !wire.Agrees(decoded(values[i]), theirs) && !repeated {
					t.Fatalf("%q is %s, want %#v", spec.Path, values[i].Raw, theirs)
				}
			}
		}
	})
}

// decoded returns an error for what should be JSON and is not.
func decoded(v field.Value) (x any) {
	switch v.Kind {
	case field.Absent:
		return nil
	case field.ASCII, field.Unicode:
		return string(v.Text())
	}
	d := json.NewDecoder(bytes.NewReader(v.Raw))
	d.UseNumber()
	if err := d.Decode(&x); err != nil {
		return err
	}
	return x
}

func TestHostileRecordsAreRejected(t *testing.T) {
	huge := string(binary.AppendVarint(nil, math.MaxInt64))
	doubling := `"null"`
	for i := range 14 {
		doubling = fmt.Sprintf(`{"type":"record","name":"R%d","fields":[{"name":"a","type":%s},{"name":"b","type":%q}]}`, i, doubling, map[bool]string{true: "null", false: fmt.Sprint("R", i-1)}[i == 0])
	}
	longName := `{"type":"array","items":{"type":"enum","name":"E","symbols":["` + strings.Repeat("x", 1000) + `"]}}`
	for _, tt := range []struct {
		schema, data string
		paths        []string
		want         field.Reason
	}{
		{`{"type":"array","items":"null"}`, huge + "\x00", []string{"", "x"}, field.OverLimit},
		{`{"type":"array","items":"null"}`, string(binary.AppendVarint(nil, math.MinInt64)) + "\x00\x00", []string{"", "x"}, field.OverLimit},
		{`{"type":"map","values":"int"}`, huge, []string{"", "x"}, field.InvalidAvro},
		{`"string"`, huge, []string{"", "x"}, field.InvalidAvro},
		{`"string"`, "\x01", []string{"", "x"}, field.InvalidAvro},
		{`"string"`, "\x02\xff", []string{""}, field.InvalidUTF8},
		{`{"type":"record","name":"R","fields":[{"name":"r","type":["null","R"]}]}`, strings.Repeat("\x02", 16) + "\x00", []string{"", "x"}, field.OverLimit},
		{doubling, "", []string{"", "x"}, field.OverLimit},
		{longName, "\xd0\x0f" + strings.Repeat("\x00", 1001), []string{""}, field.OverLimit},
		{`{"type":"map","values":"int"}`, "\x04\x02x\x02\x02x\x04\x00", []string{"x"}, field.DuplicateField},
	} {
		for _, path := range tt.paths {
			if err := new(Reader).Read(planOf(t, tt.schema, path), make([]field.Value, 1), []byte(tt.data)); reasonOf(err) != tt.want {
				t.Errorf("%.50s, path %q: got %v, want %s", tt.schema, path, err, tt.want)
			}
		}
	}
}

func TestLogicalTypesThatPythonLacks(t *testing.T) {
	for _, tt := range [][3]string{
		{`{"type":"bytes","logicalType":"big-decimal"}`, "\x08\x04\x07\xcf\x04", "19.99"},
		{`{"type":"fixed","name":"U","size":16,"logicalType":"uuid"}`, "0123456789abcdef", "30313233-3435-3637-3839-616263646566"},
		{`{"type":"long","logicalType":"timestamp-nanos"}`, "\x01", "1969-12-31T23:59:59.999999999Z"},
	} {
		values := make([]field.Value, 1)
		if err := new(Reader).Read(planOf(t, tt[0], ""), values, []byte(tt[1])); err != nil || string(values[0].Raw) != tt[2] {
			t.Errorf("%s: got %s %v, want %s", tt[0], values[0].Raw, err, tt[2])
		}
	}
}

func readContainer(file []byte, limit int64) (states []string, err error) {
	layout, err := New(want("state")).Open(&text.Source{File: bytes.NewReader(file), MaxSize: limit})
	if layout == nil {
		return nil, err
	}
	rows, err := layout.Rows()
	for values := make([]field.Value, 1); err == nil; {
		var rejected error
		_, rejected, err = rows.Read(values)
		if rejected != nil {
			states = append(states, string(reasonOf(rejected)))
		} else if err == nil {
			states = append(states, string(values[0].Raw))
		}
	}
	return states, err
}

func TestContainers(t *testing.T) {
	fixtures := wire.Load()
	var states []string
	for _, m := range fixtures.Streams["json"] {
		var step struct{ State string }
		_ = json.Unmarshal(m.Value, &step)
		states = append(states, step.State)
	}
	for codec, file := range fixtures.Containers {
		if got, err := readContainer(file, 0); !errors.Is(err, io.EOF) || fmt.Sprint(got) != fmt.Sprint(states) {
			t.Errorf("%s: got %v, %v", codec, got, err)
		}
		if _, err := readContainer(file[:len(file)-20], 0); !errors.Is(err, errDamaged) {
			t.Errorf("%s, cut short: %v", codec, err)
		}
		if _, err := readContainer(file, 200); !errors.Is(err, text.ErrTooLarge) {
			t.Errorf("%s, over its limit: %v", codec, err)
		}
	}
	for _, codec := range []ocf.Codec{ocf.SnappyCodec(), ocf.MustZstdCodec(nil, nil)} {
		var file bytes.Buffer
		w, err := ocf.NewWriter(&file, avro.MustParse(`{"type":"record","name":"R","fields":[{"name":"state","type":"string"}]}`), ocf.WithCodec(codec))
		for _, state := range []string{"a", "\xff", "b"} {
			err = errors.Join(err, w.Encode(map[string]any{"state": state}))
		}
		if err := errors.Join(err, w.Close()); err != nil {
			t.Fatal(err)
		}
		if got, err := readContainer(file.Bytes(), 0); !errors.Is(err, io.EOF) || fmt.Sprint(got) != "[a invalid_utf8 b]" {
			t.Errorf("%s: got %v, %v", codec.Name(), got, err)
		}
	}
}

func FuzzContainer(f *testing.F) {
	for _, file := range wire.Load().Containers {
		f.Add(file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		const limit = 1 << 16
		if states, _ := readContainer(file, limit); len(states) > limit {
			t.Errorf("%d records in at most %d bytes", len(states), limit)
		}
	})
}
