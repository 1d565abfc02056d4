package main

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/valued-project/valued/internal/testkit/apache"
	"github.com/valued-project/valued/internal/testkit/recordbatch"
)

const batchRecords = 1000

// broker is one topic of a broker.
type broker struct {
	address, topic string
	partitions     int
	records, bytes int // produced so far
	client         *kgo.Client
	close          func()
}

// apacheKafka starts the run's one broker when it is first needed.
func (b *bench) apacheKafka(ctx context.Context) (_ *apache.Cluster, err error) {
	if b.cluster != nil {
		return b.cluster, nil
	}
	release, err := apache.Install(ctx, b.kafkaVersion)
	if err == nil {
		b.cluster, err = release.Start(ctx, apache.Options{JVM: []string{"-Xms1g", "-Xmx1g", "-XX:+UseParallelGC"}, Properties: []string{"file.delete.delay.ms=0"}})
	}
	return b.cluster, err
}

// newTopic creates an empty topic at the address. Closing it deletes it.
func newTopic(ctx context.Context, address string, partitions int) (*broker, error) {
	byName := kversion.Stable()
	byName.SetMaxKeyVersion(kmsg.Produce.Int16(), 9)
	client, err := kgo.NewClient(kgo.SeedBrokers(address), kgo.MaxVersions(byName))
	if err != nil {
		return nil, err
	}
	b, admin := &broker{address: address, topic: rand.Text(), partitions: partitions, client: client}, kadm.NewClient(client)
	b.close = func() {
		_, _ = admin.DeleteTopic(ctx, b.topic) // or it goes with the broker
		client.Close()
	}
	if _, err = admin.CreateTopic(ctx, int32(partitions), 1, nil, b.topic); err != nil {
		client.Close()
		return nil, err
	}
	return b, nil
}

// load produces the workload's next n steps, keyed by episode.
func (b *broker) load(ctx context.Context, w *workload, n int, encode func([]byte, step) []byte) error {
	batches := make([]recordbatch.Builder, b.partitions)
	var key, value []byte
	for i := range n {
		s := w.next()
		key, value = appendEpisode(key[:0], s.episode), encode(value[:0], s)
		batches[s.episode%b.partitions].Add(key, value)
		for p := range batches {
			if records := batches[p].Len(); records == batchRecords || i == n-1 && records > 0 {
				if err := b.produce(ctx, p, batches[p].Take(nil), records); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (b *broker) produce(ctx context.Context, partition int, batch []byte, records int) error {
	request := &kmsg.ProduceRequest{Acks: -1, TimeoutMillis: 10_000, Topics: []kmsg.ProduceRequestTopic{{
		Topic:      b.topic,
		Partitions: []kmsg.ProduceRequestTopicPartition{{Partition: int32(partition), Records: batch}},
	}}}
	for ; ; time.Sleep(50 * time.Millisecond) { // until a new topic has its leaders
		response, err := request.RequestWith(ctx, b.client.SeedBrokers()[0])
		if err != nil {
			return err
		} else if err = kerr.ErrorForCode(response.Topics[0].Partitions[0].ErrorCode); !kerr.IsRetriable(err) {
			b.records, b.bytes = b.records+records, b.bytes+len(batch)
			return err
		}
	}
}

// loadedBroker fills a new topic of Apache Kafka's.
func (b *bench) loadedBroker(ctx context.Context, partitions int, w *workload, n int, encode func([]byte, step) []byte) (*broker, error) {
	cluster, err := b.apacheKafka(ctx)
	if err != nil {
		return nil, err
	}
	broker, err := newTopic(ctx, cluster.Addresses()[0], partitions)
	if err != nil {
		return nil, err
	}
	if err := broker.load(ctx, w, n, encode); err != nil {
		broker.close()
		return nil, err
	}
	return broker, nil
}
