package daemon_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/internal/testkit/recordbatch"
)

const oneModel = `models: [{name: m, topic: records, gamma: 1}]`

// ends returns n whole episodes of one step, each with a key of its own.
func ends(state string, n int) (records []*kgo.Record) {
	for i := range n {
		records = append(records, kgo.KeyStringRecord(fmt.Sprint(state, i), fmt.Sprintf(`{"state":%q,"reward":1,"done":true}`, state)))
	}
	return records
}

func live(s api.Status) bool { return s.Phase == api.Live && len(s.Warnings) == 0 }

func wantCode(t *testing.T, reply testkit.Reply, code int, text string) {
	t.Helper()
	if reply.Code != code || !strings.Contains(reply.Body, text) {
		t.Errorf("got %d %s, want %d with %q", reply.Code, reply.Body, code, text)
	}
}

func wantText(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%q is missing from: %s", part, got)
		}
	}
}

func TestEveryCodecAndPartition(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 5, kfake.NumBrokers(3))
	d := testkit.Start(t, testkit.Config(t, broker, oneModel))
	stream := sim.Shop().Play(1, 50)
	for _, codec := range []kgo.CompressionCodec{kgo.NoCompression(), kgo.GzipCompression(), kgo.SnappyCompression(), kgo.Lz4Compression(), kgo.ZstdCompression()} {
		broker.Produce(testkit.Keyed(stream.Take(3000)), kgo.ProducerBatchCompression(codec))
	}
	if s := d.Counted(t, "m", 15_000); s.Breaks > 0 || len(s.Partitions) != 5 {
		t.Errorf("got %+v", s)
	}
	cart := d.Values(t, "m")["cart"].Estimates["ml"]
	if want := sim.Shop().Values(1)["cart"]; !testkit.Near(cart.Value, want, 4**cart.Stderr/want) {
		t.Errorf("cart = %v ± %v, want %v", *cart.Value, *cart.Stderr, want)
	}
}

func TestBadRecordsAreCountedAndChangeNothing(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 1)
	bad := testkit.Messages(`{"state":"a","reward":1e200,"done":true}`, `{"state":`, "\x00\x00\x00\x00\x07avro", `{"state":"b"}`)
	for range 100 {
		bad = append(bad, testkit.Messages("\x1b[2J\nlevel=ERROR forged")...)
	}
	broker.Produce(slices.Concat(ends("a", 1), bad, []*kgo.Record{{Key: []byte("tombstone")}}, ends("a", 1)))
	cfg := testkit.Config(t, broker, oneModel)
	d := testkit.Start(t, cfg)
	d.Counted(t, "m", 2)
	wantText(t, d.Warned(t, "m", "many_rejects"), "104 of 106")
	d.Stop()
	log := d.Log.String()
	wantText(t, log, "partition=0 offset=2 reason=invalid_json")
	if strings.Count(log, "record rejected") > 50 || strings.Contains(log, "\nlevel=ERROR") || strings.Contains(log, "\x1b") {
		t.Errorf("the log is flooded or forged:\n%s", log)
	}

	d = testkit.Start(t, cfg)
	if s := d.Counted(t, "m", 2); s.States != 1 || s.Tombstones != 1 || fmt.Sprint(s.RejectedByReason) != "map[binary_format:101 invalid_json:1 invalid_number:1 missing_field:1]" {
		t.Errorf("got %+v", s)
	}
	var listed struct{ Rejects []api.Reject }
	testkit.Must(t, json.Unmarshal([]byte(d.Get(t, "/v1/models/m/rejects").Body), &listed))
	if len(listed.Rejects) != 50 || *listed.Rejects[0].Offset != 104 || !testkit.Near(d.Values(t, "m")["a"].Value, 1, 0) {
		t.Errorf("got %+v", listed)
	}
	wantCode(t, d.Post(t, "m", `{"state":"a","done":true}`), http.StatusConflict, "fed by Kafka")
}

