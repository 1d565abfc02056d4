package main

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/testkit"
)

func withKey(d *testkit.Daemon, key string) *testkit.Client {
	return &testkit.Client{URL: d.URL, HTTP: d.HTTP, Header: http.Header{"Idempotency-Key": {key}}}
}

func TestARepeatedPostGetsTheFirstReply(t *testing.T) {
	t.Parallel()
	const body = "state,reward,done\na,1,1\na,lots,1\n"
	args := serveArgs(t)
	d := connect(t, launch(t, args...))
	replies := make([]testkit.Reply, 8)
	var posts sync.WaitGroup
	for i := range replies {
		posts.Go(func() { replies[i] = withKey(d, "k").Post(t, "default", body) })
	}
	posts.Wait()
	d.Signal(os.Kill)
	d = connect(t, launch(t, args...))
	for _, reply := range append(replies, withKey(d, "k").Post(t, "default", body)) {
		if reply.Code != http.StatusOK || reply.Body != replies[0].Body || !strings.Contains(reply.Body, "lots") {
			t.Fatalf("got %d %s after %s", reply.Code, reply.Body, replies[0].Body)
		}
	}
	for _, tt := range []struct {
		key, body string
		code      int
	}{
		{"k", body + "b,1,1\n", http.StatusUnprocessableEntity},
		{"", body, http.StatusBadRequest},
		{strings.Repeat("k", 256), body, http.StatusBadRequest},
		{"mended", "[{", http.StatusBadRequest},
		{"mended", body, http.StatusOK},
	} {
		if reply := withKey(d, tt.key).Post(t, "default", tt.body); reply.Code != tt.code {
			t.Errorf("key %q: got %d %s", tt.key, reply.Code, reply.Body)
		}
	}
	if s := d.Counted(t, "default", 2); s.Rejected != 2 {
		t.Errorf("%d were rejected", s.Rejected)
	}
}

// Each incarnation sends every request so far again, and goes on until it is killed.
func TestPostsRetriedThroughKillsCountOnce(t *testing.T) {
	t.Parallel()
	random, args := rand.New(rand.NewPCG(*killSeed, 0)), serveArgs(t)
	post := func(d *testkit.Daemon, i int) error {
		_, err := withKey(d, fmt.Sprint(i)).Do(t.Context(), http.MethodPost, "/v1/models/default/records", fmt.Sprintf("state,reward,done\na,%d,1\nb,1,1\n", i))
		return err
	}
	last := 0
	for range *kills {
		d := connect(t, launch(t, args...))
		for i := range last {
			testkit.Must(t, post(d, i))
		}
		time.AfterFunc(time.Duration(random.Int64N(int64(30*time.Millisecond))), func() { d.Signal(os.Kill) })
		for post(d, last) == nil {
			last++
		}
		d.Signal(os.Kill)
	}
	d := connect(t, launch(t, args...))
	testkit.Must(t, post(d, last))
	d.Counted(t, "default", 2*(last+1))
	if got := d.Values(t, "default")["a"].Value; !testkit.Near(got, float64(last)/2, 1e-6) {
		t.Errorf("got %v, want the mean of 0 to %d", *got, last)
	}
}
