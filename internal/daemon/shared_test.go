package daemon_test

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/daemon"
	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/store"
)

// group is a broker, and the daemons that share its model m.
type group struct {
	*testkit.Broker
	t          *testing.T
	models     string
	partitions int
	admin      *kadm.Client
}

func newGroup(t *testing.T, partitions int, settings string, options ...kfake.Opt) *group {
	t.Parallel()
	broker := testkit.NewBroker(t, int32(partitions), append(options, kfake.GroupMinSessionTimeout(time.Second))...)
	return &group{broker, t, "models: [{name: m, topic: records, " + settings + "}]", partitions, broker.Admin()}
}

func (g *group) config() *config.Config {
	cfg := testkit.Config(g.t, g.Broker, g.models)
	cfg.Kafka.Mode, cfg.Kafka.SessionTimeout = "shared", config.Duration(3*time.Second)
	return cfg
}

func (g *group) join() *testkit.Daemon { return testkit.Start(g.t, g.config()) }

func (g *group) loneConfig() *config.Config {
	cfg := testkit.Config(g.t, g.Broker, g.models)
	cfg.Kafka.Group = "alone"
	return cfg
}

// alone returns a single daemon that has read so many records.
func (g *group) alone(records int) *testkit.Daemon {
	d := testkit.Start(g.t, g.loneConfig())
	d.Counted(g.t, "m", records)
	return d
}

// divided waits until each partition is with one of the members, and each has its share.
func (g *group) divided(members ...*testkit.Daemon) {
	g.t.Helper()
	testkit.Eventually(g.t, "an even division", func() bool {
		var assigned []int32
		for _, d := range members {
			s := d.Status(g.t, "m")
			if *s.Members != len(members) || len(s.Partitions) < g.partitions/len(members) || s.Sharing.RebalanceSeconds > 0 {
				return false
			}
			for _, p := range s.Partitions {
				assigned = append(assigned, p.Partition)
			}
		}
		slices.Sort(assigned)
		return len(assigned) == g.partitions && len(slices.Compact(assigned)) == g.partitions
	})
}

func (g *group) deleteRecords() {
	ends, err := g.admin.ListEndOffsets(g.t.Context(), testkit.Topic)
	testkit.Must(g.t, err)
	deleted, err := g.admin.DeleteRecords(g.t.Context(), ends.Offsets())
	testkit.Must(g.t, errors.Join(err, deleted.Error()))
}

func TestMembersComeAndGoAndEachAnswersForTheWhole(t *testing.T) {
	events, settings := testkit.Visitors(1, 3000)
	g := newGroup(t, 6, settings, kfake.NumBrokers(3))
	fifth := slices.Collect(slices.Chunk(events, len(events)/5+1))
	a := g.join()
	g.Produce(fifth[0])
	b, c := g.join(), g.join()
	g.Produce(fifth[1])
	g.divided(a, b, c)
	g.Produce(fifth[2])
	a.Stop()
	g.Produce(fifth[3])
	d := g.join()
	g.divided(b, c, d)
	g.Produce(fifth[4])

	// With no wait but that of fresh=true.
	var visits int
	for _, v := range d.Values(t, "m") {
		visits += v.Visits
	}
	alone := g.alone(len(events))
	whole := alone.Status(t, "m")
	if visits != int(whole.Transitions) || whole.OpenEpisodes == 0 {
		t.Errorf("a fresh query saw %d visits, and alone there is %+v", visits, whole)
	}
	var open, merging int
	for _, member := range []*testkit.Daemon{b, c, d} {
		testkit.SameModel(t, member.Client, alone.Client, "m")
		s := member.Until(t, "m", func(s api.Status) bool { return s.Phase == api.Live && *s.Lag == 0 })
		open += s.Sharing.OpenEpisodes
		if s.Sharing.Merging {
			merging++
		}
		wantCode(t, member.Get(t, "/v1/models/m/explain?state=landing"), http.StatusOK, `"next":[{`)
		wantText(t, member.Get(t, "/metrics").Body, `valued_members{model="m"} 3`, `valued_assigned_partitions{model="m"} 2`)
	}
	if open != whole.OpenEpisodes || merging != 1 {
		t.Errorf("the members hold %d of %d open episodes, and %d merge", open, whole.OpenEpisodes, merging)
	}
	wantCode(t, b.Post(t, "m", `{"state":"a"}`), http.StatusConflict, "produce the records")
}

