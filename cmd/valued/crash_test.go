package main

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/internal/testkit"
)

var (
	kills    = flag.Int("kills", 12, "how often each crash test kills the daemon")
	killSeed = flag.Uint64("kill-seed", 1, "seed of the moments at which it does")
)

// Records keep coming, so that every kill finds work to lose; and checkpoints
// follow each other closely and are far larger than a Badger transaction, so
// that many kills land inside one.
func TestKillsChangeNothing(t *testing.T) {
	t.Parallel()
	const perKill, transactionSize = 6000, 8 << 20 * 15 / 100
	for _, partitions := range []int32{1, 4} {
		t.Run(fmt.Sprint(partitions, " partitions"), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(*killSeed, uint64(partitions)))
			chain := sim.Random(1, 20_000, 4, 0.05).Noisy(1)
			for i := range chain.States {
				chain.States[i].Features = []float64{1, random.Float64()}
			}
			stream, broker := chain.Play(1, 300), testkit.NewBroker(t, partitions)
			stream.Cut = 0.01
			flags := []string{"--brokers", broker.Address(), "--topic", testkit.Topic, "--estimators=ml,mc,mcmi,td,lstd,lsmcmi", "--half-life=1m"}
			args := serveArgs(t, append(flags, "--checkpoint-interval=1ms")...)

			broker.Produce(testkit.Keyed(stream.Take(10 * perKill)))
			var whileStarting int
			var largest int64
			for range *kills {
				broker.Produce(testkit.Keyed(stream.Take(perKill)))
				p := launch(t, args...)
				if random.IntN(3) > 0 {
					c := connect(t, p)
					time.Sleep(time.Duration(random.Int64N(int64(600 * time.Millisecond))))
					largest = max(largest, c.Status(t, "default").Checkpoint.Bytes)
				} else {
					time.Sleep(time.Duration(random.Int64N(int64(150 * time.Millisecond))))
				}
				if code := p.Signal(os.Kill); code != -1 {
					t.Fatalf("the daemon exited with %d:\n%s", code, &p.Log)
				} else if !strings.Contains(p.Log.String(), "listening") {
					whileStarting++
				}
			}

			broker.Produce(testkit.Keyed(stream.Take(perKill)))
			total := (*kills + 11) * perKill
			killed, steady := connect(t, launch(t, args...)), connect(t, launch(t, serveArgs(t, flags...)...))
			got, want := killed.Counted(t, "default", total), steady.Counted(t, "default", total)
			killed.Until(t, "default", func(s api.Status) bool {
				largest = max(largest, s.Checkpoint.Bytes)
				return largest > transactionSize
			})
			t.Logf("%d kills, %d of them during start-up; checkpoints of up to %d bytes", *kills, whileStarting, largest)
			if got.Edges != want.Edges || got.Truncated != want.Truncated || got.OpenEpisodes != want.OpenEpisodes || got.Breaks != 0 {
				t.Errorf("got %+v\nwant %+v", got, want)
			}
			a, b := killed.Values(t, "default"), steady.Values(t, "default")
			testkit.SameValues(t, a, b, 1e-8, "ml")
			if partitions == 1 {
				testkit.SameValues(t, a, b, 0, "mc", "mcmi", "td")
				if a, b := weights(t, killed), weights(t, steady); a != b {
					t.Errorf("weights %s, want %s", a, b)
				}
			}
		})
	}
}

func weights(t *testing.T, c *testkit.Daemon) string {
	page, err := testkit.Decode[testkit.Values](t.Context(), c.Client, "/v1/models/default/values?limit=1")
	testkit.Must(t, err)
	if len(page.Weights) != 2 {
		t.Fatalf("got the weights %v", page.Weights)
	}
	return fmt.Sprint(page.Weights)
}

func TestNoAcknowledgedPostIsLost(t *testing.T) {
	t.Parallel()
	const perPost = 3
	random := rand.New(rand.NewPCG(*killSeed, 0))
	args := serveArgs(t)
	var sent atomic.Int64
	var acknowledged sync.Map
	for range *kills {
		p := launch(t, args...)
		c := connect(t, p)
		answered := make(chan struct{}, 1)
		var posters sync.WaitGroup
		for range 3 {
			posters.Go(func() {
				for {
					state := fmt.Sprint("post-", sent.Add(1))
					reply, err := c.Do(t.Context(), http.MethodPost, "/v1/models/default/records", "state,done\n"+strings.Repeat(state+",1\n", perPost))
					if err != nil || reply.Code != http.StatusOK {
						return
					}
					acknowledged.Store(state, true)
					select {
					case answered <- struct{}{}:
					default:
					}
				}
			})
		}
		select {
		case <-answered:
		case <-testkit.Context(t).Done():
			t.Fatalf("no request was answered:\n%s", &p.Log)
		}
		time.Sleep(time.Duration(random.Int64N(int64(50 * time.Millisecond))))
		p.Signal(os.Kill)
		posters.Wait()
	}
	values := connect(t, launch(t, args...)).Values(t, "default")
	for state := range acknowledged.Range {
		if values[state.(string)].Visits == 0 {
			t.Errorf("%s was acknowledged and lost", state)
		}
	}
	for state, v := range values {
		if v.Visits != perPost {
			t.Errorf("%s has %d of its %d records", state, v.Visits, perPost)
		}
	}
	t.Logf("%d kills, %d requests kept", *kills, len(values))
}

