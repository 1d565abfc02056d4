package protocol

import (
	"bytes"
	"testing"

	"github.com/valued-project/valued/internal/engine/progress"
)

func FuzzDeltaNote(f *testing.F) {
	f.Add((&DeltaNote{Incarnation: "l", Partitions: map[int32]Commit{1: {Sequence: 2, Base: 3}}, Gained: progress.New()}).Before([]byte("sums")))
	f.Fuzz(func(t *testing.T, data []byte) {
		note, delta, err := cutDeltaNote(data)
		if err != nil {
			return
		} else if !bytes.HasSuffix(data, delta) {
			t.Errorf("%q is not the end of %q", delta, data)
		}
		whole := progress.New()
		whole.Add(&note.Gained)
		if whole.Accepted != note.Gained.Accepted {
			t.Errorf("%d were accepted, want %d", whole.Accepted, note.Gained.Accepted)
		}
	})
}
