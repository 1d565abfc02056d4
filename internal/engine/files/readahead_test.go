package files

import (
	"errors"
	"io"
	"testing"

	"github.com/valued-project/valued/ingest"
)

func TestRowsReadAheadComeInOrderAndTheReadingEndsWithTheLoop(t *testing.T) {
	for _, tt := range []struct{ rows, wanted int }{{0, 1}, {512, 1000}, {10_000, 20_000}, {100_000, 700}} {
		var reading bool
		var got int
		var failure error
		for row, err := range readAhead(func(yield func(ingest.Row, error) bool) {
			reading = true
			defer func() { reading = false }()
			for line := range tt.rows {
				if !yield(ingest.Row{Line: line}, nil) {
					return
				}
			}
			yield(ingest.Row{}, io.ErrUnexpectedEOF)
		}) {
			failure = err
			if err != nil || got == tt.wanted {
				break
			} else if row.Line != got {
				t.Fatalf("row %d has line %d", got, row.Line)
			}
			got++
		}
		if reading || got != min(tt.rows, tt.wanted) || errors.Is(failure, io.ErrUnexpectedEOF) != (tt.rows < tt.wanted) {
			t.Errorf("%+v: got %d rows and %v; still reading: %v", tt, got, failure, reading)
		}
	}
}
