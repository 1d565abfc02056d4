package daemon_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/sasl/plain"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/testkit"
)

const publishing = ", output: {topic: scores, silence: [200h, 1000h], start: earliest}"

func wantVisitors(t *testing.T, scores *testkit.Subscription, events []*kgo.Record) []testkit.Message {
	t.Helper()
	messages := scores.Messages(len(events), "event")
	testkit.WantPublished(t, messages, events, 5000*time.Hour, 200*time.Hour, 1000*time.Hour)
	return messages
}

// inBothModes gives the test a way to configure a daemon with a store of its own.
func inBothModes(t *testing.T, partitions int, settings string, test func(*testing.T, *group, func() *config.Config)) {
	t.Parallel()
	for _, mode := range []string{"replica", "shared"} {
		t.Run(mode, func(t *testing.T) {
			g := newGroup(t, partitions, settings)
			test(t, g, func() *config.Config {
				cfg := g.config()
				cfg.Kafka.Mode = mode
				return cfg
			})
		})
	}
}

func (g *group) subscribe(topic string) *testkit.Subscription {
	return testkit.Subscribe(g.t, g.ListenAddrs(), topic)
}

func visit(episode, state string, reward float64, at time.Time) *kgo.Record {
	return kgo.KeyStringRecord(episode, fmt.Sprintf(`{"state":%q,"reward":%v,"time":%q}`, state, reward, at.Format(time.RFC3339Nano)))
}

func TestEachRecordIsPublishedOnceThroughRestartsAndResets(t *testing.T) {
	_, settings := testkit.Visitors(1, 0)
	inBothModes(t, 3, settings+publishing, func(t *testing.T, g *group, configure func() *config.Config) {
		events, _ := testkit.Visitors(1, 1000)
		quarter := slices.Collect(slices.Chunk(events, len(events)/4+1))
		cfg, scores := configure(), g.subscribe("scores")
		g.Produce(quarter[0])
		d := testkit.Start(t, cfg)
		wantVisitors(t, scores, quarter[0])
		d.Stop()
		g.Produce(quarter[1])
		d = testkit.Start(t, cfg)
		wantVisitors(t, scores, slices.Concat(quarter[:2]...))
		if reply := d.Reset(t, "m"); reply.Code != http.StatusOK {
			t.Fatal(reply)
		}
		g.Produce(quarter[2])
		wantVisitors(t, scores, slices.Concat(quarter[:3]...))
		d.Stop()

		// Neither the store nor the group is needed.
		other := g.loneConfig()
		g.Produce(quarter[3])
		d = testkit.Start(t, other)
		d.Counted(t, "m", len(events))
		messages := wantVisitors(t, scores, events)
		if unknown := slices.DeleteFunc(messages, func(m testkit.Message) bool { return m.Value != nil || m.Cause != "event" }); len(unknown) > 100 {
			t.Errorf("%d messages have no value", len(unknown))
		}
		if s := d.Until(t, "m", func(s api.Status) bool { return s.Outputs[0].Pending == 0 }); !s.Outputs[0].Writing || s.Outputs[0].Published < uint64(len(quarter[3])) {
			t.Errorf("the status has %+v", s.Outputs)
		}
		wantText(t, d.Get(t, "/metrics").Body, `valued_output_writing{model="m",topic="scores"} 1`)
	})
}

func TestOneReplicaWritesAndTheOtherTakesOver(t *testing.T) {
	events, settings := testkit.Visitors(2, 900)
	g := newGroup(t, 2, settings+publishing)
	third, scores := slices.Collect(slices.Chunk(events, len(events)/3+1)), g.subscribe("scores")
	a := testkit.Start(t, g.loneConfig())
	g.Produce(third[0])
	wantVisitors(t, scores, third[0])
	cfg := g.loneConfig()
	cfg.Kafka.SessionTimeout = config.Duration(time.Hour)
	b := testkit.Start(t, cfg)
	g.Produce(third[1])
	b.Counted(t, "m", 2*len(third[0]))
	if s := b.Until(t, "m", func(s api.Status) bool { return reading(s) && s.Outputs[0].Pending == 0 }); s.Outputs[0].Published > 0 || s.Outputs[0].Writing {
		t.Errorf("the standby has %+v", s)
	}
	a.Stop() // which hands the output over
	g.Produce(third[2])
	wantVisitors(t, scores, events)
}

