package protocol

import (
	"bytes"
	"testing"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/progress"
)

// Topics hold these, so no text here may change.
func TestNotesAreStoredAsReleased(t *testing.T) {
	const nothing = `{"offsets":{},"accepted":0,"rejected":{}}`
	commit := Commit{Sequence: 2, Base: 3, Source: "id"}
	for want, got := range map[string][]byte{
		`{"format":3,"life":"l","settings":{"gamma":"1"}}`:                                                                                Encode(&Manifest{Format, "l", config.Meaning{"gamma": "1"}}),
		`{"life":"l","turn":2,"base":3,"source":"id","offsets":{"1":4}}`:                                                                  Encode(&PartitionNote{"l", commit, progress.Position{Offsets: map[int32]int64{1: 4}}}),
		`{"life":"l","partitions":{"1":{"turn":2,"base":3,"source":"id"}},"gained":` + nothing + `,"learned":true,"basis":5,"seed":true}`: Encode(&DeltaNote{"l", map[int32]Commit{1: commit}, progress.New(), true, 5, true}),
		`{"life":"l","seeded":true,"founders":6,"start":{"1":7},"progress":` + nothing + `,"revision":8,` +
			`"partitions":{"1":{"turn":2,"base":3,"source":"id","basis":9,"census":10}},"merged":11,"resume":12}`: Encode(&TotalsNote{"l", true, 6, map[int32]int64{1: 7}, progress.New(), 8, map[int32]PartitionState{1: {commit, 9, 10}}, 11, 12}),
	} {
		if string(got) != want {
			t.Errorf("wrote %s\n want %s", got, want)
		}
	}
}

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

func TestOnlyAnEarlierManifestIsRestamped(t *testing.T) {
	const want = `{"format":3,"life":"l","settings":{"gamma":"1"}}`
	if got := Restamp([]byte(`{"format":2,"life":"l","settings":{"gamma":"1"}}`)); string(got) != want {
		t.Errorf("got %s, want %s", got, want)
	}
	if got := Restamp([]byte(want)); got != nil {
		t.Errorf("a current manifest became %s", got)
	}
}
