package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/valued-project/valued/internal/testkit"
	"github.com/valued-project/valued/internal/testkit/recordbatch"
)

// ageUnderLoad feeds a daemon that is ready at a steady rate, and follows how old the value
// and the error bar of a state are. Each tick, two more of its visits end, and pay a mean
// of 2k - 1, give or take a spread that dwarfs that. So the value counts the ticks that it
// covers, and the standard error, spread / √(2k - 1), those that it does.
func ageUnderLoad(ctx context.Context, d *daemon, w *workload, rate float64) error {
	const tick, warming, lasting, spread = 250 * time.Millisecond, 25 * time.Second, 85 * time.Second, 1e7
	var sent []time.Time
	var values, bars []float64
	for start := time.Now(); time.Since(start) < lasting; time.Sleep(time.Until(start.Add(time.Duration(len(sent)) * tick))) {
		var marks recordbatch.Builder
		for _, off := range []int{-spread, spread} {
			marks.Add(nil, fmt.Appendf(nil, `{"state":"marker","reward":%d,"done":true}`, 2*len(sent)+1+off))
		}
		if err := errors.Join(d.broker.load(ctx, w, int(rate*tick.Seconds()), appendTransition), d.broker.produce(ctx, 0, marks.Take(nil), 2)); err != nil {
			return err
		}
		sent = append(sent, time.Now())
		age := func(ticks float64) float64 {
			return time.Since(sent[min(max(0, int(math.Round(ticks))-1), len(sent)-1)]).Seconds()
		}
		switch v, err := testkit.Decode[testkit.Value](ctx, d.Client, model+"/value?state=marker"); {
		case time.Since(start) < warming:
		case err != nil:
			return err
		default:
			// What is still missing is as old as the first tick.
			value, root := 0.0, 0.0
			if v.Value != nil {
				value = *v.Value
			}
			if stderr := v.Estimates["ml"].Stderr; stderr != nil {
				root = spread / *stderr
			}
			values, bars = append(values, age(value)), append(bars, age((root*root+1)/2))
		}
	}
	report("p99 age of an error bar, in checkpoint intervals", quantile(bars, 0.99), atMost(10),
		fmt.Sprintf("at %.0f thousand records a second; the median is %.1f", rate/1e3, quantile(bars, 0.5)))
	report("  that of its value", quantile(values, 0.99), target{}, fmt.Sprintf("the median is %.1f", quantile(values, 0.5)))
	return nil
}
