package text

import (
	"bufio"
	"slices"
	"strings"
	"testing"
)

func FuzzLines(f *testing.F) {
	for _, seed := range []string{"a\nb\r\nc\rd\n\ne", "a\r\r\n", strings.Repeat("long ", 300) + "\r\nb\r"} {
		f.Add(seed, uint8(0))
		f.Add(seed, uint8(200))
	}
	f.Fuzz(func(t *testing.T, text string, buffer uint8) {
		want := strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n")
		if want[len(want)-1] == "" {
			want = want[:len(want)-1]
		}
		var got []string
		lines := Lines{Reader: bufio.NewReaderSize(strings.NewReader(text), int(buffer)), Limit: len(text)}
		for line, err := lines.Next(); err == nil; line, err = lines.Next() {
			got = append(got, string(line))
		}
		if !slices.Equal(got, want) || lines.Number != len(want) {
			t.Fatalf("got %d lines %q, want %q", lines.Number, got, want)
		}
	})
}
