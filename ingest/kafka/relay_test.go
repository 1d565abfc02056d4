package kafka

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// stubBroker answers after a tenth of a second, and counts its requests.
type stubBroker struct {
	relay
	records []byte
	err     error
	sent    int
}

func (b *stubBroker) ask(ctx context.Context, key string, after uint64) error {
	reply, err := b.fetch(ctx, key, after, false, func(*[]byte) (kmsg.Response, error) {
		b.sent++
		sleep(ctx, 100*time.Millisecond)
		if ctx.Err() != nil || b.err != nil {
			return nil, errors.Join(ctx.Err(), b.err)
		}
		return &kmsg.FetchResponse{Topics: []kmsg.FetchResponseTopic{{Partitions: []kmsg.FetchResponseTopicPartition{{RecordBatches: b.records}}}}}, nil
	})
	if err == nil {
		b.release(reply)
	}
	return err
}

func TestRelay(t *testing.T) {
	const during, soon, late = 50 * time.Millisecond, 150 * time.Millisecond, time.Second
	errBroker := errors.New("the broker is down")
	for name, tt := range map[string]struct {
		key       string // of the second request, when the first is "a"
		delay     time.Duration
		after     uint64
		empty     bool
		abandoned bool
		err       error
		want      int
	}{
		"a fetch under way is joined":         {key: "a", delay: during, empty: true, want: 1},
		"records wait for one just behind":    {key: "a", delay: soon, want: 1},
		"but not for long":                    {key: "a", delay: late, want: 2},
		"no news does not wait":               {key: "a", delay: soon, empty: true, want: 2},
		"another request is its own":          {key: "b", delay: during, want: 2},
		"an earlier request is no answer":     {key: "a", delay: during, after: 1, want: 2},
		"a failure is shared":                 {key: "a", delay: during, err: errBroker, want: 1},
		"but not kept":                        {key: "a", delay: soon, err: errBroker, want: 2},
		"one that stops does not fail others": {key: "a", delay: during, abandoned: true, want: 2},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b := &stubBroker{err: tt.err}
				if !tt.empty {
					b.records = []byte("records")
				}
				defer b.join()()
				defer b.join()()
				first, stop := context.WithCancel(t.Context())
				defer stop()
				go b.ask(first, "a", 0) //nolint:errcheck // the second's result is the test
				if tt.abandoned {
					time.AfterFunc(during+time.Millisecond, stop)
				}
				time.Sleep(tt.delay)
				synctest.Wait()
				if err := b.ask(t.Context(), tt.key, tt.after); !errors.Is(err, tt.err) || b.sent != tt.want {
					t.Errorf("got %v after %d requests, want %v after %d", err, b.sent, tt.err, tt.want)
				}
			})
		})
	}
}