func TestOnlyCommittedRecordsCount(t *testing.T) {
	t.Parallel()
	broker, ctx := testkit.NewBroker(t, 1), testkit.Context(t)
	d := testkit.Start(t, testkit.Config(t, broker, oneModel))
	begin := func(id string, records []*kgo.Record) *kgo.Client {
		producer := broker.Producer(kgo.TransactionalID(id))
		testkit.Must(t, errors.Join(producer.BeginTransaction(), producer.ProduceSync(ctx, records...).FirstErr()))
		return producer
	}
	aborted, committed := begin("x", ends("aborted", 5)), begin("y", ends("committed", 3))
	testkit.Must(t, errors.Join(committed.EndTransaction(ctx, kgo.TryCommit), aborted.EndTransaction(ctx, kgo.TryAbort)))
	open := begin("x", ends("open", 7))
	broker.Produce(ends("behind", 1))
	if s := d.Counted(t, "m", 3); s.States != 1 || s.Rejected != 0 {
		t.Errorf("got %+v", s)
	}
	testkit.Must(t, open.EndTransaction(ctx, kgo.TryCommit))
	if s := d.Counted(t, "m", 11); s.States != 3 || s.Rejected != 0 {
		t.Errorf("got %+v", s)
	}
}

func TestCompactedTopic(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 0)
	testkit.Must(t, broker.CreateTopic(testkit.Topic, 1, map[string]string{"cleanup.policy": "compact"}))
	broker.Produce(ends("kept", 1))
	broker.Produce(ends("a", 10))
	broker.Produce(ends("a", 4))
	broker.Produce(ends("last", 1))
	broker.Compact()
	d := testkit.Start(t, testkit.Config(t, broker, oneModel))
	if s := d.Counted(t, "m", 12); s.Missed != 0 || s.Partitions[0].Offset != 16 {
		t.Errorf("got %+v", s)
	}
}

// answerFetches answers each fetch from the offset with the given batches, for
// as long as the result says true.
func answerFetches(broker *testkit.Broker, offset int64, batches []byte) *atomic.Bool {
	var active atomic.Bool
	active.Store(true)
	broker.ControlKey(kmsg.Fetch.Int16(), func(r kmsg.Request) (kmsg.Response, error, bool) {
		broker.KeepControl()
		topic := r.(*kmsg.FetchRequest).Topics[0]
		if !active.Load() || topic.Partitions[0].FetchOffset != offset {
			return nil, nil, false
		}
		response := r.ResponseKind().(*kmsg.FetchResponse)
		response.Topics = []kmsg.FetchResponseTopic{{Topic: topic.Topic, TopicID: topic.TopicID, Partitions: []kmsg.FetchResponseTopicPartition{
			{HighWatermark: 10, LastStableOffset: 10, RecordBatches: batches},
		}}}
		return response, nil, true
	})
	return &active
}

func TestEmptyBatch(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 1)
	broker.Produce(ends("a", 10))
	answerFetches(broker, 0, new(recordbatch.Builder).Take(func(h *kmsg.RecordBatch) { h.LastOffsetDelta = 3 }))
	testkit.Start(t, testkit.Config(t, broker, oneModel)).Counted(t, "m", 6)
}

func TestCorruptBatchBlocksAndIsNeverSkipped(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 1)
	broker.Produce(ends("a", 10))
	var b recordbatch.Builder
	b.Add(nil, []byte(`{"state":"a","reward":1,"done":true}`))
	corrupt := answerFetches(broker, 0, []byte(strings.Replace(string(b.Take(nil)), ":1,", ":9,", 1)))
	d := testkit.Start(t, testkit.Config(t, broker, `models: [{name: m, topic: records}, {name: posted}]`))
	wantText(t, d.Warned(t, "m", "corrupt_batch"), "partition 0 at offset 0", "CRC")
	if s := d.Status(t, "m"); s.Records != 0 || s.Phase != api.Blocked {
		t.Errorf("got %+v", s)
	}
	wantCode(t, d.Get(t, "/readyz"), http.StatusOK, "ready")
	corrupt.Store(false)
	d.Counted(t, "m", 10)
	d.Until(t, "m", live)
}

