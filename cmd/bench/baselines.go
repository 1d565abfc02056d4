package main

import (
	"context"
	"encoding/json"
	"time"

	kafkago "github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kgo"
	"golang.org/x/sync/errgroup"
)

// plain is what a team would write, less the estimators and the store: a reader
// for each partition, and encoding/json. It returns records a second.
func plain[Record transition | event](ctx context.Context, b *broker) (float64, error) {
	var readers errgroup.Group
	start := time.Now()
	for partition := range b.partitions {
		reader := kafkago.NewReader(kafkago.ReaderConfig{
			Brokers: []string{b.address}, Topic: b.topic, Partition: partition,
			MaxBytes: 10e6, QueueCapacity: 10_000, MaxWait: 100 * time.Millisecond,
		})
		defer func() { _ = reader.Close() }() // after the clock has stopped
		readers.Go(func() error {
			for {
				message, err := reader.FetchMessage(ctx)
				if err != nil {
					return err
				}
				var record Record
				if err := json.Unmarshal(message.Value, &record); err != nil || message.Offset+1 == message.HighWaterMark {
					return err
				}
			}
		})
	}
	err := readers.Wait()
	return float64(b.records) / time.Since(start).Seconds(), err
}

// bare fetches with franz-go, and decodes no JSON. It returns records a second.
func bare(ctx context.Context, b *broker) (float64, error) {
	start := time.Now()
	client, err := kgo.NewClient(kgo.SeedBrokers(b.address), kgo.ConsumeTopics(b.topic), kgo.FetchMaxPartitionBytes(10e6))
	if err != nil {
		return 0, err
	}
	defer client.Close()
	for read := 0; read < b.records; {
		fetches := client.PollFetches(ctx)
		if err := fetches.Err(); err != nil {
			return 0, err
		}
		read += fetches.NumRecords()
	}
	return float64(b.records) / time.Since(start).Seconds(), nil
}
