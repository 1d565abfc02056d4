package ingest_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/online"
)

func contextSchema(t *testing.T, o ingest.Options, context ...string) *ingest.Schema {
	t.Helper()
	s, err := o.NewSchema(online.Config{Gamma: 1, Forecasts: true, Context: context})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func firstRow(t *testing.T, s *ingest.Schema, file string) ingest.Row {
	t.Helper()
	f, err := s.Open(strings.NewReader(file), 0)
	if err != nil {
		t.Fatal(err)
	}
	for row, err := range f.Rows() {
		if err == nil {
			return row
		}
	}
	t.Fatal("there is no row in", file)
	return ingest.Row{}
}

func TestContextIsReadAsText(t *testing.T) {
	s := contextSchema(t, ingest.Options{}, "a", "b.c")
	for file, want := range map[string][]string{
		`{"state":"s","done":true,"a":"cafe\u0301","b":{"c":1.50}}`: {"caf\u00e9", "1.50"},
		`{"state":"s","a":false,"b":{"c":null}}`:                    {"false", ""},
		`{"state":"s","a":""}`:                                      nil,
		"state,a,b.c\ns,007,NA\n":                                   {"007", "NA"},
		"state,a,b.c\ns,,1.250\n":                                   {"", "1.250"},
		"state,a,b.c\ns,\"$1,200.50\",$7\n":                         {"1200.5", "7"},
		"state;a;b.c\ns;12,5;1,234\n":                               {"12.5", "1,234"},
		"state;reward;a;b.c\ns;0,5;1.234;1,234\n":                   {"1234", "1.234"},
	} {
		if row := firstRow(t, s, file); row.Err != nil || !slices.Equal(row.Record.Context, want) {
			t.Errorf("%s: got %q, %v; want %q", file, row.Record.Context, row.Err, want)
		}
	}
	if err := firstRow(t, s, `{"state":"s","a":[1]}`).Err; ingest.Reason(err) != "wrong_type" {
		t.Errorf("an array gave %v", err)
	}
	if got := s.Missing([]string{"state", "reward", "a"}); !slices.Equal(got, []string{`"b.c" (for context)`}) {
		t.Errorf("missing are %q", got)
	}
	derived := contextSchema(t, ingest.Options{Shaping: ingest.Shaping{Derive: []string{"big=n > 5", "twice=2 * n"}}}, "big", "twice", "list[1]")
	if got := firstRow(t, derived, `{"state":"s","n":6,"list":["x","y"]}`).Record.Context; !slices.Equal(got, []string{"true", "12", "y"}) {
		t.Errorf("derived, got %q", got)
	}
}

func TestContextAllocatesOnlyInBlocks(t *testing.T) {
	d := contextSchema(t, ingest.Options{}, "a", "b").NewDecoder()
	data := []byte(`{"state":"s","next_state":"t","reward":1,"a":"gold","b":12.5}`)
	var first, r online.Record
	if err := d.Decode(&first, nil, []byte(`{"state":"s","next_state":"t","b":1}`)); err != nil {
		t.Fatal(err)
	}
	if n := testing.AllocsPerRun(5000, func() { _ = d.Decode(&r, nil, data) }); n != 0 {
		t.Errorf("a record takes %v allocations", n)
	}
	if !slices.Equal(first.Context, []string{"", "1"}) || !slices.Equal(r.Context, []string{"gold", "12.5"}) {
		t.Errorf("the first record has %q, and the last %q", first.Context, r.Context)
	}
}

func TestATimeThatOnlyForecastsReadCostsNoRecord(t *testing.T) {
	for file, want := range map[string]time.Time{
		"state,reward,at\ns,1.234,2024-03-14\n": time.Date(2024, 3, 14, 0, 0, 0, 0, time.UTC),
		"state,reward,at\ns,1.234,noon\n":       {},
		"state,reward,at\ns,1.234,03/04/2024\n": {},
		"state,reward,at\ns,1.234,45000\n":      {},
		"state;reward;at\ns;1.234;12,5\n":       {},
		"state,reward\ns,1.234\n":               {},
	} {
		row := firstRow(t, contextSchema(t, ingest.Options{Fields: ingest.Fields{Time: "at"}}), file)
		if row.Err != nil || row.Record.Reward != 1.234 || !row.Record.Time.Equal(want) {
			t.Errorf("%q: got %v at %v, %v", file, row.Record.Reward, row.Record.Time, row.Err)
		}
	}
}
