package demo

import (
	"context"
	"time"

	"github.com/cespare/xxhash/v2"
	kafkago "github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/online"
)

const (
	visitors     = 200
	pageTime     = 40 * time.Second // in the simulation's own time
	tick         = 100 * time.Millisecond
	maxPerTick   = 200
	keptMessages = 100_000 // per partition, since the broker is in memory
)

// One visitor in four is a member, whose orders are larger. The sizes average 1, so
// the pages keep the values that they have in the chain.
const (
	perMember   = 4
	memberOrder = 2.2
	guestOrder  = (perMember - memberOrder) / (perMember - 1)
)

// pageView is a transition as JSON, with the kind of customer who made it.
func pageView(r online.Record) []byte {
	customer, order := "guest", guestOrder
	if xxhash.Sum64String(r.Episode)%perMember == 0 {
		customer, order = "member", memberOrder
	}
	if r.State == "purchase" {
		r.Reward *= order
	}
	return append([]byte(`{"customer":"`+customer+`",`), sim.AppendJSON(nil, r)[1:]...)
}

// produce starts slowly, so that there is something to watch, and speeds up.
func produce(ctx context.Context, broker *kfake.Cluster, shop *sim.Chain) error {
	transport := new(kafkago.Transport)
	defer transport.CloseIdleConnections()
	writer := &kafkago.Writer{
		Addr:         kafkago.TCP(broker.ListenAddrs()...),
		Topic:        topic,
		Transport:    transport,
		Balancer:     new(kafkago.Hash),
		RequiredAcks: kafkago.RequireAll,
		BatchTimeout: time.Millisecond,
	}
	defer func() { _ = writer.Close() }() // every write has been waited for

	stream := shop.Play(1, visitors)
	stream.Tick = pageTime / visitors
	for ticks := 0; ; ticks++ {
		var messages []kafkago.Message
		for _, r := range stream.Take(min(20+ticks, maxPerTick)) {
			messages = append(messages, kafkago.Message{Key: []byte(r.Episode), Value: pageView(r), Time: r.Time})
		}
		if err := writer.WriteMessages(ctx, messages...); err != nil {
			return err
		}
		for _, p := range broker.PartitionInfos(topic) {
			if p.HighWatermark-p.LogStartOffset > 2*keptMessages {
				if err := broker.DeleteRecords(topic, p.Partition, p.HighWatermark-keptMessages); err != nil {
					return err
				}
			}
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(tick):
		}
	}
}
