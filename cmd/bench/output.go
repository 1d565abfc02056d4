package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/valued-project/valued/api"
)

// output measures what publishing costs, and how soon a message can be read.
func (b *bench) output(ctx context.Context) error {
	broker, err := b.loadedBroker(ctx, 8, newWorkload(standardStates), 2*trialRecords, appendEvent)
	if err != nil {
		return err
	}
	defer broker.close()
	var rate, cpu pairs
	for n := range leastPairs {
		for _, side := range []int{n % 2, 1 - n%2} {
			read := b.publishOnce
			if side == 1 {
				read = b.readOnce
			}
			t, err := read(ctx, broker, eventFlags...)
			if err != nil {
				return err
			}
			rate[side], cpu[side] = append(rate[side], t.rate/1e6), append(cpu[side], t.cpuPerRecord*1e9)
		}
	}
	report("rate with an output over none", rate.ratio(), atLeast(0.4), rate.describe("%.2fM records a second against %.2fM"))
	report("  CPU time per record", cpu.ratio(), target{}, cpu.describe("%.0f ns against %.0f"))
	return b.outputDelay(ctx, 1e6*quantile(rate[0], 0.5)/2)
}

// startPublishing gives the daemon an output of its own, which stop deletes.
func (b *bench) startPublishing(ctx context.Context, broker *broker, flags ...string) (d *daemon, topic string, stop func(), err error) {
	topic = rand.Text()
	d, err = b.startDaemon(ctx, broker, "", append(slices.Clip(flags), "--output-topic="+topic, "--output-start=earliest")...)
	return d, topic, func() {
		d.Signal(os.Kill)
		os.RemoveAll(d.dataDir)
		_, _ = kadm.NewClient(broker.client).DeleteTopics(ctx, topic, topic+".default.offsets") // or they go with the broker
	}, err
}

// publishOnce is [bench.readOnce] until every record's message is committed.
func (b *bench) publishOnce(ctx context.Context, broker *broker, flags ...string) (trial, error) {
	d, _, stop, err := b.startPublishing(ctx, broker, flags...)
	if err != nil {
		return trial{}, err
	}
	defer stop()
	_, errApplied := d.applied(ctx, broker.records)
	_, errPublished := d.Await(ctx, "default", func(s api.Status) bool { return s.Outputs[0].Published >= uint64(broker.records) })
	seconds, records := time.Since(d.started).Seconds(), float64(broker.records)
	cpu, errCPU := d.cpuSeconds()
	return trial{records / seconds, cpu / records}, errors.Join(errApplied, errPublished, errCPU)
}

// outputDelay produces at a steady rate, and times each message from when its event was due to be
// sent until a read_committed consumer has it. Both are on the daemon's cores.
func (b *bench) outputDelay(ctx context.Context, rate float64) error {
	const partitions, warmUp, seconds, tick = 8, 500_000, 60, 20 * time.Millisecond
	w := newWorkload(standardStates)
	broker, err := b.loadedBroker(ctx, partitions, w, warmUp, appendEvent)
	if err != nil {
		return err
	}
	defer broker.close()
	d, topic, stop, err := b.startPublishing(ctx, broker, eventFlags...)
	if err != nil {
		return err
	}
	defer stop()
	if _, err := d.Await(ctx, "default", func(s api.Status) bool { return s.Ready && s.Outputs[0].Published >= warmUp }); err != nil {
		return err
	}
	admin := kadm.NewClient(broker.client)
	ends, err := admin.ListEndOffsets(ctx, topic)
	if err != nil {
		return err
	}
	consumer, err := kgo.NewClient(kgo.SeedBrokers(broker.address), kgo.ConsumePartitions(ends.KOffsets()), kgo.FetchIsolationLevel(kgo.ReadCommitted()))
	if err != nil {
		return err
	}
	defer consumer.Close()

	perTick, start := int(rate*tick.Seconds()), time.Now().Add(time.Second)
	ticks, first := int(seconds*time.Second/tick), w.clock
	produced := make(chan error, 1)
	go func() {
		var err error
		for k := 0; k < ticks && err == nil; k++ {
			time.Sleep(time.Until(start.Add(time.Duration(k) * tick)))
			err = broker.load(ctx, w, perTick, appendEvent)
		}
		produced <- err
	}()
	var delays []float64
	for len(delays) < ticks*perTick && err == nil {
		fetches := consumer.PollFetches(ctx)
		now := time.Now()
		err = fetches.Err()
		for r := range fetches.RecordsAll() {
			if at, isEvent := eventTime(r.Value); isEvent {
				k := (int(at.Sub(first)/time.Millisecond) - 1) / perTick // the workload's clock counts its records
				delays = append(delays, now.Sub(start.Add(time.Duration(k)*tick)).Seconds())
			}
		}
	}
	if err := errors.Join(err, <-produced); err != nil {
		return err
	}
	report("p99 time to a message, in checkpoint intervals", quantile(delays, 0.99), atMost(0.5),
		fmt.Sprintf("at %.0f records a second, half of full load; the median is %.2f s", rate, quantile(delays, 0.5)))
	return nil
}

// eventTime spares the cores a whole parse of the message.
func eventTime(message []byte) (at time.Time, isEvent bool) {
	_, rest, _ := bytes.Cut(message, []byte(`"time":"`))
	text, rest, _ := bytes.Cut(rest, []byte(`"`))
	err := at.UnmarshalText(text)
	return at, err == nil && bytes.Contains(rest, []byte(`"cause":"event"`))
}