func TestTheTopicsAloneAreEnough(t *testing.T) {
	events, settings := testkit.Visitors(2, 2000)
	g := newGroup(t, 3, settings)
	half := len(events) / 2
	g.Produce(events[:half])
	alone, first := g.alone(half), g.join()
	first.Counted(t, "m", half)
	first.Stop()

	// The records go, the group's offsets are reset, and the member's disk is lost.
	g.deleteRecords()
	var start kadm.Offsets
	for p := range int32(3) {
		start.AddOffset(testkit.Topic, p, 0, -1)
	}
	testkit.Must(t, g.admin.CommitAllOffsets(t.Context(), "valued", start))
	for _, topic := range []string{"valued.m.totals", "valued.m.episodes"} {
		ends, err := g.admin.ListEndOffsets(t.Context(), topic)
		testkit.Must(t, err)
		if len(ends[topic]) == 0 {
			t.Fatal("there is no topic", topic)
		}
	}
	g.Compact()
	g.Produce(events[half:])
	second := g.join()
	alone.Counted(t, "m", len(events))
	testkit.SameModel(t, second.Client, alone.Client, "m")

	lags, err := g.admin.FetchOffsets(t.Context(), "valued")
	testkit.Must(t, err)
	var consumed int64
	for _, o := range lags[testkit.Topic] {
		consumed += o.At
	}
	if consumed != int64(len(events)) {
		t.Errorf("the group has consumed %d of %d", consumed, len(events))
	}
}

func TestARestartReadsOnlyWhatItMissed(t *testing.T) {
	g := newGroup(t, 2, "gamma: 0.9")
	stream, cfg := sim.Shop().Play(1, 50), g.config()
	g.Produce(testkit.Keyed(stream.Take(2000)))
	d := testkit.Start(t, cfg)
	d.Counted(t, "m", 2000)
	d.Stop()

	details, err := g.admin.ListTopics(t.Context(), "valued.m.totals", "valued.m.episodes")
	testkit.Must(t, err)
	ends, err := g.admin.ListEndOffsets(t.Context(), details.Names()...)
	testkit.Must(t, err)
	var reread atomic.Int64
	g.ControlKey(kmsg.Fetch.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		for _, topic := range request.(*kmsg.FetchRequest).Topics {
			for name, detail := range details {
				for _, p := range topic.Partitions {
					// The totals may have had one more transaction, of some twenty records.
					if detail.ID == topic.TopicID && p.FetchOffset < max(1, ends[name][p.Partition].Offset-40) {
						reread.Add(1)
					}
				}
			}
		}
		return nil, nil, false
	})
	g.Produce(testkit.Keyed(stream.Take(2000)))
	testkit.SameModel(t, testkit.Start(t, cfg).Client, g.alone(4000).Client, "m")
	if reread.Load() > 0 {
		t.Errorf("%d fetches were of what it had", reread.Load())
	}
}

func TestACommitWhoseOutcomeIsLostCountsOnce(t *testing.T) {
	g := newGroup(t, 2, "gamma: 0.9")
	d, stream := g.join(), sim.Shop().Play(1, 50)
	g.divided(d)
	// Every so often a commit is refused, or goes through while its sender hears an error.
	var ends, forwarded atomic.Int64
	forwarder := g.Producer()
	g.ControlKey(kmsg.EndTxn.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		g.KeepControl()
		end := *request.(*kmsg.EndTxnRequest)
		if forwarded.CompareAndSwap(1, 0) {
			return nil, nil, false
		} else if n := ends.Add(1); n > 18 || n%3 != 0 {
			return nil, nil, false
		} else if n%2 == 0 {
			forwarded.Store(1)
			g.SleepControl(func() { _, _ = end.RequestWith(t.Context(), forwarder) })
		}
		response := request.ResponseKind().(*kmsg.EndTxnResponse)
		response.ErrorCode = kerr.InvalidTxnState.Code
		return response, nil, true
	})
	var records int
	for ; ends.Load() < 18; records += 100 {
		g.Produce(testkit.Keyed(stream.Take(100)))
		time.Sleep(30 * time.Millisecond)
	}
	testkit.SameModel(t, d.Client, g.alone(records).Client, "m")
	d.Until(t, "m", live)
}

