package duration

import (
	"testing"
	"time"
)

func FuzzParse(f *testing.F) {
	for text, want := range map[string]time.Duration{"3d": 72 * time.Hour, "1.5w": 252 * time.Hour, "1d90m": 1530 * time.Minute, "0": 0, "3": -1, "-1d": -1, "1e9d": -1, "999999d": -1, "1d1d": -1, "d": -1} {
		if got, err := Parse(text); (err != nil) != (want < 0) || err == nil && got != want {
			f.Errorf("%s is %v (%v), want %v", text, got, err, want)
		}
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := Parse(text)
		if plain, plainErr := time.ParseDuration(text); got < 0 || plainErr == nil && plain >= 0 && plain < 1<<62 && (err != nil || got != plain) {
			t.Errorf("%q is %v (%v)", text, got, err)
		}
	})
}