func TestStartLatestIsFixedWhenTheOutputIsFirstSwitchedOn(t *testing.T) {
	inBothModes(t, 2, "shape: events, idle_timeout: 1h, output: {topic: scores, silence: 1ms, rejects_topic: dead}", func(t *testing.T, g *group, configure func() *config.Config) {
		now := time.Now()
		g.Produce([]*kgo.Record{visit("old", "cart", 0, now), visit("both", "home", 1, now), kgo.StringRecord("old junk")})
		cfg, scores, dead := configure(), g.subscribe("scores"), g.subscribe("dead")
		d := testkit.Start(t, cfg)
		d.Until(t, "m", reading)
		d.Stop()
		g.Produce([]*kgo.Record{visit("both", "cart", 2, now), visit("new", "home", 0, now), kgo.StringRecord("new junk")})
		testkit.Start(t, configure()) // with an empty store
		var got []string
		for _, m := range scores.Messages(2, "silence") {
			got = append(got, fmt.Sprint(m.Episode, " ", m.Cause, " ", m.Earned))
		}
		if slices.Sort(got); !slices.Equal(got, []string{"both event 3", "both silence 3", "new event 0", "new silence 0"}) {
			t.Errorf("got %q", got)
		}
		if got := dead.Await(1); len(got) != 1 || string(got[0].Value) != "new junk" {
			t.Errorf("the first of %d rejects is %s", len(got), got[0].Value)
		}
	})
}

// refuse has the broker answer one kind of request with an error, while the result is true.
func (g *group) refuse(key kmsg.Key, answer func(kmsg.Request) kmsg.Response) *atomic.Bool {
	refusing := new(atomic.Bool)
	refusing.Store(true)
	g.ControlKey(key.Int16(), func(r kmsg.Request) (kmsg.Response, error, bool) {
		g.KeepControl()
		if !refusing.Load() {
			return nil, nil, false
		}
		response := answer(r)
		return response, nil, response != nil
	})
	return refusing
}

func TestAStartThatCannotBeFixedYetLosesNothing(t *testing.T) {
	g := newGroup(t, 1, "shape: events, idle_timeout: 1h, output: {topic: scores}")
	refusing := g.refuse(kmsg.CreateTopics, func(r kmsg.Request) kmsg.Response {
		response := r.ResponseKind().(*kmsg.CreateTopicsResponse)
		response.Topics = []kmsg.CreateTopicsResponseTopic{{Topic: r.(*kmsg.CreateTopicsRequest).Topics[0].Topic, ErrorCode: kerr.TopicAuthorizationFailed.Code}}
		return response
	})
	g.Produce([]*kgo.Record{visit("old", "home", 0, time.Now())})
	cfg := g.loneConfig()
	d := testkit.Start(t, cfg)
	wantText(t, d.Warned(t, "m", "not_authorized"), "grant Create on topic scores")
	g.Produce([]*kgo.Record{visit("new", "home", 0, time.Now())})
	d.Stop()
	refusing.Store(false)
	testkit.Start(t, cfg)
	if got := g.subscribe("scores").Messages(1, "event"); len(got) != 1 || got[0].Episode != "new" {
		t.Errorf("got %+v", got)
	}
}

// refuseTransactions leaves the producers of the source alone, and those of a shared model's state.
func (g *group) refuseTransactions(code int16) *atomic.Bool {
	return g.refuse(kmsg.Produce, func(r kmsg.Request) kmsg.Response {
		request, response := r.(*kmsg.ProduceRequest), r.ResponseKind().(*kmsg.ProduceResponse)
		if request.TransactionID == nil || !strings.HasPrefix(*request.TransactionID, "scores.") {
			return nil
		}
		for _, topic := range request.Topics {
			answer := kmsg.ProduceResponseTopic{Topic: topic.Topic, TopicID: topic.TopicID}
			for _, p := range topic.Partitions {
				answer.Partitions = append(answer.Partitions, kmsg.ProduceResponseTopicPartition{Partition: p.Partition, ErrorCode: code})
			}
			response.Topics = append(response.Topics, answer)
		}
		return response
	})
}

