package release_test

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/release"
	"github.com/valued-project/valued/internal/testkit"
)

// The order in which partitions are read numbers the states, and so seeds probes and walks.
// It also sways td. Where a result rests on those, there is one partition.
//
// Where open visits do not count, mc widens ml's intervals by expectations that fresh=true
// does not wait for. So the two are apart there.
var sharedScenarios = []scenario{
	{name: "transitions", partitions: 3, model: "estimators: [ml, lstd]", log: play{live: true, faults: faults{junk: 0.02}}},
	{name: "returns", partitions: 3, model: "estimators: [mc, mcmi, lsmcmi]", log: play{live: true}},
	{name: "sessions", partitions: 3, model: keys(sessions, "estimators: [ml, mc, mcmi, lstd, lsmcmi], half_life: 10h"), log: liveSessions},
	{name: "every-estimator", partitions: 1, model: keys(sessions, withLSPI, acting, halfLife), log: liveSessions.acting()},
	{name: "tickets", partitions: 1, longSearch: true, model: keys(tickets, acting), log: liveTickets.over(overExact).acting()},
	{name: "wide", partitions: 1, model: sessions, log: play{events: true, states: overTables, episodes: 2000, hub: true, live: true, faults: faults{silence: 0.1}}},
	{name: "held", partitions: 1, longSearch: true, model: keys(idle, delay, "estimators: [ml, lstd], history: 2, fields: {id: time, action: action}"),
		log: play{actions: true, live: true, faults: faults{cut: 0.03, skip: 0.03, late: 0.02, resent: 0.1}}},
	{name: "paths", partitions: 1, model: "shape: paths, gamma: 1", log: play{paths: true}},
}

const groupName = "valued"

// group is a broker with a topic for each scenario, and the members that share them.
type group struct {
	t         *testing.T
	old       release.Build
	scenarios []scenario
	config    string
	broker    *testkit.Broker
	admin     *kadm.Client
}

// newGroup starts a broker on what it has stored in dir.
func newGroup(t *testing.T, old release.Build, scenarios []scenario, dir string) *group {
	var entries []string
	for _, s := range scenarios {
		entries = append(entries, s.entry(s.name, s.name))
	}
	broker := testkit.NewBroker(t, 0, kfake.DataDir(dir), kfake.GroupMinSessionTimeout(time.Second))
	return &group{t, old, scenarios, configFile(t, "", entries...), broker, kadm.NewClient(broker.Producer())}
}

func (g *group) join(b release.Build, dataDir string) *testkit.Daemon {
	return serve(g.t, b, g.broker, dataDir, "--config", g.config, "--mode=shared", "--group="+groupName, "--session-timeout=5s", "--checkpoint-interval=200ms")
}

// divided waits until the members hold each partition once, and none waits for its share.
func (g *group) divided(members ...*testkit.Daemon) {
	g.t.Helper()
	for _, s := range g.scenarios {
		testkit.Eventually(g.t, "a division of "+s.name, func() bool {
			var held int
			for _, d := range members {
				status := d.Status(g.t, s.name)
				if *status.Members != len(members) || status.Sharing.RebalanceSeconds > 0 {
					return false
				}
				held += len(status.Partitions)
			}
			return held == int(s.partitions)
		})
	}
}

// feed produces a part of each log, and waits until the members have committed it.
func (g *group) feed(part int) {
	g.t.Helper()
	var records []*kgo.Record
	for _, s := range g.scenarios {
		lines := s.log.lines()
		for _, line := range lines[len(lines)*part/parts : len(lines)*(part+1)/parts] {
			key := fmt.Append(nil, decode(g.t, line).(map[string]any)["episode"])
			records = append(records, &kgo.Record{Topic: s.name, Key: key, Value: []byte(line)})
		}
	}
	g.broker.Produce(records)
	for _, s := range g.scenarios {
		testkit.Eventually(g.t, "the commit of "+s.name, func() bool { return g.uncommitted(s.name) == 0 })
	}
}

// uncommitted counts the offsets of a topic that lie past the group's.
func (g *group) uncommitted(topic string) (n int64) {
	committed, err := g.admin.FetchOffsets(testkit.Context(g.t), groupName)
	testkit.Must(g.t, err)
	for _, p := range g.broker.PartitionInfos(topic) {
		n += p.HighWatermark - committed[topic][p.Partition].At
	}
	return n
}

// withholdDeltas lets members write deltas, but not read them, until the fault is removed.
func (g *group) withholdDeltas() *kfake.FaultHandle {
	var faults []kfake.Fault
	for _, s := range g.scenarios {
		faults = append(faults, kfake.Fault{Keys: []kmsg.Key{kmsg.Fetch}, Topic: groupName + "." + s.name + ".deltas", Err: kerr.LeaderNotAvailable, Count: -1})
	}
	return g.broker.Fault(faults...)
}

