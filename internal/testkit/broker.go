package testkit

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/online"
)

// Topic is the topic that tests use.
const Topic = "records"

// Broker is an in-process cluster, of one broker unless told otherwise.
type Broker struct {
	*kfake.Cluster
	t testing.TB
}

// NewBroker starts a cluster. With no partitions it has no topic yet.
func NewBroker(t testing.TB, partitions int32, options ...kfake.Opt) *Broker {
	t.Helper()
	defaults := []kfake.Opt{kfake.NumBrokers(1)}
	if partitions > 0 {
		defaults = append(defaults, kfake.SeedTopics(partitions, Topic))
	}
	cluster, err := kfake.NewCluster(append(defaults, options...)...)
	Must(t, err)
	t.Cleanup(cluster.Close)
	return &Broker{cluster, t}
}

// Address is that of the first broker.
func (b *Broker) Address() string { return b.ListenAddrs()[0] }

// Producer returns a client of franz-go's, which the daemon does not use.
func (b *Broker) Producer(options ...kgo.Opt) *kgo.Client {
	b.t.Helper()
	client, err := kgo.NewClient(slices.Concat([]kgo.Opt{kgo.SeedBrokers(b.ListenAddrs()...), kgo.DefaultProduceTopic(Topic)}, options)...)
	Must(b.t, err)
	b.t.Cleanup(client.Close)
	return client
}

// Admin manages the cluster's topics.
func (b *Broker) Admin() *kadm.Client { return kadm.NewClient(b.Producer()) }

// Produce writes records, and waits until the broker has them.
func (b *Broker) Produce(records []*kgo.Record, options ...kgo.Opt) {
	b.t.Helper()
	client := b.Producer(options...)
	defer client.Close()
	Must(b.t, client.ProduceSync(Context(b.t), records...).FirstErr())
}

// Messages turns values into records with no key.
func Messages(values ...string) (records []*kgo.Record) {
	for _, value := range values {
		records = append(records, kgo.StringRecord(value))
	}
	return records
}

// Visitors returns the events of so many visitors to a shop, keyed by episode, and the
// settings of a model of them. Some visits are still open at the end. Time runs so slowly
// that the wall clock of a test decides nothing.
func Visitors(seed uint64, n int) (records []*kgo.Record, settings string) {
	const slowness = 10_000
	random := rand.New(rand.NewPCG(seed, 0))
	for _, r := range sim.Store(sim.Exponential, sim.LogNormal(50, 1)).Log(random, n, 3*time.Hour, nil) {
		at := sim.Opening.AddDate(-10, 0, 0).Add(slowness * r.Time.Sub(sim.Opening))
		value := fmt.Appendf(nil, `{"state":%q,"reward":%v,"time":%q,"features":[1,%d]}`, r.State, r.Reward, at.Format(time.RFC3339), len(r.State))
		records = append(records, kgo.KeySliceRecord([]byte(r.Episode), value))
	}
	return records, "shape: events, gamma: 0.9, idle_timeout: 5000h, half_life: 10000h, estimators: [ml, mc, mcmi, td, lstd, lsmcmi]"
}

// Keyed turns simulated transitions into records keyed by episode.
func Keyed(transitions []online.Record) (records []*kgo.Record) {
	for _, r := range transitions {
		records = append(records, kgo.KeySliceRecord([]byte(r.Episode), sim.AppendJSON(nil, r)))
	}
	return records
}