func TestAnOutputThatRefusesPausesTheModelAndLosesNothing(t *testing.T) {
	_, settings := testkit.Visitors(3, 0)
	inBothModes(t, 2, settings+publishing, func(t *testing.T, g *group, configure func() *config.Config) {
		events, _ := testkit.Visitors(3, 900)
		third, cfg, scores := slices.Collect(slices.Chunk(events, len(events)/3+1)), configure(), g.subscribe("scores")
		d := testkit.Start(t, cfg)
		g.Produce(third[0])
		d.Counted(t, "m", len(third[0]))
		wantVisitors(t, scores, third[0])
		refusing := g.refuseTransactions(kerr.InvalidRecord.Code)
		g.Produce(third[1])
		wantText(t, d.Warned(t, "m", "output_failed"), "paused", "scores", "INVALID_RECORD")
		g.Produce(third[2])
		time.Sleep(500 * time.Millisecond)
		if s := d.Status(t, "m"); s.Phase != api.Blocked || s.Records > uint64(2*len(third[0])) || d.Get(t, "/v1/models/m/value?state=bag").Code != http.StatusOK {
			t.Errorf("got %+v", s)
		}
		d.Stop() // which must not save what it has not published
		d = testkit.Start(t, cfg)
		d.Warned(t, "m", "output_failed")
		refusing.Store(false)
		wantVisitors(t, scores, events)
		d.Counted(t, "m", len(events))
		d.Until(t, "m", reading)
	})
}

func TestACommitWhoseAnswerIsLostIsNotRepeated(t *testing.T) {
	_, settings := testkit.Visitors(4, 0)
	inBothModes(t, 2, settings+publishing, func(t *testing.T, g *group, configure func() *config.Config) {
		events, _ := testkit.Visitors(4, 600)
		var commits, lost atomic.Int32
		direct := g.Producer()
		g.ControlKey(kmsg.EndTxn.Int16(), func(r kmsg.Request) (kmsg.Response, error, bool) {
			g.KeepControl()
			request := *r.(*kmsg.EndTxnRequest)
			if !strings.HasPrefix(request.TransactionalID, "scores.") || commits.Add(1)%4 != 0 || lost.Load() >= 4 {
				return nil, nil, false
			}
			lost.Add(1)
			g.SleepControl(func() { _, _ = request.RequestWith(t.Context(), direct) })
			response := r.ResponseKind().(*kmsg.EndTxnResponse)
			response.ErrorCode = kerr.UnknownServerError.Code
			return response, nil, true
		})
		testkit.Start(t, configure())
		scores, n := g.subscribe("scores"), 0
		for part := range slices.Chunk(events, len(events)/20) {
			g.Produce(part)
			n += len(part)
			scores.Messages(n, "event")
		}
		if wantVisitors(t, scores, events); lost.Load() < 4 {
			t.Errorf("only %d answers were lost", lost.Load())
		}
	})
}

// The wall clock lets held records go, so a replay holds some that have been published.
func TestHeldRecordsArePublishedOnceAndInOrder(t *testing.T) {
	inBothModes(t, 1, "shape: events, idle_timeout: 1h, max_delay: 1s, output: {topic: scores, start: earliest}", func(t *testing.T, g *group, configure func() *config.Config) {
		random, start := rand.New(rand.NewPCG(5, 6)), time.Now()
		var events []*kgo.Record
		for i := range 600 {
			events = append(events, visit(fmt.Sprint("e", random.IntN(30)), "page", 1, start.Add(time.Duration(i)*10*time.Millisecond)))
		}
		d, scores := testkit.Start(t, configure()), g.subscribe("scores")
		for part := range slices.Chunk(slices.Clone(events), 200) {
			for few := range slices.Chunk(part, 20) {
				random.Shuffle(len(few), func(i, j int) { few[i], few[j] = few[j], few[i] })
			}
			g.Produce(part)
			scores.Messages(int(part[len(part)-1].Offset)+1, "event")
			d.Reset(t, "m")
		}
		last := visit("last", "page", 1, start.Add(time.Minute))
		g.Produce([]*kgo.Record{last})
		testkit.Eventually(t, "the last", func() bool { return bytes.Equal(scores.Records()[len(scores.Records())-1].Key, last.Key) })
		testkit.WantPublished(t, scores.Messages(0, "event"), append(events, last), time.Hour)
	})
}

func TestTheWallClockTellsOfSilenceAndIdlenessOnce(t *testing.T) {
	g := newGroup(t, 1, "shape: events, idle_timeout: 2s, output: {topic: scores, silence: [500ms, 1s], start: earliest}")
	events := []*kgo.Record{visit("a", "cart", 5, time.Now())}
	g.Produce(events)
	d, scores := testkit.Start(t, g.loneConfig()), g.subscribe("scores")
	scores.Messages(1, "idle")
	d.Reset(t, "m")
	d.Until(t, "m", func(s api.Status) bool { return s.Records == 1 && s.OpenEpisodes == 0 && s.Outputs[0].Pending == 0 })
	events = append(events, visit("b", "cart", 0, time.Now()))
	g.Produce(events[1:])
	testkit.WantPublished(t, scores.Messages(2, "idle"), events, 2*time.Second, 500*time.Millisecond, time.Second)
}

