//go:build unix

package interop_test

import (
	"context"
	"flag"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

var disturbances = flag.Int("disturbances", 20, "how often members of a shared model join, leave, are killed or are frozen")

// shrinkSegments has the brokers compact the model's topics within the test's time.
func (c *crowd) shrinkSegments() {
	settings := []kadm.AlterConfig{{Name: "segment.ms", Value: new("2000")}, {Name: "min.compaction.lag.ms", Value: new("0")}, {Name: "min.cleanable.dirty.ratio", Value: new("0.01")}}
	retry(c.t, func(ctx context.Context) error {
		responses, err := c.admin().AlterTopicConfigs(ctx, settings, c.name+".m.totals", c.name+".m.episodes")
		for _, r := range responses {
			if r.Err != nil {
				return r.Err
			}
		}
		return err
	})
}

func TestASharedModelIsExactThroughEveryDisturbance(t *testing.T) {
	ownCluster(t)
	events, settings := testkit.Visitors(1, 1500**disturbances)
	c := newCrowd(t, "shared", func(string) string { return settings })
	c.shrinkSegments()
	c.endure(events, *disturbances)
	c.join(t.TempDir())

	alone := c.launch(t.TempDir(), "--group", c.name+"-alone")
	for _, d := range append(c.running, &member{Daemon: alone}) {
		(&reader{Daemon: d.Daemon, t: t}).await("every record", func(s api.Status) bool { return s.Records >= uint64(len(events)) && s.Lag != nil && *s.Lag == 0 })
	}
	for _, m := range c.running {
		testkit.SameModel(t, m.Client, alone.Client, model)
	}
	s := alone.Status(t, model)
	if s.Records != uint64(len(events)) || s.OpenEpisodes == 0 {
		t.Errorf("of %d events, a single daemon has %+v", len(events), s)
	}
	t.Logf("%d records and %d open episodes agree after %v, with %d assignments, and %d commits that came too late",
		s.Records, s.OpenEpisodes, c.done, c.logged("msg=assigned"), c.logged("a commit came too late"))
}