func TestTheTopicsAreMadeRightAndStaySmall(t *testing.T) {
	g := newGroup(t, 3, "gamma: 1", kfake.NumBrokers(3))
	d := g.join()
	g.Produce(ends("a", 100))
	d.Counted(t, "m", 100)
	for topic, policy := range map[string]string{"valued.m.deltas": "delete", "valued.m.episodes": "compact", "valued.m.totals": "compact"} {
		described, err := g.admin.DescribeTopicConfigs(t.Context(), topic)
		testkit.Must(t, err)
		if !slices.ContainsFunc(described[0].Configs, func(c kadm.Config) bool { return c.Key == "cleanup.policy" && c.MaybeValue() == policy }) {
			t.Errorf("%s has not the policy %s", topic, policy)
		}
	}
	sent, err := g.admin.ListEndOffsets(t.Context(), "valued.m.deltas")
	testkit.Must(t, err)
	testkit.Eventually(t, "a purge", func() bool {
		starts, err := g.admin.ListStartOffsets(t.Context(), "valued.m.deltas")
		return err == nil && starts["valued.m.deltas"][0].Offset >= sent["valued.m.deltas"][0].Offset
	})

	_, err = g.admin.UpdatePartitions(t.Context(), 5, testkit.Topic)
	testkit.Must(t, err)
	g.Produce(ends("b", 100))
	g.partitions = 5
	g.divided(d)
	d.Counted(t, "m", 200)
}

func TestATopicThatWouldLoseStateIsNamed(t *testing.T) {
	g := newGroup(t, 1, "gamma: 1")
	_, err := g.admin.CreateTopic(t.Context(), 1, 1, nil, "valued.m.totals")
	testkit.Must(t, err)
	wantText(t, g.join().Warned(t, "m", "sharing_failed"), "valued.m.totals", "cleanup.policy", "set it to compact")
}

func TestAMemberWithOtherSettingsIsRefusedByName(t *testing.T) {
	g := newGroup(t, 2, "gamma: 0.9")
	first := g.join()
	g.Produce(ends("a", 10))
	first.Counted(t, "m", 10)
	for key, change := range map[string]func(*config.Model){
		"gamma was 0.9 and is now 0.5": func(m *config.Model) { m.Gamma = 0.5 },
		"estimators was":               func(m *config.Model) { m.Estimators = []string{"ml"} },
	} {
		cfg := g.config()
		change(&cfg.Models[0])
		if _, err := testkit.TryStart(t, cfg, daemon.Options{}); err == nil || !strings.Contains(err.Error(), key) {
			t.Errorf("got %v, want a refusal with %q", err, key)
		}
	}

	g.Produce([]*kgo.Record{{Topic: "valued.m.totals", Key: []byte("charter"), Value: []byte(`{"format":99}`)}})
	wantText(t, first.Warned(t, "m", "state_refused"), "newer valued", "format 99")
}

func TestMissingRightsSayWhatToGrant(t *testing.T) {
	topic := func(name string, pattern kmsg.ACLResourcePatternType, operation kmsg.ACLOperation) kfake.ACL {
		return kfake.ACL{Resource: kmsg.ACLResourceTypeTopic, Name: name, Pattern: pattern, Operation: operation, Allow: true}
	}
	const literal, prefixed = kmsg.ACLResourcePatternTypeLiteral, kmsg.ACLResourcePatternTypePrefixed
	rights := map[string]kfake.ACL{
		"Describe on topic records":                topic("records", literal, kmsg.ACLOperationRead),
		"Create on topic valued.m.":                topic("valued.", prefixed, kmsg.ACLOperationCreate),
		"Read on topic valued.m.":                  topic("valued.", prefixed, kmsg.ACLOperationRead),
		"Write on topic valued.m.":                 topic("valued.", prefixed, kmsg.ACLOperationWrite),
		"Delete on topic valued.m.deltas":          topic("valued.", prefixed, kmsg.ACLOperationDelete),
		"DescribeConfigs on topic valued.m.":       topic("valued.", prefixed, kmsg.ACLOperationDescribeConfigs),
		"Read on group valued":                     {Resource: kmsg.ACLResourceTypeGroup, Name: "valued", Pattern: literal, Operation: kmsg.ACLOperationRead, Allow: true},
		"Write on the transactional IDs with the ": {Resource: kmsg.ACLResourceTypeTransactionalId, Name: "valued.", Pattern: prefixed, Operation: kmsg.ACLOperationWrite, Allow: true},
		"": {},
	}
	for missing := range rights {
		t.Run(missing, func(t *testing.T) {
			var granted []kfake.ACL
			for name, right := range rights {
				if name != missing && name != "" {
					granted = append(granted, right)
				}
			}
			g := newGroup(t, 1, "gamma: 1", kfake.EnableSASL(), kfake.EnableACLs(), kfake.User("SCRAM-SHA-256", "valued", "secret", granted...))
			cfg := g.config()
			cfg.Kafka.SASL = &config.SASL{Mechanism: "scram-sha-256", Username: "valued", Password: "secret"}
			if d := testkit.Start(t, cfg); missing == "" {
				d.Until(t, "m", func(s api.Status) bool { return live(s) && s.Checkpoint.Bytes > 0 })
			} else {
				wantText(t, d.Warned(t, "m", "not_authorized"), "grant "+missing)
			}
		})
	}
}

