package number

import (
	"encoding/json"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/width"
)

func TestParseNumber(t *testing.T) {
	for decimal, numbers := range map[string]map[string]float64{
		"":      {"1.234": 1.234, "+.5": .5, "-1E3": -1000, "007": 7},
		"point": {"1,234": 1234, "1,234,567.5": 1234567.5, "1 234.5": 1234.5, "1'234": 1234},
		"comma": {"1,234": 1.234, "1.234": 1234, "-1.234,5": -1234.5, "1\u00a0234,5": 1234.5, "1,5e+00": 1.5},
	} {
		for text, want := range numbers {
			if got, err := Parse([]byte(text), decimal); err != nil || got != want {
				t.Errorf("%q with decimal %q: got %v, %v; want %v", text, decimal, got, err, want)
			}
		}
		for _, text := range []string{"", "-", "NA", "Inf", "1_000", "12 5", "1,23,4", "1e"} {
			if got, err := Parse([]byte(text), decimal); err == nil {
				t.Errorf("%q with decimal %q was read as %v", text, decimal, got)
			}
		}
	}
}

var ornaments = regexp.MustCompile(`[A-Z]{1,2}\$|[\p{Sc}\p{Zs})]`)

// Less its ornaments a number means what strconv says, and swapping the marks changes nothing.
func FuzzParseNumber(f *testing.F) {
	for _, seed := range []string{"1,234.5", "-1e-3", "1 234", ".5", "($1,234.5)", "−3 €", "12", "1.25", "1.250", "0.250"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if got, err := Parse([]byte(text), ""); err == nil {
			bare := ornaments.ReplaceAllString(strings.NewReplacer("(", "-", "−", "-").Replace(width.Narrow.String(text)), "")
			if rest, ok := strings.CutSuffix(bare, "-"); ok {
				bare = "-" + rest
			}
			if want, err := strconv.ParseFloat(bare, 64); err != nil || got != want {
				t.Fatalf("got %v, want %v, %v", got, want, err)
			}
		}
		point, errPoint := Parse([]byte(text), Point)
		_, errOtherMark := Parse([]byte(text), Comma)
		if asPoint, asComma := Readings([]byte(text)); errPoint == nil && !asPoint || errOtherMark == nil && !asComma || len(text) < 16 && !strings.ContainsAny(text, "eE") && asComma && errOtherMark != nil {
			t.Fatalf("its readings are %v and %v, and its errors %v and %v", asPoint, asComma, errPoint, errOtherMark)
		}
		comma, errComma := Parse([]byte(strings.NewReplacer(".", ",", ",", ".", "．", "，", "，", "．").Replace(text)), Comma)
		if point != comma || (errPoint == nil) != (errComma == nil) {
			t.Fatalf("%v, %v with a point; %v, %v with a comma", point, errPoint, comma, errComma)
		}
	})
}

// Exact rational arithmetic is the oracle.
func FuzzCanonicalNumber(f *testing.F) {
	for _, seed := range []string{"3", "3.0", "0.3e1", "-0", "0.00120", "-12e-5", "1200", "12E+3", "1.50"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := ParsePlain([]byte(text)); err != nil || !json.Valid([]byte(text)) || len(text) > 30 || strings.Contains(strings.ToLower(text), "e-") && len(text) > 6 {
			t.Skip()
		}
		exact, ok := new(big.Rat).SetString(text)
		if !ok || exact.Sign() == 0 && len(text) > 4 {
			t.Skip()
		}
		digits, _ := exact.FloatPrec()
		if got, want := string(AppendCanonical(nil, []byte(text))), exact.FloatString(digits); got != want && digits < 400 {
			t.Fatalf("%s became %s, want %s", text, got, want)
		}
	})
}

func TestParseList(t *testing.T) {
	allocate := func(n int) []float64 { return make([]float64, n) }
	for text, want := range map[string][]float64{"[1, -2.5 ,1e2]": {1, -2.5, 100}, "[ ]": nil} {
		if got, ok := ParseList([]byte(text), allocate); !ok || !slices.Equal(got, want) {
			t.Errorf("%q: got %v, %v; want %v", text, got, ok, want)
		}
	}
	for _, text := range []string{"", "[", "[1", "1]", "[1,]", "[null]", "[[1]]", "[$1,234]"} {
		if got, ok := ParseList([]byte(text), allocate); ok {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}
