package progress

import (
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/status"
)

var (
	rejectedAt = time.Date(2024, 3, 4, 5, 6, 7, 8, time.UTC)
	ofKafka    = status.Reject{Time: rejectedAt, Partition: new(int32(0)), Offset: new(int64(0)), Reason: "malformed", Message: "not JSON", Excerpt: "<a>"}
	ofRequest  = status.Reject{Time: rejectedAt, Line: 3, Reason: "missing_field", Message: "no state"}
)

// Stores hold these pages, so no text here may change.
var storedPages = []struct {
	page     string
	progress Progress
}{
	{
		`{"settings":{},"offsets":{},"accepted":0,"rejected":{}}`,
		Progress{Meaning: config.Meaning{}, Position: Position{Offsets: map[int32]int64{}}, Rejected: map[string]uint64{}},
	},
	{
		`{"settings":{"gamma":"0.95"},"topic_id":"id","offsets":{"0":1,"2":3},"epochs":{"0":4},"rewinds":{"2":5},` +
			`"accepted":6,"rejected":{"malformed":7},"tombstones":8,"nameless":9,"gaps":10,"missed":11,"last_gap":"gone","fields":["state"],"rejects":[` +
			`{"time":"2024-03-04T05:06:07.000000008Z","partition":0,"offset":0,"reason":"malformed","message":"not JSON","excerpt":"\u003ca\u003e"},` +
			`{"time":"2024-03-04T05:06:07.000000008Z","line":3,"reason":"missing_field","message":"no state"}]}`,
		Progress{
			Meaning:  config.Meaning{"gamma": "0.95"},
			Position: Position{TopicID: "id", Offsets: map[int32]int64{0: 1, 2: 3}, Epochs: map[int32]int32{0: 4}, Rewinds: map[int32]int64{2: 5}},
			Accepted: 6, Rejected: map[string]uint64{"malformed": 7}, Tombstones: 8, Nameless: 9,
			Gaps: 10, Missed: 11, LastGap: "gone", Fields: []string{"state"},
			Rejects: StoreRejects([]status.Reject{ofKafka, ofRequest}),
		},
	},
	{
		`{"settings":{},"offsets":{},"lineages":{"0":[{"epoch":1,"start":2}]},"accepted":0,"rejected":{}}`,
		Progress{Meaning: config.Meaning{}, Position: Position{Offsets: map[int32]int64{}, Lineages: lineages{0: {{Epoch: 1, Start: 2}}}}, Rejected: map[string]uint64{}},
	},
}

func decodeProgress(page []byte) (p Progress, ok bool) {
	err := json.Unmarshal(page, &p)
	return p, err == nil && p.Valid()
}

func TestProgressIsStoredAsReleased(t *testing.T) {
	for _, tt := range storedPages {
		if page, err := json.Marshal(tt.progress); err != nil || string(page) != tt.page {
			t.Errorf("wrote %s, %v\n want %s", page, err, tt.page)
		}
		if got, ok := decodeProgress([]byte(tt.page)); !ok || !reflect.DeepEqual(got, tt.progress) {
			t.Errorf("read %+v, %v\nwant %+v", got, ok, tt.progress)
		}
	}
}

func TestStoredRejectsComeBackWhole(t *testing.T) {
	for _, want := range []status.Reject{ofKafka, ofRequest} {
		if got := LoadRejects(StoreRejects([]status.Reject{want}))[0]; !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestIncompleteProgressIsRefused(t *testing.T) {
	for _, page := range []string{``, `{"offsets":{}}`, `{"rejected":{}}`, `{"offsets":{},"rejected":{},"accepted":"6"}`} {
		if _, ok := decodeProgress([]byte(page)); ok {
			t.Errorf("%q was read", page)
		}
	}
}
