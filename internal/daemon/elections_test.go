package daemon_test

import (
	"errors"
	"math"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/internal/testkit/recordbatch"
)

// fetchReply answers a fetch of one partition.
func fetchReply(r kmsg.Request, edit func(*kmsg.FetchResponseTopicPartition)) *kmsg.FetchResponse {
	topic, p := r.(*kmsg.FetchRequest).Topics[0], kmsg.NewFetchResponseTopicPartition()
	edit(&p)
	response := r.ResponseKind().(*kmsg.FetchResponse)
	response.Topics = []kmsg.FetchResponseTopic{{Topic: topic.Topic, TopicID: topic.TopicID, Partitions: []kmsg.FetchResponseTopicPartition{p}}}
	return response
}

// stretch is the records that one leader wrote.
type stretch struct {
	epoch   int32
	state   string
	records int
}

// electedLog is a partition whose log can be replaced. It answers a fetch's
// last epoch by Kafka's rules, which kfake lacks.
type electedLog struct {
	*testkit.Broker
	view *atomic.Pointer[kmsg.MetadataResponse]

	mu        sync.Mutex
	stretches []stretch
}

func newElectedLog(t *testing.T, stretches ...stretch) *electedLog {
	l := &electedLog{Broker: testkit.NewBroker(t, 1)}
	l.view = scriptMetadata(t, l.Broker)
	l.elect(stretches...)
	l.Control(func(r kmsg.Request) (kmsg.Response, error, bool) {
		l.KeepControl()
		l.mu.Lock()
		defer l.mu.Unlock()
		switch r := r.(type) {
		case *kmsg.FetchRequest:
			return fetchReply(r, func(p *kmsg.FetchResponseTopicPartition) { l.fetch(r.Topics[0].Partitions[0], p) }), nil, true
		case *kmsg.ListOffsetsRequest:
			var p kmsg.ListOffsetsResponseTopicPartition
			if r.Topics[0].Partitions[0].Timestamp == -1 {
				_, p.Offset = l.endOf(math.MaxInt32)
			}
			return &kmsg.ListOffsetsResponse{Version: r.Version, Topics: []kmsg.ListOffsetsResponseTopic{{Topic: testkit.Topic, Partitions: []kmsg.ListOffsetsResponseTopicPartition{p}}}}, nil, true
		}
		return nil, nil, false
	})
	return l
}

// elect makes the writer of the last stretch the leader.
func (l *electedLog) elect(stretches ...stretch) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stretches = stretches
	editView(l.view, func(topic *kmsg.MetadataResponseTopic) {
		topic.Partitions[0].LeaderEpoch = stretches[len(stretches)-1].epoch
	})
}

func (l *electedLog) endOf(epoch int32) (found int32, end int64) {
	found = epoch
	for _, s := range l.stretches {
		if s.epoch <= epoch {
			found, end = s.epoch, end+int64(s.records)
		}
	}
	return found, end
}

func (l *electedLog) fetch(asked kmsg.FetchRequestTopicPartition, p *kmsg.FetchResponseTopicPartition) {
	leader, end := l.endOf(math.MaxInt32)
	p.HighWatermark, p.LastStableOffset = end, end
	switch epoch, epochEnd := l.endOf(asked.LastFetchedEpoch); {
	case asked.CurrentLeaderEpoch != leader:
		p.ErrorCode = kerr.FencedLeaderEpoch.Code
	case asked.LastFetchedEpoch >= 0 && (epoch < asked.LastFetchedEpoch || epochEnd < asked.FetchOffset):
		p.DivergingEpoch.Epoch, p.DivergingEpoch.EndOffset = epoch, epochEnd
	case asked.FetchOffset > end:
		p.ErrorCode = kerr.OffsetOutOfRange.Code
	default:
		var first int64
		for _, s := range l.stretches {
			var b recordbatch.Builder
			for _, r := range ends(s.state, s.records) {
				b.Add(r.Key, r.Value)
			}
			if s.records > 0 && first+int64(s.records) > asked.FetchOffset {
				p.RecordBatches = append(p.RecordBatches, b.Take(func(h *kmsg.RecordBatch) { h.FirstOffset, h.PartitionLeaderEpoch = first, s.epoch })...)
			}
			first += int64(s.records)
		}
	}
}

// scriptMetadata answers with the view that it returns, at first the true one.
func scriptMetadata(t *testing.T, broker *testkit.Broker) *atomic.Pointer[kmsg.MetadataResponse] {
	request := kmsg.MetadataRequest{Topics: []kmsg.MetadataRequestTopic{{Topic: new(testkit.Topic)}}}
	truth, err := request.RequestWith(testkit.Context(t), broker.Producer())
	testkit.Must(t, err)
	var view atomic.Pointer[kmsg.MetadataResponse]
	view.Store(truth)
	broker.ControlKey(kmsg.Metadata.Int16(), func(r kmsg.Request) (kmsg.Response, error, bool) {
		broker.KeepControl()
		if view.Load() == nil {
			return nil, nil, false
		}
		response := *view.Load()
		response.Version = r.GetVersion()
		return &response, nil, true
	})
	return &view
}

