package progress

import (
	"testing"
	"time"
)

func TestTheWindowIsShorterOnAQuietTopic(t *testing.T) {
	for _, tt := range []struct {
		pause       time.Duration
		least, most uint64
	}{
		{time.Millisecond, 10_000, 12_000},
		{time.Second, 3000, 3600},
		{time.Hour, 100, 120},
	} {
		var w Window
		now := time.Unix(0, 0)
		for read := range uint64(30_000) {
			total := Counts{Records: read}
			now = now.Add(tt.pause)
			if w.Due(read, now) {
				w.Slide(read, now, total)
			}
			if n := w.Recent(total)[Records]; n < min(read, tt.least) || n > tt.most {
				t.Fatalf("with a record every %v, %d of %d are recent", tt.pause, n, read)
			}
		}
	}
}