func TestBrokerDownAtStartAndMidway(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	broker := testkit.NewBroker(t, 2, kfake.DataDir(dir))
	broker.Produce(ends("a", 10))
	cfg := testkit.Config(t, broker, oneModel)
	address, err := net.ResolveTCPAddr("tcp", broker.Address())
	testkit.Must(t, err)
	broker.Close()

	d := testkit.Start(t, cfg)
	wantText(t, d.Warned(t, "m", "broker_unreachable"), address.String())
	wantCode(t, d.Get(t, "/readyz"), http.StatusServiceUnavailable, "not caught up")
	for round := 1; round <= 2; round++ {
		broker = testkit.NewBroker(t, 0, kfake.DataDir(dir), kfake.Ports(address.Port))
		broker.Produce(ends("a", 10))
		d.Counted(t, "m", 10+10*round)
		d.Until(t, "m", live)
		broker.Close()
		d.Warned(t, "m", "broker_unreachable")
		wantCode(t, d.Get(t, "/v1/models/m/value?state=a&fresh=true"), http.StatusOK, `"value":1,`)
		wantCode(t, d.Get(t, "/readyz"), http.StatusOK, "ready")
	}
}

func TestDroppedConnectionsAndLeaderMoves(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 4, kfake.NumBrokers(3))
	var fetches int
	broker.ControlKey(kmsg.Fetch.Int16(), func(kmsg.Request) (kmsg.Response, error, bool) {
		broker.KeepControl()
		fetches++
		if fetches%4 == 0 {
			return nil, errors.New("hang up"), true
		}
		return nil, nil, false
	})
	d := testkit.Start(t, testkit.Config(t, broker, oneModel))
	stream := sim.Shop().Play(1, 50)
	for round := 1; round <= 6; round++ {
		broker.Produce(testkit.Keyed(stream.Take(1000)))
		d.Until(t, "m", func(s api.Status) bool { return s.Records > uint64(1000*round-1000) })
		broker.ShufflePartitionLeaders()
	}
	if s := d.Counted(t, "m", 6000); s.Breaks > 0 {
		t.Errorf("%d breaks", s.Breaks)
	}
}

func TestTopicAppearsAndGrows(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 0, kfake.AllowAutoTopicCreation())
	d := testkit.Start(t, testkit.Config(t, broker, "kafka: {start: latest}\n"+oneModel))
	d.Warned(t, "m", "topic_missing")
	if broker.TopicInfo(testkit.Topic) != nil {
		t.Fatal("the daemon created the topic")
	}
	testkit.Must(t, broker.CreateTopic(testkit.Topic, 1, nil))
	broker.Produce(ends("a", 10))
	d.Counted(t, "m", 10)

	grow := kmsg.CreatePartitionsRequest{Topics: []kmsg.CreatePartitionsRequestTopic{{Topic: testkit.Topic, Count: 3}}}
	_, err := grow.RequestWith(testkit.Context(t), broker.Producer())
	testkit.Must(t, err)
	broker.Produce(ends("b", 30))
	if s := d.Counted(t, "m", 40); len(s.Partitions) != 3 {
		t.Errorf("got %+v", s.Partitions)
	}
}

func TestStartLatestAppliesOnlyOnce(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 2)
	broker.Produce(ends("old", 10))
	cfg := testkit.Config(t, broker, "kafka: {start: latest}\n"+oneModel)
	d := testkit.Start(t, cfg)
	d.Until(t, "m", live)
	d.Stop()
	broker.Produce(ends("new", 5))
	testkit.Start(t, cfg).Counted(t, "m", 5)
}

func TestGaps(t *testing.T) {
	t.Parallel()
	recreate := func(records int) func(*testing.T, *testkit.Broker) {
		return func(t *testing.T, broker *testkit.Broker) {
			testkit.Must(t, errors.Join(broker.DeleteTopic(testkit.Topic), broker.CreateTopic(testkit.Topic, 1, nil)))
			broker.Produce(ends("b", records))
		}
	}
	tests := []struct {
		name     string
		versions *kversion.Versions
		fault    func(*testing.T, *testkit.Broker)
		cause    string
		missed   int64
		total    int
	}{
		{"deleted offsets", nil, func(t *testing.T, broker *testkit.Broker) {
			broker.Produce(ends("b", 20))
			testkit.Must(t, broker.DeleteRecords(testkit.Topic, 0, 17))
		}, "7 offsets, 10 to 16, were deleted", 7, 23},
		{"recreated and refilled", nil, recreate(25), "recreated", 0, 35},
		{"recreated, on a broker without topic IDs", kversion.V2_3_0(), recreate(4), "recreated", 0, 14},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			t.Parallel()
			broker := testkit.NewBroker(t, 1, kfake.MaxVersions(tt.versions))
			broker.Produce(append(ends("a", 9), testkit.Messages(`{"state":"a","next_state":"a"}`)...))
			cfg := testkit.Config(t, broker, oneModel)
			d := testkit.Start(t, cfg)
			d.Counted(t, "m", 10)
			d.Stop()
			tt.fault(t, broker)

			d = testkit.Start(t, cfg)
			wantText(t, d.Warned(t, "m", "gap"), tt.cause, "on_gap: skip")
			if s := d.Status(t, "m"); s.Phase != api.Stopped || s.Records != 10 || s.Missed != tt.missed {
				t.Errorf("got %+v", s)
			}
			wantCode(t, d.Get(t, "/v1/models/m/value?state=a"), http.StatusOK, `"visits":10`)
			cfg.Kafka.OnGap = "skip"
			for range 2 { // the report outlasts a restart, and is not counted again
				d.Stop()
				d = testkit.Start(t, cfg)
				if s := d.Counted(t, "m", tt.total); s.Missed != tt.missed || s.Truncated != 1 {
					t.Errorf("got %+v", s)
				}
				wantText(t, d.Warned(t, "m", "records_missed"), tt.cause)
			}
		})
	}
}

