package engine

import (
	"bytes"
	"testing"
)

func FuzzDeltaNote(f *testing.F) {
	f.Add((&deltaNote{Life: "l", Partitions: map[int32]stride{1: {Turn: 2, Base: 3}}, Gained: newProgress()}).before([]byte("sums")))
	f.Fuzz(func(t *testing.T, data []byte) {
		note, delta, err := cutDeltaNote(data)
		if err != nil {
			return
		} else if !bytes.HasSuffix(data, delta) {
			t.Errorf("%q is not the end of %q", delta, data)
		}
		whole := newProgress()
		if whole.absorb(&note.Gained); whole.Accepted != note.Gained.Accepted {
			t.Errorf("%d were accepted, want %d", whole.Accepted, note.Gained.Accepted)
		}
	})
}