// deleteRecords leaves the members' topics as the only trace of what was produced.
func (g *group) deleteRecords() {
	for _, s := range g.scenarios {
		for _, p := range g.broker.PartitionInfos(s.name) {
			testkit.Must(g.t, g.broker.DeleteRecords(s.name, p.Partition, p.HighWatermark))
		}
	}
}

// results is what a member tells of each whole model.
func (g *group) results(d *testkit.Daemon) map[string]any {
	all := make(map[string]any)
	for _, s := range g.scenarios {
		d.Until(g.t, s.name, func(status api.Status) bool { return status.Ready && status.Lag != nil && *status.Lag == 0 })
		r := results(g.t, g.old, d, s.name)
		for _, own := range []string{"members", "sharing", "partitions"} {
			delete(r["status"].(map[string]any), own)
		}
		all[s.name] = r
	}
	return all
}

// forgetOrder leaves out of results what depends on how records fell into commits: the skew
// of a mean payment, whose cubes merge only roughly, and walks among several partitions' states.
func (g *group) forgetOrder(all map[string]any) map[string]any {
	for _, s := range g.scenarios {
		r := all[s.name].(map[string]any)
		for _, v := range r["values"].([]any) {
			value := v.(map[string]any)
			estimates := value["estimates"].(map[string]any)
			skewed := []any{estimates["mc"], estimates["mcmi"]}
			if estimates["ml"] == nil {
				skewed = append(skewed, value)
				delete(r, "csv")
			}
			for _, estimate := range skewed {
				object, _ := estimate.(map[string]any)
				delete(object, "low")
				delete(object, "high")
			}
		}
		if s.partitions > 1 {
			delete(r, "explain")
			maps.DeleteFunc(r["questions"].(map[string]any), func(path string, _ any) bool { return strings.HasPrefix(path, "/explain") })
		}
	}
	return all
}

// abandoned is how many parts the release's members commit before they are killed.
const abandoned = 3

// abandon lets two members of the release write totals, open episodes and deltas that
// are not merged. It kills them, and stops the broker.
func (g *group) abandon(disk string) {
	for _, s := range g.scenarios {
		testkit.Must(g.t, g.broker.CreateTopic(s.name, s.partitions, nil))
	}
	a, b := g.join(g.old, disk), g.join(g.old, g.t.TempDir())
	g.divided(a, b)
	for part := range abandoned - 1 {
		g.feed(part)
	}
	merged := make(map[string]uint64)
	for _, s := range g.scenarios {
		a.Values(g.t, s.name) // which waits for the merge
		merged[s.name] = a.Status(g.t, s.name).Records
	}
	withheld := g.withholdDeltas()
	g.feed(abandoned - 1)
	for _, s := range g.scenarios {
		if status := a.Status(g.t, s.name); status.Records != merged[s.name] || status.OpenEpisodes == 0 && !s.log.paths {
			g.t.Fatalf("%s leaves no open episode or no unmerged delta: %+v", s.name, status)
		}
	}
	a.Signal(os.Kill)
	b.Signal(os.Kill)
	withheld.Remove()
	g.broker.Close()
}

// resume starts two members, one with an empty disk. It returns what they tell, at first and
// after the rest of the logs.
func (g *group) resume(b release.Build, disk string) map[string]map[string]any {
	g.deleteRecords() // only now, since kfake does not store where an emptied partition ends
	g.broker.Compact()
	warm, cold := g.join(b, disk), g.join(b, g.t.TempDir())
	defer warm.Signal(os.Kill)
	defer cold.Signal(os.Kill)
	g.divided(warm, cold)
	told := map[string]map[string]any{
		"at first, with the release's disk": g.results(warm),
		"at first, with an empty disk":      g.results(cold),
	}
	for part := abandoned; part < parts; part++ {
		g.feed(part)
	}
	told["at last, with the release's disk"] = g.forgetOrder(g.results(warm))
	told["at last, with an empty disk"] = g.forgetOrder(g.results(cold))
	return told
}

// Members of the release and of the present code each go on from a copy of the same topics.
func TestSharedTopicsResume(t *testing.T) {
	sinceSecond(t, func(t *testing.T, old release.Build) {
		picked := selectAmong(t, sharedScenarios)
		if len(picked.scenarios) == 0 {
			return
		}
		topics, disk := t.TempDir(), t.TempDir()
		newGroup(t, old, picked.scenarios, topics).abandon(disk)
		resume := func(b release.Build) map[string]map[string]any {
			return newGroup(t, old, picked.scenarios, copyOf(t, topics)).resume(b, copyOf(t, disk))
		}
		want, got := resume(old), resume(present)
		for _, s := range picked.scenarios {
			for _, when := range slices.Sorted(maps.Keys(want)) {
				picked.compare(s, s.against(old), when, got[when][s.name], want[when][s.name])
			}
		}
	})
}

func copyOf(t *testing.T, dir string) string {
	another := t.TempDir()
	testkit.Must(t, os.CopyFS(another, os.DirFS(dir)))
	return another
}
