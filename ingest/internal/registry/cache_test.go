package registry

import (
	"bytes"
	"errors"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/sr"
	"golang.org/x/time/rate"

	"github.com/valued-project/valued/internal/testkit/wire"
)

func TestUnknownIDsDisplaceOnlyEachOther(t *testing.T) {
	fake := new(wire.Registry)
	fake.Add(sr.SubjectSchema{ID: 1, Schema: sr.Schema{Schema: `"int"`}})
	server := httptest.NewServer(fake)
	defer server.Close()
	client, err := NewClient(server.URL, "", "", nil)
	if err != nil {
		t.Fatal(err)
	}
	client.limiter.SetLimit(rate.Inf)
	cache := NewCache(client, func(s *Schema) (string, error) { return s.Text, nil })
	for n := range int32(maxAnswers + 10) {
		if _, err := cache.Get(t.Context(), ID{number: n}, time.Now().Add(-time.Minute)); errors.Is(err, ErrUnknown) == (n == 1) {
			t.Fatalf("id %d: %v", n, err)
		}
	}
	if len(cache.answers) > maxAnswers || len(cache.questions) > 0 || cache.Known(ID{number: 1}) != `"int"` {
		t.Errorf("%d answers and %d questions, and id 1 is %q", len(cache.answers), len(cache.questions), cache.Known(ID{number: 1}))
	}
}

func FuzzCut(f *testing.F) {
	for _, seed := range []string{"", "\x00\x00\x00\x01", "\x00\x00\x00\x01\x02x", "\x010123456789abcdefx", `{"a":1}`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		id, rest, ok := Cut(data)
		number, theirs, err := new(sr.ConfluentHeader).DecodeID(data)
		if !id.isGUID && (ok != (err == nil) || ok && (id.number != int32(number) || !bytes.Equal(rest, theirs))) {
			t.Errorf("got %v %q, want %d %q %v", id, rest, number, theirs, err)
		}
	})
}
