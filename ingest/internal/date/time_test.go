package date

import (
	"strings"
	"testing"
	"time"
)

func TestParseTime(t *testing.T) {
	const afternoon, day = "2024-03-14T15:04:05Z", "2024-03-14T00:00:00Z"
	tests := []struct {
		style Style
		want  string
		texts []string
	}{
		{Style{}, afternoon, []string{
			afternoon, "2024-03-14 15:04:05", "2024/03/14 15:04:05.000", "2024-03-14T20:34:05+05:30", "2024-03-14 10:04:05-0500",
			"2024-03-14 16:04:05+01", "2024-03-14 15:04:05 UTC", "2024-03-14 16:04:05 +0100 CET", "20240314T150405Z", "20240314150405",
			"14/03/2024 15:04:05", "3/14/2024 3:04:05 PM", "3/14/24, 3:04:05\u202fpm", "14.03.2024 15:04:05", "14-Mar-24 15:04:05",
			"Thu, 14 Mar 2024 15:04:05 GMT", "March 14, 2024 3:04:05 PM", "14/Mar/2024:15:04:05 +0000",
			"1710428645", "1710428645000", "1710428645000000", "1710428645000000000", "1.710428645e9",
		}},
		{Style{}, "2024-03-14T15:04:05.25Z", []string{"2024-03-14 15:04:05,25", "1710428645.25", "1710428645250"}},
		{Style{}, day, []string{"2024-03-14", "14 March 2024", "3/14/2024 12:00 AM"}},
		{Style{}, "2024-04-03T00:00:00Z", []string{"03.04.2024"}},
		{Style{Order: "dmy"}, "2024-04-03T00:00:00Z", []string{"03/04/2024", "3-4-24", "2024-04-03"}},
		{Style{Order: "mdy"}, "2024-03-04T00:00:00Z", []string{"03/04/2024"}},
		{Style{Order: "ymd"}, day, []string{"24/03/14"}},
		{Style{Unit: "yyyymmdd"}, day, []string{"20240314"}},
		{Style{Unit: "excel"}, "2024-03-14T18:00:00Z", []string{"45365.75"}},
		{Style{Unit: "d"}, day, []string{"19796"}},
		{Style{Unit: "d"}, "1969-12-31T18:00:00Z", []string{"-0.25"}},
		{Style{Unit: "ms"}, "1970-01-01T00:00:01.5Z", []string{"1500"}},
	}
	for _, tt := range tests {
		for _, text := range tt.texts {
			if got, err := Parse([]byte(text), &tt.style); err != nil || got.Format(time.RFC3339Nano) != tt.want {
				t.Errorf("%q: got %v, %v; want %s", text, got, err, tt.want)
			}
		}
	}
}

func TestParseTimeRefuses(t *testing.T) {
	for text, want := range map[string]string{
		"03/04/2024": "ambiguous", "14/03/04": "ambiguous", "2023-02-29": "no such day", "13/13/2024": "no such day",
		"2024-03-14 15:04 EST": "zone", "2024-03-14 25:00": "not a date", "15:04:05": "not a date", "yesterday": "not a date",
		"2024-03-14 15:04:05 x!": "zone", "1e30": "too far", "2024-03": "not a date",
	} {
		if got, err := Parse([]byte(text), new(Style)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, %v; want an error about %q", text, got, err, want)
		}
	}
}

// Whatever the time package reads as RFC 3339 must mean the same here.
func FuzzParseTime(f *testing.F) {
	for _, seed := range []string{"2024-02-29T23:59:59.123456789-08:00", "3/14/24 3:04 PM", "Thu, 14 Mar 2024", "1710428645"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := Parse([]byte(text), new(Style))
		want, wantErr := time.Parse(time.RFC3339, text)
		if wantErr == nil && err == nil && !got.Equal(want) {
			t.Fatalf("got %v, want %v", got, want)
		}
		if _, offset := want.Zone(); wantErr == nil && want.Year() > 0 && max(offset, -offset) < 86400 && want.Format(time.RFC3339Nano) == text && err != nil {
			t.Fatalf("refused: %v", err)
		}
	})
}

func FuzzISOIsReadAsAnyDate(f *testing.F) {
	for _, seed := range []string{"2024-02-29T23:59:59.123456789Z", "2023-02-29 10:00:00", "2024-03-04 10:00:00.", "2024-03-04T10:00:00+01:00", "0000-01-01T00:00:00Z"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if got, ok := parseISO([]byte(text)); ok {
			if want, err := parseDate([]byte(text), DayFirst); err != nil || !got.Equal(want) {
				t.Fatalf("got %v, want %v, %v", got, want, err)
			}
		}
	})
}
