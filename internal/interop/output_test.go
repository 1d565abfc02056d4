//go:build unix

package interop_test

import (
	"context"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

var kills = flag.Int("kills", 5, "how often daemons with an output are killed, in each mode")

func TestAnOutputHasEachMessageOnceThroughKills(t *testing.T) {
	for _, mode := range []string{"replica", "shared"} {
		t.Run(mode, func(t *testing.T) {
			ownCluster(t)
			events, settings := testkit.Visitors(2, 1000*min(*kills, 20)) // as many as the Java client has room for
			c := newCrowd(t, mode, func(name string) string {
				return fmt.Sprintf("%s, output: {topic: %s-scores, silence: [200h, 1000h], rejects_topic: %[2]s-dead}", settings, name)
			})
			var all, bad []*kgo.Record
			for i, event := range events {
				if all = append(all, event); i%50 == 0 {
					bad = append(bad, kgo.KeySliceRecord(event.Key, fmt.Append(nil, "junk ", i)))
					all = append(all, bad[len(bad)-1])
				}
			}
			scores, dead := testkit.Subscribe(t, cluster.Addresses(), c.name+"-scores"), testkit.Subscribe(t, cluster.Addresses(), c.name+"-dead")

			c.killer = true
			c.endure(all, *kills)
			for _, m := range c.running {
				(&reader{Daemon: m.Daemon, t: t}).await("every message", func(s api.Status) bool {
					return s.Records >= uint64(len(events)) && s.Lag != nil && *s.Lag == 0 && s.Outputs[0].Pending+s.Outputs[1].Pending == 0
				})
			}

			// Kafka's own consumer has the last word on how many there are.
			var messages []testkit.Message
			retry(t, func(ctx context.Context) error {
				messages = scores.Messages(len(events), "event")
				seen, err := java.ReadCommitted(ctx, c.name+"-scores")
				if err == nil && len(seen) != len(messages) {
					err = fmt.Errorf("Kafka's consumer read %d messages, and franz-go's %d", len(seen), len(messages))
				}
				return err
			})
			testkit.WantPublished(t, messages, events, 5000*time.Hour, 200*time.Hour, 1000*time.Hour)
			byKey := func(a, b *kgo.Record) int { return strings.Compare(string(a.Key), string(b.Key)) }
			got := slices.SortedStableFunc(slices.Values(dead.Await(len(bad))), byKey)
			slices.SortStableFunc(bad, byKey)
			if !slices.EqualFunc(got, bad, func(a, b *kgo.Record) bool { return string(a.Value) == string(b.Value) }) {
				t.Errorf("the %d rejects are not the %d that were sent", len(got), len(bad))
			}
			t.Logf("%d records gave %d messages and %d rejects, after %v; the output was taken up %d times",
				len(events), len(messages), len(got), c.done, c.logged("msg=publishing"))
		})
	}
}
