package daemon_test

import (
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"
	"github.com/twmb/franz-go/pkg/sasl/plain"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

// A broker that is cut off from its cluster goes on naming itself the leader.
func TestAnOutdatedBrokerIsNotBelieved(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 1, kfake.NumBrokers(2))
	testkit.Must(t, broker.MoveTopicPartition(testkit.Topic, 0, 0))
	broker.Produce(ends("a", 10))
	request := kmsg.MetadataRequest{Topics: []kmsg.MetadataRequestTopic{{Topic: new(testkit.Topic)}}}
	outdated, err := request.RequestWith(testkit.Context(t), broker.Producer())
	testkit.Must(t, err)
	cfg := testkit.Config(t, broker, "kafka: {on_gap: skip}\n"+oneModel)
	cfg.Kafka.Brokers = cfg.Kafka.Brokers[:1]
	d := testkit.Start(t, cfg)
	d.Counted(t, "m", 10)
	testkit.Must(t, broker.MoveTopicPartition(testkit.Topic, 0, 1))
	broker.Produce(ends("b", 20))
	d.Counted(t, "m", 30)
	d.Stop()

	broker.Produce(ends("c", 5))
	broker.Control(func(r kmsg.Request) (kmsg.Response, error, bool) {
		broker.KeepControl()
		if broker.CurrentNode() != 0 {
			return nil, nil, false
		}
		switch response := r.ResponseKind().(type) {
		case *kmsg.MetadataResponse:
			response.Brokers, response.Topics = outdated.Brokers, outdated.Topics
			return response, nil, true
		case *kmsg.ListOffsetsResponse:
			response.Topics = []kmsg.ListOffsetsResponseTopic{{Topic: testkit.Topic, Partitions: []kmsg.ListOffsetsResponseTopicPartition{{Offset: 10}}}}
			return response, nil, true
		}
		return nil, nil, false
	})
	d = testkit.Start(t, cfg)
	d.Counted(t, "m", 35)
	d.Until(t, "m", func(s api.Status) bool { return s.Ready })
	if log := d.Log.String(); strings.Contains(log, "gap") {
		t.Error(log)
	}
}

func TestAGapIsRememberedOnceTheLogHasGrownOverIt(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 1, kfake.MaxVersions(kversion.V2_3_0()))
	broker.Produce(ends("a", 10))
	cfg := testkit.Config(t, broker, oneModel)
	d := testkit.Start(t, cfg)
	d.Counted(t, "m", 10)
	testkit.Must(t, errors.Join(broker.DeleteTopic(testkit.Topic), broker.CreateTopic(testkit.Topic, 1, nil)))
	d.Warned(t, "m", "gap")
	d.Stop()

	broker.Produce(ends("b", 22))
	d = testkit.Start(t, cfg)
	d.Warned(t, "m", "gap")
	d.Stop()
	cfg.Kafka.OnGap = "skip"
	testkit.Start(t, cfg).Counted(t, "m", 32)
}

func TestALoginThatIsNeverAnsweredIsTriedAgain(t *testing.T) {
	t.Parallel()
	broker := testkit.NewBroker(t, 1, kfake.EnableSASL(), kfake.Superuser("PLAIN", "u", "p"))
	broker.Produce(ends("a", 5), kgo.SASL(plain.Auth{User: "u", Pass: "p"}.AsMechanism()))
	var stalled atomic.Bool
	broker.ControlKey(kmsg.SASLHandshake.Int16(), func(kmsg.Request) (kmsg.Response, error, bool) {
		return nil, nil, !stalled.Swap(true) // handled, with no reply
	})
	testkit.Start(t, testkit.Config(t, broker, "kafka: {group: '', sasl: {mechanism: plain, username: u, password: p}}\n"+oneModel)).Counted(t, "m", 5)
}