func TestARecreatedSourceIsPublishedFromItsStart(t *testing.T) {
	g := newGroup(t, 1, "shape: events, idle_timeout: 1h, output: {topic: scores}")
	cfg, scores, now := g.loneConfig(), g.subscribe("scores"), time.Now()
	cfg.Kafka.OnGap = "skip"
	g.Produce([]*kgo.Record{visit("backlog", "home", 0, now)})
	d := testkit.Start(t, cfg)
	d.Until(t, "m", reading)
	g.Produce([]*kgo.Record{visit("old", "home", 0, now)})
	scores.Messages(1, "event")
	d.Stop()
	_, err := g.admin.DeleteTopic(t.Context(), testkit.Topic)
	testkit.Must(t, err)
	_, err = g.admin.CreateTopic(t.Context(), 1, 1, nil, testkit.Topic)
	testkit.Must(t, err)
	g.Produce([]*kgo.Record{visit("new", "home", 0, now), visit("newer", "home", 0, now)})
	testkit.Start(t, cfg)
	if got := scores.Messages(3, "event"); len(got) != 3 || got[1].Episode != "new" || got[2].Episode != "newer" {
		t.Errorf("got %+v", got)
	}
}

func TestAReloadSwitchesTheOutputOnAndChangesIt(t *testing.T) {
	t.Parallel()
	broker, now := testkit.NewBroker(t, 1), time.Now()
	const model = "models: [{name: m, topic: records, shape: events, idle_timeout: 1h%s}]"
	d, scores := startReloadable(t, broker, fmt.Sprintf(model, "")), testkit.Subscribe(t, broker.ListenAddrs(), "scores")
	for i, output := range []string{", output: {topic: scores}", ", output: {topic: scores, deadline: 1h}", ""} {
		broker.Produce([]*kgo.Record{visit("a", "home", 1, now)})
		d.Counted(t, "m", i+1)
		d.apply(fmt.Sprintf(model, output))
		d.Until(t, "m", func(s api.Status) bool { return reading(s) && (output == "") == (s.Outputs == nil) })
		time.Sleep(300 * time.Millisecond)
	}
	got := scores.Await(2)
	if len(got) != 2 || bytes.Contains(got[0].Value, []byte("p_late")) || !bytes.Contains(got[1].Value, []byte(`"p_late"`)) || scores.Messages(2, "event")[0].Earned != 2 {
		t.Errorf("of %d messages, the first are %s and %s", len(got), got[0].Value, got[1].Value)
	}
}

// Half of the episodes pay 10 after their first event. Had a message seen that, its value would show it.
func TestABacklogsMessagesKnowNothingOfWhatCameLater(t *testing.T) {
	g := newGroup(t, 1, "shape: events, gamma: 1, terminal_states: [won, lost], fields: {context: who}, output: {topic: scores, start: earliest}")
	random, start, paid := rand.New(rand.NewPCG(7, 8)), time.Now().Add(-time.Hour), make(map[string]bool)
	var events []*kgo.Record
	for i := range 3000 {
		name, at := fmt.Sprint("e", i), start.Add(time.Duration(i)*time.Second)
		first := visit(name, "open", 0, at)
		first.Value = fmt.Appendf(first.Value[:len(first.Value)-1], `,"who":"user%d"}`, i)
		last := visit(name, "lost", 0, at)
		if paid[name] = random.IntN(2) == 0; paid[name] {
			last = visit(name, "won", 10, at)
		}
		events = append(events, first, last)
	}
	g.Produce(events)
	testkit.Start(t, g.loneConfig())
	sum, n := make(map[bool]float64), make(map[bool]float64)
	for _, m := range g.subscribe("scores").Messages(len(events), "event")[100:] {
		if !m.Ended {
			sum[paid[m.Episode]] += *m.Value
			n[paid[m.Episode]]++
		}
	}
	if won, lost := sum[true]/n[true], sum[false]/n[false]; math.Abs(won-lost) > 0.1 || math.Abs(won-5) > 0.5 {
		t.Errorf("those that went on to pay were forecast %v, and the others %v; want 5", won, lost)
	}
}