func TestGapsWhileRunning(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 1)
	d := testkit.Start(t, testkit.Config(t, broker, "kafka: {on_gap: skip}\n"+oneModel))
	broker.Produce(ends("a", 10))
	d.Counted(t, "m", 10)

	refusal := broker.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Fetch}, Err: kerr.KafkaStorageError, Count: -1})
	d.Warned(t, "m", "partition_unavailable")
	broker.Produce(ends("b", 10))
	testkit.Must(t, broker.DeleteRecords(testkit.Topic, 0, 14))
	refusal.Remove()
	d.Counted(t, "m", 16)

	testkit.Must(t, errors.Join(broker.DeleteTopic(testkit.Topic), broker.CreateTopic(testkit.Topic, 1, nil)))
	broker.Produce(ends("c", 30))
	if s := d.Counted(t, "m", 46); s.Missed != 4 {
		t.Errorf("%d missed, want 4", s.Missed)
	}
}

func TestProgressIsPublishedToTheGroup(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 2)
	d := testkit.Start(t, testkit.Config(t, broker, "kafka: {group: monitors}\nmodels: [{name: m, topic: records}, {name: n, topic: records, gamma: 0.5}]"))
	broker.Produce(ends("a", 25))
	client := broker.Producer()
	testkit.Eventually(t, "the group's offsets", func() bool {
		var total int64
		response, err := (&kmsg.OffsetFetchRequest{Group: "monitors"}).RequestWith(testkit.Context(t), client)
		testkit.Must(t, err)
		for _, topic := range response.Topics {
			for _, p := range topic.Partitions {
				total += p.Offset
			}
		}
		return total == 25
	})
	d.Counted(t, "n", 25)
}

func TestAnUnkeyedProducerIsWarnedOf(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 3)
	broker.Produce(testkit.Keyed(sim.Shop().Play(1, 20).Take(500)), kgo.RecordPartitioner(kgo.RoundRobinPartitioner()))
	d := testkit.Start(t, testkit.Config(t, broker, oneModel))
	wantText(t, d.Warned(t, "m", "split_episodes"), "key by episode")
	testkit.Eventually(t, "the warning in the log", func() bool { return strings.Contains(d.Log.String(), "code=split_episodes") })
}

func TestASilentPartitionsClockRunsOn(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 2)
	broker.Produce([]*kgo.Record{kgo.KeyStringRecord("1", `{"state":"a","reward":3,"time":"2020-01-01"}`)})
	d := testkit.Start(t, testkit.Config(t, broker, "models: [{name: m, topic: records, shape: events, idle_timeout: 1s}, {name: posted, shape: events, idle_timeout: 1s}]"))
	wantCode(t, d.Post(t, "posted", `{"episode":1,"state":"a","reward":3}`), http.StatusOK, `"accepted":1`)
	for _, model := range []string{"m", "posted"} {
		if s := d.Until(t, model, func(s api.Status) bool { return s.Transitions == 1 }); s.OpenEpisodes != 0 || !testkit.Near(d.Values(t, model)["a"].Value, 3, 0) {
			t.Errorf("got %+v", s)
		}
	}
}
