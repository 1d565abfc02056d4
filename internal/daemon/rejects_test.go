package daemon_test

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/testkit"
)

func TestRejectedMessagesArePublishedWholeAndOnce(t *testing.T) {
	inBothModes(t, 1, "each: steps, redact: true, output: {rejects_topic: dead, start: earliest}", func(t *testing.T, g *group, configure func() *config.Config) {
		own := []kgo.RecordHeader{{Key: "trace", Value: []byte("t-1")}, {Key: "null"}, {Key: "empty", Value: []byte{}}}
		bad := []*kgo.Record{
			{Key: []byte("k"), Value: []byte("\x00\xffnot JSON"), Headers: own},
			{Value: []byte(`{"steps":[{"state":"a","done":true},{"state":"a","reward":"much"},{"state":"a","reward":"more"}]}`)},
			{Key: []byte{}, Value: []byte(`{"steps":[{"state":"the model refuses this, for want of a next state"}]}`), Headers: own},
			{Key: []byte("large"), Value: bytes.Repeat([]byte("too long "), 1<<20)},
		}
		good := kgo.StringRecord(`{"steps":[{"state":"a","done":true}]}`)
		g.Produce(slices.Concat(bad[:2], []*kgo.Record{good, {Key: []byte("tombstone")}}, bad[2:]), kgo.ProducerBatchMaxBytes(16<<20))
		d, dead := testkit.Start(t, configure()), g.subscribe("dead")
		dead.Await(len(bad))
		d.Reset(t, "m")
		bad = append(bad, kgo.StringRecord("last"))
		g.Produce(bad[len(bad)-1:])
		reasons := []string{"binary_format", "invalid_number", "missing_field", "over_limit", "invalid_json"}
		for i, got := range dead.Await(len(bad)) {
			want, headers := bad[i], make(map[string]string)
			for _, h := range got.Headers[len(want.Headers):] {
				headers[h.Key] = string(h.Value)
			}
			same := func(a, b []byte) bool { return bytes.Equal(a, b) && (a == nil) == (b == nil) }
			if !same(got.Key, want.Key) || !same(got.Value, want.Value) ||
				!slices.EqualFunc(got.Headers[:len(want.Headers)], want.Headers, func(a, b kgo.RecordHeader) bool { return a.Key == b.Key && same(a.Value, b.Value) }) ||
				headers["valued.reason"] != reasons[i] || strings.Contains(headers["valued.message"], "redact") || headers["valued.model"] != "m" ||
				headers["valued.topic"] != "records" || headers["valued.partition"] != "0" || headers["valued.offset"] != fmt.Sprint(want.Offset) {
				t.Errorf("reject %d is %q: %.100q with %q", i, got.Key, got.Value, got.Headers)
			}
		}
	})
}

func TestRedactKeepsRejectedTextOutOfRepliesLogsAndBackups(t *testing.T) {
	const secret = "4111-secret"
	shown := func(t *testing.T, d *testkit.Daemon) string {
		return d.Get(t, "/v1/models/m/rejects").Body + d.Get(t, "/v1/models/m").Body + d.Get(t, "/v1/backup").Body + d.Log.String()
	}
	bad := []string{secret, `{"state":"a","done":true,"reward":"` + secret + `"}`, `{"state":"a","done":true,"card":"` + secret + `"}`}
	inBothModes(t, 1, `derive: {n: 'card == nil ? 0 : int(card)'}, where: 'n == 0'`, func(t *testing.T, g *group, configure func() *config.Config) {
		cfg := configure()
		g.Produce(testkit.Messages(append(bad, `{"state":"a","done":true}`)...))
		for i, redact := range []bool{false, true} {
			cfg.Models[0].Redact = redact
			g.Produce(testkit.Messages(bad...))
			d := testkit.Start(t, cfg)
			d.Until(t, "m", func(s api.Status) bool { return s.Rejected == uint64((i+2)*len(bad)) })
			if text := shown(t, d); strings.Contains(text, secret) == redact || !strings.Contains(text, "invalid_number") {
				t.Errorf("with redact %v: %s", redact, text)
			}
			d.Stop()
		}
	})
	t.Run("posted", func(t *testing.T) {
		cfg := testkit.Config(t, nil, "models: [{name: m}]")
		for _, redact := range []bool{false, true} {
			cfg.Models[0].Redact = redact
			d := testkit.Start(t, cfg)
			d.Header.Set("Idempotency-Key", fmt.Sprint(time.Now().UnixNano()))
			if reply := d.Post(t, "m", bad[1]+"\n"+bad[2]); reply.Code != http.StatusOK || strings.Contains(reply.Body+shown(t, d), secret) == redact {
				t.Errorf("with redact %v: %v %s", redact, reply, shown(t, d))
			}
			d.Stop()
		}
	})
}
