package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/valued-project/valued/internal/testkit"
)

// freshness feeds the daemon at a steady rate, with a marker among the records
// every so often, and times each marker from its arrival until it shows in ml.
func (b *bench) freshness(ctx context.Context, rate float64) error {
	const spacing = 20 * batchRecords
	markers := 400
	paced, err := startPacedBroker(ctx)
	if err != nil {
		return err
	}
	defer paced.close()
	d, err := b.startDaemon(ctx, paced.broker, "")
	if err != nil {
		return err
	}
	defer d.Stop()
	_, _, err = d.ready(ctx)
	if err := errors.Join(err, paced.follow(schedule{})); err != nil {
		return err
	}

	// The mean of the first k odd numbers is k, so with those as rewards, the
	// marker state's value counts the markers that ml has covered.
	var produced int
	err = d.broker.load(ctx, newWorkload(standardStates), markers*spacing, func(b []byte, s step) []byte {
		produced++
		if produced%spacing == 0 {
			return fmt.Appendf(b, `{"episode":"marker","state":"marker","reward":%d,"done":true}`, 2*(produced/spacing)-1)
		}
		return appendTransition(b, s)
	})
	plan := schedule{startNanos: time.Now().Add(time.Second).UnixNano(), rate: rate}
	if err := errors.Join(err, paced.follow(plan)); err != nil {
		return err
	}

	var delays []float64
	for ; len(delays) < markers; time.Sleep(10 * time.Millisecond) {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		v, err := testkit.Decode[testkit.Value](ctx, d.Client, model+"/value?state=marker")
		for err == nil && v.Value != nil && *v.Value > float64(len(delays))+0.5 {
			delays = append(delays, time.Since(plan.dueAt(int64((len(delays)+1)*spacing))).Seconds())
		}
	}
	if earliest := quantile(delays, 0); earliest < 0 {
		return fmt.Errorf("a marker showed %.3f s before it was due", -earliest)
	}
	report("p99 time to show in ml, in checkpoint intervals", quantile(delays, 0.99), atMost(1),
		fmt.Sprintf("at %.2fM records a second, half of full load; the median is %.2f s", rate/1e6, quantile(delays, 0.5)))
	return nil
}