func editView(view *atomic.Pointer[kmsg.MetadataResponse], edit func(*kmsg.MetadataResponseTopic)) {
	response := *view.Load()
	topic := response.Topics[0]
	topic.Partitions = []kmsg.MetadataResponseTopicPartition{topic.Partitions[0]}
	edit(&topic)
	response.Topics = []kmsg.MetadataResponseTopic{topic}
	view.Store(&response)
}

func TestUncleanElection(t *testing.T) {
	t.Parallel()
	tests := []struct {
		name          string
		before, after []stretch
		lost          string
		total         int
	}{
		{"regrown", []stretch{{1, "a", 20}}, []stretch{{1, "a", 10}, {2, "b", 30}}, "10 offsets, 10 to 19", 50},
		{"still shorter", []stretch{{1, "a", 20}}, []stretch{{1, "a", 10}, {2, "b", 4}}, "10 offsets, 10 to 19", 24},
		{"a leader with a tail of its own", []stretch{{1, "a", 10}, {2, "b", 10}}, []stretch{{1, "a", 15}, {3, "c", 10}}, "10 offsets, 10 to 19", 35},
	}
	for _, tt := range tests {
		t.Run(tt.name+", while running", func(t *testing.T) {
			t.Parallel()
			log := newElectedLog(t, tt.before...)
			d := testkit.Start(t, testkit.Config(t, log.Broker, "kafka: {on_gap: skip}\n"+oneModel))
			d.Counted(t, "m", 20)
			log.elect(tt.after...)
			if s := d.Counted(t, "m", tt.total); s.Missed != 0 {
				t.Errorf("got %+v", s)
			}
			wantText(t, d.Warned(t, "m", "records_missed"), tt.lost, "cut back")
		})
		t.Run(tt.name+", while stopped", func(t *testing.T) {
			t.Parallel()
			log := newElectedLog(t, tt.before...)
			cfg := testkit.Config(t, log.Broker, oneModel)
			d := testkit.Start(t, cfg)
			d.Counted(t, "m", 20)
			d.Stop()
			log.elect(tt.after...)
			d = testkit.Start(t, cfg)
			wantText(t, d.Warned(t, "m", "gap"), tt.lost)
			cfg.Kafka.OnGap = "skip"
			for range 2 {
				d.Stop()
				d = testkit.Start(t, cfg)
				d.Counted(t, "m", tt.total)
			}
		})
	}
}

// These leave the partition as it was, and the model with nothing to report.
func TestWhatIsNoRecreatedTopic(t *testing.T) {
	t.Parallel()
	tests := map[string]struct {
		versions *kversion.Versions
		edit     func(*kmsg.MetadataResponseTopic)
	}{
		"an epoch of 0": {kversion.V2_7_0(), func(topic *kmsg.MetadataResponseTopic) { topic.Partitions[0].LeaderEpoch = 0 }},
		"an ID of 0":    {nil, func(topic *kmsg.MetadataResponseTopic) { topic.TopicID = [16]byte{} }},
	}
	for name, tt := range tests {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			broker := testkit.NewBroker(t, 1, kfake.MaxVersions(tt.versions))
			testkit.Must(t, broker.MoveTopicPartition(testkit.Topic, 0, 0))
			broker.Produce(ends("a", 10))
			view := scriptMetadata(t, broker)
			cfg := testkit.Config(t, broker, "kafka: {on_gap: skip}\n"+oneModel)
			d := testkit.Start(t, cfg)
			d.Counted(t, "m", 10)
			d.Stop()
			broker.Produce(ends("b", 1))
			editView(view, tt.edit)
			for range 2 {
				d = testkit.Start(t, cfg)
				d.Until(t, "m", func(s api.Status) bool { return s.Ready || len(s.Warnings) > 0 })
				d.Counted(t, "m", 11)
				d.Stop()
				if strings.Contains(d.Log.String(), "skipping a gap") {
					t.Error(d.Log.String())
				}
				view.Store(nil)
			}
		})
	}
}

func TestALeaderThatOwnsToALowerEpochHasANewTopic(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 1, kfake.MaxVersions(kversion.V2_7_0()))
	testkit.Must(t, broker.MoveTopicPartition(testkit.Topic, 0, 0))
	broker.Produce(ends("a", 10))
	cfg := testkit.Config(t, broker, "kafka: {on_gap: skip}\n"+oneModel)
	d := testkit.Start(t, cfg)
	d.Counted(t, "m", 10)
	d.Stop()
	testkit.Must(t, errors.Join(broker.DeleteTopic(testkit.Topic), broker.CreateTopic(testkit.Topic, 1, nil)))
	broker.Produce(ends("b", 25))
	testkit.Start(t, cfg).Counted(t, "m", 35)
}
