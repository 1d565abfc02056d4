package main

import (
	"context"
	"fmt"
)

// streams races the daemon, timed from its start, against a Kafka Streams job that is warm.
func (b *bench) streams(ctx context.Context) error {
	for _, partitions := range []int{1, 8} {
		broker, err := b.loadedBroker(ctx, partitions, newWorkload(standardStates), standardRecords, appendTransition)
		if err != nil {
			return err
		}
		// The job takes ten times as long, so it runs once, between the daemon's trials.
		var rates, cpus []float64
		var peer trial
		for round := 0; err == nil && round < 5; round++ {
			if round == 2 {
				peer.rate, peer.cpuPerRecord, err = b.cluster.CountEdges(ctx, broker.topic, broker.records)
				continue
			}
			var t trial
			t, err = b.readOnce(ctx, broker)
			rates, cpus = append(rates, t.rate), append(cpus, t.cpuPerRecord)
		}
		broker.close()
		if err != nil {
			return err
		}
		rate, cpu := quantile(rates, 0.5), quantile(cpus, 0.5)
		report(fmt.Sprintf("rate over Kafka Streams, %d partitions", partitions), rate/peer.rate, atLeast(15),
			fmt.Sprintf("%.0f thousand records a second against %.0f; %.0f ns of CPU time a record against %.0f", rate/1e3, peer.rate/1e3, cpu*1e9, peer.cpuPerRecord*1e9))
	}
	return nil
}