func TestMessagesKeepToTheirSchema(t *testing.T) {
	g := newGroup(t, 1, "shape: events, idle_timeout: 5000h, output: {topic: scores, silence: 200h, deadline: 300h, start: earliest}")
	events, _ := testkit.Visitors(5, 300)
	events = append(events, visit("<\x1b\"é>", "a\tb", 1e30, time.Now()), kgo.StringRecord(`{"state":"nameless"}`))
	g.Produce(events)
	testkit.Start(t, g.loneConfig())
	scores := g.subscribe("scores")
	messages := scores.Messages(len(events), "event")
	if last := messages[slices.IndexFunc(messages, func(m testkit.Message) bool { return m.State == "nameless" })]; last.Value != nil || last.Caveat == "" {
		t.Errorf("a record of no episode has %+v", last)
	}

	// Users' validators must allow for later members, but the schema must have all of today's.
	document, err := jsonschema.UnmarshalJSON(strings.NewReader(strings.ReplaceAll(testkit.ReadFile(t, "../../docs/message.schema.json"), `"required"`, `"additionalProperties": false, "required"`)))
	testkit.Must(t, err)
	compiler := jsonschema.NewCompiler()
	compiler.AssertFormat()
	testkit.Must(t, compiler.AddResource("message.json", document))
	schema, err := compiler.Compile("message.json")
	testkit.Must(t, err)
	for _, r := range scores.Records() {
		message, err := jsonschema.UnmarshalJSON(bytes.NewReader(r.Value))
		testkit.Must(t, err)
		if err := schema.Validate(message); err != nil {
			t.Fatalf("%s: %v", r.Value, err)
		}
	}
	for _, cause := range []string{"silence", "idle"} {
		scores.Messages(1, cause)
	}
}

func TestAnOutputsMissingRightsAreNamed(t *testing.T) {
	t.Parallel()
	right := func(resource kmsg.ACLResourceType, name string, pattern kmsg.ACLResourcePatternType, operation kmsg.ACLOperation) kfake.ACL {
		return kfake.ACL{Resource: resource, Name: name, Pattern: pattern, Operation: operation, Allow: true}
	}
	const topic, literal, prefixed = kmsg.ACLResourceTypeTopic, kmsg.ACLResourcePatternTypeLiteral, kmsg.ACLResourcePatternTypePrefixed
	rights := map[string]kfake.ACL{
		"Create on topic scores":                                   right(topic, "scores", prefixed, kmsg.ACLOperationCreate),
		"Write on topic scores.m.offsets":                          right(topic, "scores.", prefixed, kmsg.ACLOperationWrite),
		"Read on topic scores.m.offsets":                           right(topic, "scores.", prefixed, kmsg.ACLOperationRead),
		"Write on topic scores":                                    right(topic, "scores", literal, kmsg.ACLOperationWrite),
		"Write on the transactional IDs with the prefix scores.m.": right(kmsg.ACLResourceTypeTransactionalId, "scores.", prefixed, kmsg.ACLOperationWrite),
		"": {},
	}
	for missing := range rights {
		t.Run(missing, func(t *testing.T) {
			granted := []kfake.ACL{
				right(topic, "records", literal, kmsg.ACLOperationAll), right(topic, "scores", literal, kmsg.ACLOperationRead),
				right(topic, "scores.", prefixed, kmsg.ACLOperationDescribeConfigs),
			}
			for name, r := range rights {
				if name != missing && name != "" {
					granted = append(granted, r)
				}
			}
			g := newGroup(t, 1, "gamma: 1, output: {topic: scores, start: earliest}", kfake.EnableSASL(), kfake.EnableACLs(), kfake.User("PLAIN", "valued", "secret", granted...))
			g.Produce([]*kgo.Record{kgo.KeyStringRecord("e", `{"state":"a","done":true}`)}, kgo.SASL(plain.Auth{User: "valued", Pass: "secret"}.AsMechanism()))
			cfg := g.loneConfig()
			cfg.Kafka.SASL = &config.SASL{Mechanism: "plain", Username: "valued", Password: "secret"}
			if d := testkit.Start(t, cfg); missing == "" {
				d.Until(t, "m", func(s api.Status) bool { return s.Outputs[0].Published == 1 })
			} else {
				wantText(t, d.Warned(t, "m", "not_authorized"), "grant "+missing)
			}
		})
	}
}

func reading(s api.Status) bool { return s.Phase == api.Live }