func TestASingleDaemonMovesToSharedModeAndBackByBackup(t *testing.T) {
	events, settings := testkit.Visitors(3, 3000)
	g := newGroup(t, 4, settings)
	third := slices.Collect(slices.Chunk(events, len(events)/3+1))
	g.Produce(third[0])
	cfg, witness := g.loneConfig(), g.alone(len(third[0]))
	single := testkit.Start(t, cfg)
	single.Counted(t, "m", len(third[0]))
	single.Stop()
	g.deleteRecords()

	cfg.Kafka = g.config().Kafka
	first := testkit.Start(t, cfg)
	testkit.SameModel(t, first.Client, witness.Client, "m")
	second := g.join()
	g.divided(first, second)
	g.Produce(third[1])
	witness.Counted(t, "m", len(third[0])+len(third[1]))
	testkit.SameModel(t, second.Client, witness.Client, "m")

	backup := second.Get(t, "/v1/backup")
	first.Stop()
	second.Stop()
	g.deleteRecords()
	g.Produce(third[2])
	witness.Counted(t, "m", len(events))
	for _, restored := range []*config.Config{g.loneConfig(), g.config()} {
		restored.Kafka.Group = "restored-" + restored.Kafka.Mode
		db, err := store.Open(restored.DataDir, store.Options{})
		testkit.Must(t, err)
		testkit.Must(t, errors.Join(db.Restore(strings.NewReader(backup.Body)), db.Close()))
		d := testkit.Start(t, restored)
		d.Counted(t, "m", len(events))
		testkit.SameModel(t, d.Client, witness.Client, "m")
	}
}

func TestStoredStateThatCameTooLateIsNamed(t *testing.T) {
	g := newGroup(t, 1, "gamma: 1")
	g.Produce(ends("a", 10))
	cfg := g.loneConfig()
	single := testkit.Start(t, cfg)
	single.Counted(t, "m", 10)
	single.Stop()
	g.join().Counted(t, "m", 10)
	cfg.Kafka = g.config().Kafka
	wantText(t, testkit.Start(t, cfg).Warned(t, "m", "stored_state_unused"), "new kafka.group")
}

func TestAResetStartsEveryMemberOver(t *testing.T) {
	g := newGroup(t, 4, "gamma: 0.9")
	a, b := g.join(), g.join()
	g.divided(a, b)
	g.Produce(testkit.Keyed(sim.Shop().Play(1, 50).Take(1000)))
	a.Counted(t, "m", 1000)
	g.deleteRecords()
	g.Produce(ends("kept", 30))
	b.Counted(t, "m", 1030)

	wantCode(t, a.Reset(t, "m"), http.StatusOK, "reset")
	for _, d := range []*testkit.Daemon{a, b} {
		d.Until(t, "m", func(s api.Status) bool { return s.Records == 30 && s.States == 1 && s.OpenEpisodes == 0 && live(s) })
	}
	g.divided(a, b)
}

func TestSharedModelsOfOneTopicAreEachDivided(t *testing.T) {
	g := newGroup(t, 4, "gamma: 0.9}, {name: n, topic: records, gamma: 0.5, where: 'reward > 0'")
	cfg := g.config()
	cfg.Kafka.Start = "latest"
	g.Produce(ends("early", 50))
	a := testkit.Start(t, cfg)
	a.Until(t, "m", live)
	a.Until(t, "n", live)
	b := g.join()
	g.divided(a, b)
	g.Produce(append(ends("late", 70), testkit.Messages(`{"state":"x","reward":0,"done":true}`, "not JSON")...))
	if m, n := b.Counted(t, "m", 71), a.Counted(t, "n", 70); m.Rejected != 1 || n.Filtered != 1 {
		t.Errorf("the models are %+v and %+v", m, n)
	}
	for _, d := range []*testkit.Daemon{a, b} {
		testkit.Eventually(t, "the reject", func() bool { return strings.Contains(d.Get(t, "/v1/models/m/rejects").Body, "not JSON") })
	}
}