func TestSignalsTakeALastCheckpoint(t *testing.T) {
	t.Parallel()
	for _, signal := range []os.Signal{syscall.SIGINT, syscall.SIGTERM} {
		broker := testkit.NewBroker(t, 2)
		args := serveArgs(t, "--brokers", broker.Address(), "--topic", testkit.Topic, "--checkpoint-interval=1h")
		p := launch(t, args...)
		c := connect(t, p)
		broker.Produce(testkit.Keyed(sim.Shop().Play(1, 10).Take(500)))
		c.Counted(t, "default", 500)
		if code := p.Signal(signal); code != 0 {
			t.Fatalf("exit %d:\n%s", code, &p.Log)
		}
		p = launch(t, args...)
		if connect(t, p).Status(t, "default").Records != 500 || !strings.Contains(p.Log.String(), "records=500") {
			t.Errorf("after %v:\n%s", signal, &p.Log)
		}
	}
}

func TestAReplicaIsKilledAndReplacedFromABackup(t *testing.T) {
	t.Parallel()
	broker, stream := testkit.NewBroker(t, 1), sim.Shop().Play(1, 50)
	flags := []string{"--brokers", broker.Address(), "--topic", testkit.Topic}
	second := launch(t, serveArgs(t, flags...)...)
	first := connect(t, launch(t, serveArgs(t, flags...)...))
	broker.Produce(testkit.Keyed(stream.Take(3000)))
	first.Counted(t, "default", 3000)
	connect(t, second).Counted(t, "default", 3000)
	testkit.SameValues(t, connect(t, second).Values(t, "default"), first.Values(t, "default"), 0, "mcmi", "td")
	second.Signal(os.Kill)

	// What the backup covers is deleted, so the replacement can have it from nowhere else.
	backup, dir := filepath.Join(t.TempDir(), "valued.backup"), t.TempDir()
	call(t, "", "backup", backup, "--url", first.URL).want(t, 0)
	testkit.Must(t, broker.DeleteRecords(testkit.Topic, 0, 3000))
	broker.Produce(testkit.Keyed(stream.Take(50_000)))
	call(t, "", "restore", backup, "--data-dir", dir).want(t, 0)
	replacement := connect(t, launch(t, append(serveArgs(t, flags...), "--data-dir", dir)...))
	testkit.Eventually(t, "readiness", func() bool { return replacement.Get(t, "/readyz").Code == http.StatusOK })
	if got := replacement.Status(t, "default").Records; got != 53_000 {
		t.Errorf("ready with %d records", got)
	}
	first.Counted(t, "default", 53_000)
	testkit.SameValues(t, replacement.Values(t, "default"), first.Values(t, "default"), 0, "mcmi", "td")
	testkit.SameValues(t, replacement.Values(t, "default"), first.Values(t, "default"), 1e-9, "ml")
}

func TestStoreCommands(t *testing.T) {
	t.Parallel()
	dir, backup := t.TempDir(), filepath.Join(t.TempDir(), "valued.backup")
	args := append(serveArgs(t, "--token=secret"), "--data-dir", dir)
	p := launch(t, args...)
	c := connect(t, p)
	c.Header.Set("Authorization", "Bearer secret")
	c.Post(t, "default", `{"state":"a","done":true}`)
	call(t, "", args...).want(t, 1, "in use by another process")
	call(t, "", "reset", "default", "--data-dir", dir).want(t, 1, "stop the daemon first")
	call(t, "", "backup", backup, "--data-dir", dir).want(t, 1, "--url")
	call(t, "", "backup", backup, "--url", c.URL).want(t, 1, "VALUED_TOKEN")
	call(t, "", "backup", testkit.WriteFile(t, "mine.csv", "a,b"), "--url", c.URL, "--token=secret").want(t, 1, "left alone")
	whole := call(t, "", "backup", "-", "--url", c.URL, "--token=secret").want(t, 0).stdout
	p.Signal(syscall.SIGTERM)

	call(t, "", "backup", backup, "--data-dir", dir).want(t, 0)
	call(t, "", append(args, "--gamma=0.5")...).want(t, 2, "gamma was 0.95", "valued reset default")
	call(t, "", "restore", backup, "--data-dir", dir).want(t, 1, "already holds")
	call(t, "", "reset", "other", "--data-dir", dir).want(t, 1, "it has default")
	call(t, "", "reset", "default", "--data-dir", dir).want(t, 0)
	call(t, whole[:len(whole)-1], "restore", "-", "--data-dir", dir).want(t, 1, "incomplete")
	call(t, "", "restore", backup, "--data-dir", dir).want(t, 0)
	connect(t, launch(t, append(serveArgs(t), "--data-dir", dir)...)).Counted(t, "default", 1)
}
