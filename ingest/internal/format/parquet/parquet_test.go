package parquet

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/valued-project/valued/ingest/internal/field"
	"github.com/valued-project/valued/ingest/internal/format/formattest"
	"github.com/valued-project/valued/ingest/internal/format/json"
	"github.com/valued-project/valued/ingest/internal/text"
)

// fixture returns a file that testdata/make.py wrote with pyarrow 26 or DuckDB 2.0.
func fixture(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name+".parquet"))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

const maxSize = 1 << 20

// read returns each row's values with bars between them, or why it was rejected.
func read(data []byte, paths ...string) (lines []string, err error) {
	wanted := &field.Wanted{Fields: formattest.Fields(paths...), RecordSize: 2000, Nesting: 8}
	layout, err := New(wanted, json.New(wanted)).Open(&text.Source{File: bytes.NewReader(data), MaxSize: maxSize})
	if layout == nil {
		return nil, err
	}
	return formattest.Rows(layout, len(paths), formattest.Text)
}

func check(t *testing.T, name string, paths []string, want ...string) {
	t.Helper()
	if got, err := read(fixture(t, name), paths...); err != nil || !slices.Equal(got, want) {
		t.Errorf("%s:\n got %.900s, %v\nwant %.900s", name, strings.Join(got, "\n"), err, strings.Join(want, "\n"))
	}
}

var whole = []string{""}

func TestTypes(t *testing.T) {
	var values, nulls []string
	for _, member := range []string{
		`"bool":true`, `"int8":-8`, `"uint32":4294967295`, `"int64":-9223372036854775808`, `"uint64":18446744073709551615`,
		`"half":-1.5`, `"float":0.1`, `"double":0.3333333333333333`, `"nan":"NaN"`, `"text":"café \"a\"\u000a"`, `"bytes":"AP8="`,
		`"uuid":"00112233-4455-6677-8899-aabbccddeeff"`, `"json":{"a":[1]}`, `"cents":-0.05`, `"big":-12345678901234567890.123`,
		`"date":"1969-12-31"`, `"time":"15:04:05.25"`, `"ms":"2024-03-14T15:04:05.25Z"`, `"us":"1969-12-31T23:59:59.999999Z"`,
		`"ns":"2024-03-14T15:04:05.25Z"`,
	} {
		key, _, _ := strings.Cut(member, ":")
		values, nulls = append(values, member), append(nulls, key+":null")
	}
	for _, name := range []string{"types", "types-old"} {
		check(t, name, whole, "{"+strings.Join(values, ",")+"}", "{"+strings.Join(nulls, ",")+"}")
	}
	check(t, "duckdb", whole, `{"total":12.5,"at":"2024-03-14T15:04:05Z","day":"2024-03-14","id":"00112233-4455-6677-8899-aabbccddeeff",`+
		`"kind":"b","wait":{"months":1,"days":2,"milliseconds":3000},"s":{"l":[1,null],"m":{"k":"v"}}}`)
}

func TestNesting(t *testing.T) {
	check(t, "nested", whole,
		`{"page":{"path":"/a","ref":{"host":"x"}},"a.b":1,"items":[{"sku":"p","tags":["t",null]},null,{"sku":"q","tags":[]}],"grid":[[1,2],[],[3]],"props":{"k":1,"l":null},"by_id":{"7":"x"}}`,
		`{"page":{"path":null,"ref":null},"a.b":2,"items":[],"grid":[null],"props":{},"by_id":null}`,
		`{"page":null,"a.b":3,"items":null,"grid":[[4]],"props":null,"by_id":{}}`)
	check(t, "nested", []string{"page.ref.host", "a.b", "props.k", "grid"}, "x|1|1|[[1,2],[],[3]]", "|2||[null]", "|3||[[4]]")
	check(t, "types", []string{"json.a"}, "[1]", "")

	const want = `no column page.url; the Parquet file has "page.path", "page.ref.host", "a.b", "items"`
	if _, err := read(fixture(t, "nested"), "page.url"); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestCodecsAndEncodings(t *testing.T) {
	var want []string
	for i := range 300 {
		small := strconv.Itoa(i % 5)
		if i%7 == 0 {
			small = "null"
		}
		want = append(want, fmt.Sprintf(`{"n":%d,"small":%s,"x":%v,"name":"state%d","word":%q,"flag":%t}`,
			i*i*i*(1-i%2*2), small, float64(i)/4, i/9, strings.Repeat("w", i%4), i%3 == 0))
	}
	for _, name := range []string{"snappy", "gzip", "brotli", "lz4", "zstd", "plain", "v2", "duckdb-v1", "duckdb-v2"} {
		check(t, "rows-"+name, whole, want...)
	}

	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	if _, err := w.Write(fixture(t, "rows-plain")); errors.Join(err, w.Close()) != nil {
		t.Fatal(err)
	}
	if got, err := read(zipped.Bytes(), ""); err != nil || !slices.Equal(got, want) {
		t.Errorf("gzipped: got %d rows, %v", len(got), err)
	}
}

// withFooter returns a file that is nothing but the given metadata.
func withFooter(footer string) []byte {
	return append(binary.LittleEndian.AppendUint32([]byte(magic+"\x15"+footer), uint32(len(footer))), magic...)
}

func allocated(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestLimits(t *testing.T) {
	check(t, "long-list", []string{"state"}, "the record is longer than limits.record_size, which is 2000 bytes", "[1]")

	flipped := fixture(t, "rows-snappy")
	flipped[100]++
	for name, tt := range map[string]struct {
		data []byte
		want error
	}{
		"a long value":       {fixture(t, "long-value"), text.ErrTooLarge},
		"many rows":          {fixture(t, "many-rows"), text.ErrTooLarge},
		"many empty groups":  {withFooter("\x49\xfc\x80\x80\x20" + strings.Repeat("\x00", 1<<19+1)), text.ErrTooLarge},
		"a list that is not": {withFooter("\x29\xfc\xff\xff\xff\xff\x07"), errDamaged},
		"deep metadata":      {withFooter(strings.Repeat("\xfc", 1<<19)), errDamaged},
		"cut short":          {fixture(t, "types")[:1000], errDamaged},
		"a changed byte":     {flipped, errDamaged},
	} {
		var err error
		if used := allocated(func() { _, err = read(tt.data, "") }); !errors.Is(err, tt.want) || used > 16*maxSize {
			t.Errorf("%s: got %v after allocating %d bytes, want %v", name, err, used, tt.want)
		}
	}

	wanted := &field.Wanted{Fields: []field.Spec{{}}, Nesting: 1}
	if _, err := New(wanted, json.New(wanted)).Open(&text.Source{File: bytes.NewReader(fixture(t, "nested"))}); err == nil || !strings.Contains(err.Error(), "limits.nesting") {
		t.Errorf("got %v, want an error about nesting", err)
	}
}

// Whatever the damage, memory stays bounded, and each row is well-formed JSON.
func FuzzParquet(f *testing.F) {
	for _, name := range []string{"types", "types-old", "nested", "duckdb", "rows-plain", "rows-v2", "rows-duckdb-v2"} {
		f.Add(fixture(f, name))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var lines []string
		if used := allocated(func() { lines, _ = read(data, "") }); used > 128*maxSize {
			t.Fatalf("it allocated %d bytes", used)
		}
		for _, line := range lines {
			if strings.HasPrefix(line, "invalid JSON") {
				t.Fatal(line)
			}
		}
	})
}