func TestAGapStopsItsPartitionUntilItIsSkipped(t *testing.T) {
	g := newGroup(t, 1, "gamma: 1")
	cfg := g.config()
	d := testkit.Start(t, cfg)
	g.Produce(ends("a", 10))
	d.Counted(t, "m", 10)
	d.Stop()
	g.Produce(ends("b", 5))
	g.deleteRecords()
	g.Produce(ends("c", 3))
	d = testkit.Start(t, cfg)
	wantText(t, d.Warned(t, "m", "gap"), "5 offsets")
	d.Stop()
	cfg.Kafka.OnGap = "skip"
	if s := testkit.Start(t, cfg).Counted(t, "m", 13); s.Missed != 5 {
		t.Errorf("%d were missed", s.Missed)
	}
}

func TestDamagedTopicsStopAModelUntilItIsReset(t *testing.T) {
	stray := func(topic string) func(*group) {
		return func(g *group) {
			g.Produce([]*kgo.Record{{Topic: topic, Key: []byte("seal"), Value: []byte("12345678")}})
		}
	}
	for cause, damage := range map[string]func(*group){
		"totals is empty": func(g *group) {
			_, err := g.admin.DeleteTopic(g.t.Context(), "valued.m.totals")
			testkit.Must(g.t, err)
		},
		"valued.m.totals":   stray("valued.m.totals"),
		"valued.m.episodes": stray("valued.m.episodes"),
	} {
		t.Run(cause, func(t *testing.T) {
			g := newGroup(t, 1, "gamma: 1")
			d := g.join()
			g.Produce(ends("a", 100))
			d.Counted(t, "m", 100)
			d.Stop()
			g.deleteRecords()
			g.Produce(ends("b", 5))
			damage(g)
			d = g.join()
			wantText(t, d.Warned(t, "m", "sharing_failed"), cause)
			wantCode(t, d.Reset(t, "m"), http.StatusOK, "reset")
			d.Until(t, "m", func(s api.Status) bool { return s.Records == 5 && live(s) })
		})
	}
}

func TestATakeoverEvictsNoEpisode(t *testing.T) {
	g := newGroup(t, 2, "gamma: 0.9")
	g.models += "\nlimits: {open_episodes: 130}"
	a, b := g.join(), g.join()
	g.divided(a, b)
	stream := sim.Shop().Play(1, 200)
	g.Produce(testkit.Keyed(stream.Take(2000)))
	a.Counted(t, "m", 2000)
	b.Stop()
	g.Produce(testkit.Keyed(stream.Take(500)))
	if s := a.Counted(t, "m", 2500); s.Evicted > 0 || s.OpenEpisodes <= 130 {
		t.Errorf("the status is %+v", s)
	}
}

func TestEveryMemberSeesThatARecreatedTopicIsUnread(t *testing.T) {
	g := newGroup(t, 1, "gamma: 1")
	a, b := g.join(), g.join()
	g.Produce(ends("a", 100))
	a.Counted(t, "m", 100)
	_, err := g.admin.DeleteTopic(t.Context(), testkit.Topic)
	testkit.Must(t, err)
	_, err = g.admin.CreateTopic(t.Context(), 1, 1, nil, testkit.Topic)
	testkit.Must(t, err)
	g.Produce(ends("b", 10))
	for _, d := range []*testkit.Daemon{a, b} {
		d.Until(t, "m", func(s api.Status) bool { return s.Lag != nil && *s.Lag == 10 })
	}
}

func TestRecordsLostFromAnAddedPartitionAreAGap(t *testing.T) {
	g := newGroup(t, 1, "gamma: 1")
	d := g.join()
	d.Until(t, "m", live)
	d.Stop()
	_, err := g.admin.UpdatePartitions(t.Context(), 2, testkit.Topic)
	testkit.Must(t, err)
	lost := ends("a", 7)
	for _, r := range lost {
		r.Partition = 1
	}
	g.Produce(lost, kgo.RecordPartitioner(kgo.ManualPartitioner()))
	g.deleteRecords()
	wantText(t, g.join().Warned(t, "m", "gap"), "partition 1: 7 offsets")
}
