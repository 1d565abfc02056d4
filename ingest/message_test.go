package ingest

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/sr"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/internal/testkit/wire"
	"github.com/valued-project/valued/online"
)

func serveSchemas(t testing.TB, schemas ...sr.SubjectSchema) (*wire.Registry, *Registry) {
	t.Helper()
	fake := new(wire.Registry)
	fake.Add(schemas...)
	server := httptest.NewServer(fake)
	t.Cleanup(server.Close)
	r, err := NewRegistry(RegistryOptions{URL: server.URL})
	if err != nil {
		t.Fatal(err)
	}
	return fake, r
}

func fromWire(m wire.Message) *Message {
	message := &Message{Key: m.Key, Value: m.Value}
	for _, h := range m.Headers {
		message.Headers = append(message.Headers, h)
	}
	return message
}

func withID(id uint32, payload string) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{0}, id), payload...)
}

func messageDecoder(t testing.TB, m Messages) *Decoder {
	t.Helper()
	schema, err := Options{Messages: m}.NewSchema(online.Config{Gamma: 1, Estimators: []string{"mc"}, IdleTimeout: time.Hour})
	if err != nil {
		t.Fatal(err)
	}
	return schema.NewDecoder()
}

func appendAll(t *testing.T, d *Decoder, messages ...*Message) (b Batch) {
	t.Helper()
	for _, m := range messages {
		if err := d.Append(t.Context(), &b, m); err != nil {
			t.Fatal(err)
		}
	}
	return b
}

func exactJSON(t *testing.T, text []byte) (v any) {
	t.Helper()
	d := json.NewDecoder(bytes.NewReader(text))
	d.UseNumber()
	if d.Decode(&v) != nil {
		t.Fatalf("not JSON: %s", text)
	}
	return v
}

func listPaths(prefix string, v any, into map[string]any) {
	members, _ := v.(map[string]any)
	for name, member := range members {
		into[prefix+name] = member
		listPaths(prefix+name+".", member, into)
	}
}

func plainValue(t *testing.T, v field.Value) any {
	switch v.Kind {
	case field.Absent:
		return v.Kind
	case field.ASCII, field.Unicode:
		return string(v.Text())
	}
	return exactJSON(t, v.Raw)
}

// Python registers descriptors, and a registry serves them as text.
func protoAsText(t *testing.T, schemas []sr.SubjectSchema) []sr.SubjectSchema {
	schemas = slices.Clone(schemas)
	for i, s := range schemas {
		if name := "shop/events.proto"; s.Type == sr.TypeProtobuf {
			if len(s.References) == 0 {
				name = "shop/common.proto"
			}
			text, err := os.ReadFile(wire.Path(name))
			schemas[i].Schema.Schema = string(text)
			if err != nil {
				t.Fatal(err)
			}
		}
	}
	return schemas
}

func TestEveryTypeThatPythonWrote(t *testing.T) {
	fixtures := wire.Load()
	for _, schemas := range [][]sr.SubjectSchema{fixtures.Schemas, protoAsText(t, fixtures.Schemas)} {
		_, registry := serveSchemas(t, schemas...)
		for name, c := range fixtures.Cases {
			want := map[string]any{"card": field.Absent, "page.nowhere": field.Absent, "counts.z": field.Absent}
			listPaths("", exactJSON(t, c.Want), want)
			if !strings.HasPrefix(name, "json") {
				want[""] = exactJSON(t, c.Want)
			}
			wanted := &field.Wanted{RecordSize: 1000, Nesting: 4}
			for path := range want {
				wanted.Fields = append(wanted.Fields, field.Spec{Path: path})
			}
			format, _ := newMessageFormat(Messages{Registry: registry}, wanted)
			p, values := format.newParser(), make([]field.Value, len(want))
			rejected, err := p.parse(t.Context(), values, fromWire(c))
			key, keyRejected, keyErr := p.key(t.Context(), fromWire(c))
			if err := errors.Join(rejected, err, keyRejected, keyErr); err != nil || string(key.Text()) != c.WantKey {
				t.Fatalf("%s: key %q, want %q: %v", name, key.Text(), c.WantKey, err)
			}
			for i, f := range wanted.Fields {
				if got := plainValue(t, values[i]); !reflect.DeepEqual(got, want[f.Path]) {
					t.Errorf("%s: %q is %#v, want %#v", name, f.Path, got, want[f.Path])
				}
			}
		}
	}
}

func encodings(registry *Registry) map[string]Messages {
	return map[string]Messages{
		"json": {}, "avro": {Registry: registry}, "protobuf": {Registry: registry, Format: "protobuf"}, "json schema": {Registry: registry},
		"bare avro":     {Schema: wire.Path("step.avsc"), Registry: registry},
		"bare protobuf": {Schema: wire.Path("shop/events.proto"), Message: "Step"},
	}
}

