package main

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/valued-project/valued/online"
)

// applier returns a function that times the library alone, in nanoseconds a record,
// on a model that has seen all its states.
func applier(states int) (func() (float64, error), error) {
	m, err := online.New(online.Config{Gamma: 0.95, Lambda: 0.9})
	if err != nil {
		return nil, err
	}
	w, records := newWorkload(states), make([]online.Record, 32<<10)
	var offset int64
	apply := func(n int) (nanoseconds float64) {
		var took time.Duration
		calls := n/len(records) + 1
		for range calls {
			for i := range records {
				offset++
				records[i] = w.next().record()
				records[i].Offset = offset
			}
			start := time.Now()
			m.Apply(records...)
			took += time.Since(start)
		}
		return float64(took) / float64(calls*len(records))
	}
	apply(10 * states)
	return func() (float64, error) { return apply(1_000_000), nil }, nil
}

func (b *bench) work(context.Context) error {
	few, errFew := applier(1000)
	many, errMany := applier(largeStates)
	if err := errors.Join(errFew, errMany); err != nil {
		return err
	}
	times, err := contest(map[string]func() (float64, error){"few": few, "many": many})
	report("work per record, 1M states over 1,000", times["many"]/times["few"], target{}, fmt.Sprintf("%.0f ns against %.0f", times["many"], times["few"]))
	return err
}

// cores applies records from memory with one core, and with two.
func (b *bench) cores(context.Context) error {
	apply, err := applier(standardStates)
	if err != nil {
		return err
	}
	with := func(cores int) func() (float64, error) {
		return func() (float64, error) {
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
			return apply()
		}
	}
	times, err := contest(map[string]func() (float64, error){"one": with(1), "two": with(2)})
	report("rate from memory, two cores over one", times["one"]/times["two"], atLeast(1.6), fmt.Sprintf("%.0f ns a record against %.0f", times["two"], times["one"]))
	return err
}
