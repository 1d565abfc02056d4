package prefix

import (
	"encoding/binary"
	"math"
	"testing"

	"github.com/valued-project/valued/online/internal/paged"
)

const second = 1_000_000

func TestFields(t *testing.T) {
	for _, x := range []float64{0, 1, -2.5, 19.99, 1e-20, 8_000_000} {
		if got := Number(x).Number(); math.Abs(got-x) > 3e-7*math.Abs(x) {
			t.Errorf("%v reads as %v", x, got)
		}
	}
	if zero := Number(0); zero == 0 || math.Signbit(zero.Number()) {
		t.Errorf("0 is field %#x, and reads as %v", zero, zero.Number())
	}
	if huge := Number(-1e100).Number(); math.IsInf(huge, 0) || huge > -1e38 {
		t.Errorf("-1e100 reads as %v", huge)
	}
	if Category(0) == 0 || !math.IsNaN(Category(8).Number()) || Number(math.NaN()) != 0 {
		t.Error("categories, numbers and none are not told apart")
	}
}

func TestSummary(t *testing.T) {
	event := func(state uint32, time int64, reward float64, fields ...Field) (e Event) {
		e = Event{Time: time, Reward: reward, State: state, StateHash: uint8(state)}
		copy(e.Context[:], fields)
		return e
	}
	var got Summary
	for _, e := range []Event{
		event(1, 100*second, 5, Category(1), Number(7)),
		event(2, 110*second, 3, Category(2)),
		event(2, 90*second, 0), // late
		event(2, 120*second, 0),
	} {
		got.Advance(Rules{Elapsed: true, Horizon: 40 * second}, &e)
	}
	want := Summary{
		Start: 100 * second, Last: 120 * second, Earned: 28, State: 2, Previous: 1, Events: 4, Run: 3, Gap: 10, Reward: 3,
		FastRewards: float32(3 * math.Exp(-1)), SlowRewards: float32(3 * math.Exp(-0.25)), SlowEvents: float32(2*math.Exp(-0.25) + 1),
		Visits: [visitCounters]uint8{1: 1, 2: 3}, Context: [MaxFields]Field{Category(2), Number(7)},
	}
	if got != want {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	if binary.Size(got) <= 0 || binary.Size(Event{}) <= 0 {
		t.Error("a summary or an event is not plain data of a fixed size")
	}
}

func TestParseTellsNumbersFromCodes(t *testing.T) {
	for text, want := range map[string]float64{"12": 12, "0": 0, "0.5": 0.5, "-3e2": -300} {
		if got := Parse(text).Number(); got != want {
			t.Errorf("%q reads as %v", text, got)
		}
	}
	for _, text := range []string{"007", "100000001", "NaN", "-Inf", "1e999", "12a", "-", "high"} {
		if !Parse(text).IsCategory() {
			t.Errorf("%q is not a category", text)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("1.5")
	f.Add("-nan")
	f.Fuzz(func(t *testing.T, text string) {
		field := Parse(text)
		if x := field.Number(); (field == 0) != (text == "") || math.IsInf(x, 0) || field != 0 && math.IsNaN(x) != field.IsCategory() {
			t.Errorf("%q is field %#x", text, field)
		}
	})
}

func TestASummaryKeepsItsFieldsByName(t *testing.T) {
	saved := Summary{Start: 1, Last: 2, Earned: 3, State: 4, Events: 5, Gap: 0.1, Context: Context{Parse("a"), Parse("7")}}
	saved.Visits[9] = 2
	var c paged.Codec
	saved.Code(&c, LayoutOf([]string{"team", "amount"}))
	var loaded Summary
	reader := paged.Reading(c.Take(), 3)
	loaded.Code(reader, LayoutOf([]string{"amount", "new"}))
	want := saved
	want.Context = Context{Parse("7")}
	if loaded != want || !reader.Exhausted() {
		t.Errorf("got %+v, want %+v", loaded, want)
	}
}