func TestEveryEncodingGivesTheSameRecords(t *testing.T) {
	fixtures := wire.Load()
	_, registry := serveSchemas(t, fixtures.Schemas...)
	var want Batch
	for _, m := range fixtures.Streams["json"] {
		want.Records = append(want.Records, appendAll(t, messageDecoder(t, Messages{}), fromWire(m)).Records...)
	}
	for name, settings := range encodings(registry) {
		var messages []*Message
		for _, m := range fixtures.Streams[name] {
			messages = append(messages, fromWire(m))
		}
		d := messageDecoder(t, settings)
		got := appendAll(t, d, messages...)
		if len(got.Records) != len(messages) || !reflect.DeepEqual(got.Records, want.Records) {
			t.Errorf("%s: got %v %v\nwant %v", name, got.Records, got.Rejected, want.Records)
		}
		if n := testing.AllocsPerRun(10, func() {
			got.Records = got.Records[:0]
			for _, m := range messages {
				_ = d.Append(t.Context(), &got, m)
			}
		}); n > 0 {
			t.Errorf("%s: %v allocations for %d records", name, n, len(messages))
		}
	}
}

func TestMessagesThatAreRejected(t *testing.T) {
	fixtures := wire.Load()
	_, registry := serveSchemas(t, fixtures.Schemas...)
	first := func(stream string) *Message { return fromWire(fixtures.Streams[stream][0]) }
	cut := func(m *Message) *Message { m.Value = m.Value[:len(m.Value)-1]; return m }
	by := encodings(registry)
	notFinite := binary.LittleEndian.AppendUint64([]byte("\x20\x01\x19"), math.Float64bits(math.NaN()))
	for _, tt := range []struct {
		settings     Messages
		message      *Message
		reason, text string
	}{
		{Messages{}, first("avro"), "binary_format", "--schema-registry"},
		{Messages{}, first("json schema"), "binary_format", "--schema-registry"},
		{Messages{}, first("protobuf"), "binary_format", "--schema-registry"},
		{Messages{}, first("bare protobuf"), "binary_format", "(--schema)"},
		{by["bare protobuf"], fromWire(fixtures.Streams["protobuf"][1]), "binary_format", "--schema-registry"},
		{by["bare avro"], first("avro"), "invalid_avro", "--schema-registry"},
		{by["bare avro"], first("json"), "invalid_avro", ""},
		{by["bare protobuf"], first("json"), "invalid_protobuf", "shop.Step"},
		{by["bare protobuf"], &Message{Value: []byte("\x18\x05")}, "invalid_protobuf", "reward has the wrong wire type"},
		{by["bare protobuf"], &Message{Value: notFinite}, "invalid_number", "NaN"},
		{by["protobuf"], first("avro"), "binary_format", "is avro"},
		{by["protobuf"], first("json"), "binary_format", "names no schema"},
		{by["avro"], cut(first("avro")), "invalid_avro", "cut short"},
		{by["avro"], cut(first("protobuf")), "invalid_protobuf", "cut short"},
		{by["avro"], &Message{Value: append(fixtures.Cases["protobuf"].Value[:5:5], 2, 40)}, "invalid_protobuf", "indexes"},
		{by["avro"], &Message{Value: withID(999, "x")}, "unknown_schema", "999"},
		{by["avro"], &Message{Key: []byte("k"), Value: first("json").Value, Headers: []Header{{[]byte(keyHeader), withID(999, "")}}}, "unknown_schema", "its key"},
		{by["avro"], &Message{Value: withID(1, strings.Repeat("x", 1<<20+1))}, "over_limit", "record_size"},
	} {
		b := appendAll(t, messageDecoder(t, tt.settings), tt.message)
		if len(b.Rejected) != 1 || Reason(b.Rejected[0]) != tt.reason || !strings.Contains(b.Rejected[0].Error(), tt.text) {
			t.Errorf("got %v %v, want %s with %q", b.Records, b.Rejected, tt.reason, tt.text)
		}
	}
}

func TestBadSchemaSettings(t *testing.T) {
	for text, m := range map[string]Messages{
		"choose from shop.Step, shop.Key": {Schema: wire.Path("shop/events.proto")},
		"does not go with format: json":   {Schema: wire.Path("step.avsc"), Format: "json"},
		"schema names none":               {Schema: wire.Path("step.avsc"), Message: "Step"},
		"neither .avsc nor .proto":        {Schema: wire.Path("generate.py")},
		"generate.py:1:":                  {Schema: wire.Path("generate.py"), Format: "protobuf"},
		"no such file":                    {Schema: "nowhere.proto"},
	} {
		if _, err := newMessageFormat(m, new(field.Wanted)); err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("got %v, want %q", err, text)
		}
	}
}

