//go:build unix

package interop_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

const sessionTimeout = 2 * time.Second

// crowd is the daemons of one model, as processes: the members of a group, or replicas.
type crowd struct {
	topic
	binary, config string
	mode           string
	random         *rand.Rand
	// killer means that disturbances go on each time until one is a kill.
	killer bool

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
	m := &member{Daemon: c.launch(disk, "--mode", c.mode), disk: disk}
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

// newCrowd starts two daemons on a new topic, whose name settings is given.
func newCrowd(t *testing.T, mode string, settings func(topic string) string) *crowd {
	c := &crowd{topic: newTopic(t, slices.Concat(replicated, replicated), nil), mode: mode, random: rand.New(rand.NewPCG(1, 2)), done: make(map[string]int)}
	var err error
	c.binary, err = testkit.Build(t.Context(), ".", t.TempDir())
	testkit.Must(t, err)
	c.config = testkit.WriteFile(t, "valued.yaml", fmt.Sprintf("checkpoint_interval: 200ms\nkafka: {brokers: [%q], group: %s, session_timeout: %v}\nmodels: [{name: m, topic: %[2]s, %[4]s}]",
		strings.Join(cluster.Addresses(), ","), c.name, sessionTimeout, settings(c.name)))
	t.Cleanup(func() {
		for i, m := range c.all {
			if t.Failed() {
				t.Logf("member %d:\n%s", i, &m.Log)
			}
		}
	})
	c.join(t.TempDir())
	c.join(t.TempDir())
	(&reader{Daemon: c.running[0].Daemon, t: t}).await("the first to be ready", func(s api.Status) bool { return s.Ready })
	return c
}

// endure produces the events little by little, amid so many disturbances, while brokers are killed.
func (c *crowd) endure(events []*kgo.Record, disturbances int) {
	t := c.t
	const trickles = 20 // between two disturbances
	producer, produced := c.client(), make(chan error, len(events))
	for i, load := range slices.Collect(slices.Chunk(events, max(1, len(events)/(trickles*disturbances)))) {
		for _, record := range load {
			producer.Produce(t.Context(), record, func(_ *kgo.Record, err error) { produced <- err })
		}
		if time.Sleep(time.Duration(c.random.Int64N(int64(2 * sessionTimeout / trickles)))); i%trickles == 0 {
			killed := c.done["killed"]
			for c.disturb(); c.killer && c.done["killed"] == killed; {
				c.disturb()
			}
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
}
