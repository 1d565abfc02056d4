package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"
)

const standardRecords, standardStates = 3_000_000, 10_000

func (b *bench) throughput(ctx context.Context) error {
	var fullLoad float64
	for _, partitions := range []int{8, 1} {
		broker, err := b.loadedBroker(ctx, partitions, newWorkload(standardStates), standardRecords, appendTransition)
		if err != nil {
			return err
		}
		rates, err := contest(map[string]func() (float64, error){
			"plain":  func() (float64, error) { return plain[transition](ctx, broker) },
			"bare":   func() (float64, error) { return bare(ctx, broker) },
			"valued": func() (float64, error) { return b.endToEnd(ctx, broker) },
		})
		broker.close()
		if err != nil {
			return err
		}
		fullLoad = rates["valued"]
		report(fmt.Sprintf("end to end, %d partitions, over plain", partitions), rates["valued"]/rates["plain"], atLeast(3), describeRates(rates, "plain"))
		report(fmt.Sprintf("end to end, %d partitions, over bare", partitions), rates["valued"]/rates["bare"], atLeast(0.8), describeRates(rates, "bare"))
	}
	return errors.Join(b.steadyState(ctx), b.freshness(ctx, fullLoad/2))
}

func describeRates(rates map[string]float64, baseline string) string {
	return fmt.Sprintf("%.2fM records a second against %.2fM", rates["valued"]/1e6, rates[baseline]/1e6)
}

// trial is what it took a new daemon to apply a whole topic, from its start.
type trial struct {
	rate         float64 // records a second
	cpuPerRecord float64 // seconds
}

func (b *bench) readOnce(ctx context.Context, broker *broker, flags ...string) (trial, error) {
	d, err := b.startDaemon(ctx, broker, "", flags...)
	if err != nil {
		return trial{}, err
	}
	defer os.RemoveAll(d.dataDir)
	defer d.Signal(os.Kill)
	_, errApplied := d.applied(ctx, broker.records)
	seconds, records := time.Since(d.started).Seconds(), float64(broker.records)
	cpu, errCPU := d.cpuSeconds()
	return trial{records / seconds, cpu / records}, errors.Join(errApplied, errCPU)
}

func (b *bench) endToEnd(ctx context.Context, broker *broker, flags ...string) (rate float64, err error) {
	t, err := b.readOnce(ctx, broker, flags...)
	return t.rate, err
}

func (b *bench) events(ctx context.Context) error {
	broker, err := b.loadedBroker(ctx, 8, newWorkload(standardStates), standardRecords, appendEvent)
	if err != nil {
		return err
	}
	defer broker.close()
	rates, err := contest(map[string]func() (float64, error){
		"plain":  func() (float64, error) { return plain[event](ctx, broker) },
		"valued": func() (float64, error) { return b.endToEnd(ctx, broker, eventFlags...) },
	})
	if err == nil {
		report("nested events, 8 partitions, over plain", rates["valued"]/rates["plain"], atLeast(2), describeRates(rates, "plain"))
	}
	return err
}

// steadyState counts the whole process's allocations over a second helping of
// the workload, and then compares the request rates of two routes.
func (b *bench) steadyState(ctx context.Context) error {
	d, stop, err := b.startWithBroker(ctx, 1, 2*standardRecords)
	if err != nil {
		return err
	}
	defer stop()
	halfway, errHalfway := d.applied(ctx, standardRecords)
	before, errBefore := d.mallocs(ctx)
	_, errAll := d.applied(ctx, d.broker.records)
	after, errAfter := d.mallocs(ctx)
	if err := errors.Join(errHalfway, errBefore, errAll, errAfter); err != nil {
		return err
	}
	report("allocations per record", (after-before)/float64(uint64(d.broker.records)-halfway.Records), atMost(0.1), "the whole process, in steady state")
	return b.requestRates(ctx, d)
}
