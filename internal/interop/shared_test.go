//go:build unix

package interop_test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

var disturbances = flag.Int("disturbances", 20, "how often members of a shared model join, leave, are killed or are frozen")

const sessionTimeout = 2 * time.Second

// crowd is the members of one group, as processes.
type crowd struct {
	topic
	binary, config string
	random         *rand.Rand

	running []*member
	disks   []string // of the members that are gone
	all     []*member
	thawing sync.WaitGroup
	done    map[string]int
}

type member struct {
	*testkit.Daemon
	disk   string
	thawed time.Time
}

func (c *crowd) launch(disk string, args ...string) *testkit.Daemon {
	d := testkit.Launch(c.t, c.binary, append([]string{"serve", "--config", c.config, "--listen", "127.0.0.1:0", "--data-dir", disk}, args...)...)
	testkit.Must(c.t, d.Connect())
	return d
}

func (c *crowd) join(disk string) {
	m := &member{Daemon: c.launch(disk, "--mode", "shared"), disk: disk}
	c.running, c.all = append(c.running, m), append(c.all, m)
}

// disturb keeps from one to four members.
func (c *crowd) disturb() {
	var what string
	i := c.random.IntN(len(c.running))
	m := c.running[i]
	gone := func() { c.running, c.disks = slices.Delete(c.running, i, i+1), append(c.disks, m.disk) }
	switch choice := c.random.IntN(7); {
	case len(c.running) == 1 || choice < 3 && len(c.running) < 4:
		disk := c.t.TempDir()
		if what = "joined with an empty disk"; len(c.disks) > 0 && c.random.IntN(2) == 0 {
			what, disk, c.disks = "joined with its disk", c.disks[0], c.disks[1:]
		}
		c.join(disk)
	case time.Now().Before(m.thawed) || choice%3 == 0:
		what = "killed"
		m.Signal(os.Kill)
		gone()
	case choice == 4:
		what = "left"
		if code := m.Signal(syscall.SIGTERM); code != 0 {
			c.t.Errorf("a member exited with %d:\n%s", code, &m.Log)
		}
		gone()
	default:
		frozen := sessionTimeout + time.Duration(c.random.Int64N(int64(sessionTimeout)))
		what, m.thawed = "frozen", time.Now().Add(frozen+time.Second)
		testkit.Must(c.t, m.Process.Signal(syscall.SIGSTOP))
		c.thawing.Go(func() {
			time.Sleep(frozen)
			_ = m.Process.Signal(syscall.SIGCONT) // it may have been killed since
		})
	}
	c.done[what]++
}

func (c *crowd) logged(text string) (n int) {
	for _, m := range c.all {
		n += strings.Count(m.Log.String(), text)
	}
	return n
}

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
	c := &crowd{topic: newTopic(t, slices.Concat(replicated, replicated), nil), random: rand.New(rand.NewPCG(1, 2)), done: make(map[string]int)}
	var err error
	c.binary, err = testkit.Build(t.Context(), ".", t.TempDir())
	testkit.Must(t, err)
	events, settings := testkit.Visitors(1, 1500**disturbances)
	c.config = testkit.WriteFile(t, "valued.yaml", fmt.Sprintf("checkpoint_interval: 200ms\nkafka: {brokers: [%q], group: %s, session_timeout: %v}\nmodels: [{name: m, topic: %[2]s, %[4]s}]",
		strings.Join(cluster.Addresses(), ","), c.name, sessionTimeout, settings))
	defer func() {
		for i, m := range c.all {
			if t.Failed() {
				t.Logf("member %d:\n%s", i, &m.Log)
			}
		}
	}()
	c.join(t.TempDir())
	c.join(t.TempDir())
	c.running[0].Until(t, model, func(s api.Status) bool { return s.Ready })
	c.shrinkSegments()

	const trickles = 20 // between two disturbances
	producer, produced := c.client(), make(chan error, len(events))
	for i, load := range slices.Collect(slices.Chunk(events, len(events)/(trickles**disturbances)+1)) {
		for _, record := range load {
			producer.Produce(t.Context(), record, func(_ *kgo.Record, err error) { produced <- err })
		}
		if time.Sleep(time.Duration(c.random.Int64N(int64(2 * sessionTimeout / trickles)))); i%trickles == 0 {
			c.disturb()
		}
		if round := 25 * trickles; i%round == round/3 {
			cluster.Brokers[c.done["broker killed"]%len(cluster.Brokers)].Kill()
			c.done["broker killed"]++
		} else if i%round == round*2/3 {
			testkit.Must(t, cluster.Revive(patient(t)))
		}
	}
	testkit.Must(t, cluster.Revive(patient(t)))
	for range events {
		testkit.Must(t, <-produced)
	}
	c.thawing.Wait()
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