func TestPlainBinaryKeysStayAsTheyAre(t *testing.T) {
	fixtures := wire.Load()
	fake, registry := serveSchemas(t, fixtures.Schemas...)
	d := messageDecoder(t, Messages{Registry: registry})
	for i := range uint64(2000) {
		// Small numbers, and those whose bytes hold a known id or ever new ones.
		for _, n := range []uint64{i, 1<<24 + i, (1000 + i) << 24} {
			key := binary.BigEndian.AppendUint64(nil, n)
			if b := appendAll(t, d, &Message{Key: key, Value: fixtures.Streams["json"][0].Value}); len(b.Records) != 1 || b.Records[0].Episode != string(key) {
				t.Fatalf("the key %x gave %v %v", key, b.Records, b.Rejected)
			}
		}
	}
	if n := fake.Requests.Load(); n > 100 {
		t.Errorf("%d requests", n)
	}
	if b := appendAll(t, d, fromWire(fixtures.Streams["avro"][0])); b.Records[0].Episode != "session-0" {
		t.Errorf("a framed key then gave %q", b.Records[0].Episode)
	}
}

func TestRegistryFaultsRejectNothing(t *testing.T) {
	t.Parallel()
	fixtures := wire.Load()
	message := fromWire(fixtures.Streams["avro"][0])
	for _, status := range []int64{http.StatusOK, http.StatusUnauthorized, http.StatusNotFound, http.StatusTooManyRequests, http.StatusServiceUnavailable} {
		fake, registry := serveSchemas(t, fixtures.Schemas...)
		fake.Fault.Store(status)
		d, b := messageDecoder(t, Messages{Registry: registry}), Batch{}
		for range 1000 {
			if err := d.Append(t.Context(), &b, message); err == nil || len(b.Records)+len(b.Rejected) > 0 {
				t.Fatalf("status %d gave %v %v", status, err, b)
			}
		}
		if n := fake.Requests.Load(); n > 10 {
			t.Errorf("status %d: %d requests", status, n)
		}
	}
}

func TestSchemaThatCannotBeHadWholeRejectsNothing(t *testing.T) {
	for text, s := range map[string]sr.Schema{
		`version 1 of "gone"`: {Schema: `"Gone"`, References: []sr.SchemaReference{{Name: "Gone", Subject: "gone", Version: 1}}},
		"cannot be read":      {Schema: "message {", Type: sr.TypeProtobuf},
	} {
		_, registry := serveSchemas(t, sr.SubjectSchema{ID: 1, Schema: s})
		if err := messageDecoder(t, Messages{Registry: registry}).Append(t.Context(), new(Batch), &Message{Value: withID(1, "")}); err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("got %v, want %q", err, text)
		}
	}
}

func TestUnknownIDsFloodNothingAndHideNoNewOne(t *testing.T) {
	t.Parallel()
	fake, registry := serveSchemas(t)
	d, past := messageDecoder(t, Messages{Registry: registry}), time.Now().Add(-time.Minute)
	message := &Message{Value: withID(7, `{"state":"a","done":true}`), Seen: past}
	if b := appendAll(t, d, slices.Repeat([]*Message{message}, 5000)...); len(b.Rejected) != 5000 || fake.Requests.Load() != 1 {
		t.Fatalf("%d rejects and %d requests", len(b.Rejected), fake.Requests.Load())
	}

	// The id is given out, with its absence still remembered and many others in the queue.
	fake.Add(sr.SubjectSchema{ID: 7, Schema: sr.Schema{Schema: "{}", Type: sr.TypeJSON}})
	start := time.Now()
	impatient, cancel := context.WithCancel(t.Context())
	cancel()
	for id := range uint32(130) {
		_ = d.Append(impatient, new(Batch), &Message{Value: withID(100+id, ""), Seen: past})
	}
	var b Batch
	for message.Seen = time.Now(); d.Append(t.Context(), &b, message) != nil; {
		time.Sleep(10 * time.Millisecond)
	}
	if most := 102 + 25*time.Since(start).Seconds(); len(b.Records) != 1 || float64(fake.Requests.Load()) > most {
		t.Errorf("got %v after %d requests", b.Rejected, fake.Requests.Load())
	}
}

func BenchmarkEncodings(b *testing.B) {
	fixtures := wire.Load()
	_, registry := serveSchemas(b, fixtures.Schemas...)
	for name, settings := range encodings(registry) {
		b.Run(name, func(b *testing.B) {
			d, m, ctx := messageDecoder(b, settings), fromWire(fixtures.Streams[name][1]), b.Context()
			var batch Batch
			for b.Loop() {
				batch.Records = batch.Records[:0]
				batch.Presence.Reset()
				if d.Append(ctx, &batch, m) != nil || len(batch.Records) != 1 {
					b.Fatal(batch.Rejected)
				}
			}
		})
	}
}
