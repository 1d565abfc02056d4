package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/valued-project/valued/api"
)

// A few of the chain's states are never visited, so it has some to spare.
const largeStates, largeRecords = 1_060_000, 5_000_000

// firstRead is what it cost a new daemon to read, solve and save a topic.
type firstRead struct {
	status           api.Status
	applied, seconds float64 // until it was read, and until it was also solved
	peak, mapped     float64 // MiB; mapped is what files took of it in the end
}

func (b *bench) readAll(ctx context.Context, broker *broker, flags ...string) (d *daemon, r firstRead, err error) {
	if d, err = b.startDaemon(ctx, broker, "", flags...); err != nil {
		return nil, r, err
	}
	_, errApplied := d.applied(ctx, broker.records)
	r.applied = time.Since(d.started).Seconds()
	var errSaved, errPeak, errMapped error
	r.status, r.seconds, err = d.ready(ctx)
	_, errSaved = d.saved(ctx)
	r.peak, errPeak = d.memory("VmHWM")
	r.mapped, errMapped = d.memory("RssFile")
	d.Stop()
	return d, r, errors.Join(errApplied, err, errSaved, errPeak, errMapped)
}

func (b *bench) large(ctx context.Context) error {
	w := newWorkload(largeStates)
	broker, err := b.loadedBroker(ctx, 8, w, largeRecords, appendTransition)
	if err != nil {
		return err
	}
	defer broker.close()
	d, first, err := b.readAll(ctx, broker)
	if err != nil {
		return err
	}
	report("peak resident GiB, 1M states", first.peak/1024, atMost(0.75), fmt.Sprintf("%d states, %d edges; %.2f are mapped files", first.status.States, first.status.Edges, first.mapped/1024))

	if d, err = b.startDaemon(ctx, broker, d.dataDir); err != nil {
		return err
	}
	defer d.Stop()
	serving := time.Since(d.started).Seconds()
	_, solved, err := d.ready(ctx)
	if err != nil {
		return err
	}
	report("reading again over restart, until serving", first.applied/serving, atLeast(5), fmt.Sprintf("%.2f s against %.2f", first.applied, serving))
	report("reading again over restart, until ml is solved", first.seconds/solved, atLeast(8), fmt.Sprintf("%.2f s against %.2f", first.seconds, solved))

	if err := b.hotCheckpoint(ctx, d); err != nil {
		return err
	}
	if err := ageUnderLoad(ctx, d, w, largeRecords/first.applied/3); err != nil {
		return err
	}
	d.Stop()
	if err := broker.load(ctx, w, largeRecords, appendTransition); err != nil {
		return err
	}
	if d, err = b.startDaemon(ctx, broker, d.dataDir); err != nil {
		return err
	}
	defer d.Stop()
	return latencyUnderIngest(ctx, d, w.states)
}

// hotCheckpoint changes ten states of a large model and of a small one, and
// compares the checkpoints that follow.
func (b *bench) hotCheckpoint(ctx context.Context, large *daemon) error {
	small, stop, err := b.startWithBroker(ctx, 8, 500_000)
	if err != nil {
		return err
	}
	defer stop()
	bytes := make(map[*daemon]float64)
	touch := func(d *daemon) (float64, error) {
		_, errBefore := d.applied(ctx, d.broker.records)
		_, errSettled := d.saved(ctx)
		errLoad := d.broker.load(ctx, newWorkload(10), 100, func(b []byte, s step) []byte {
			s.episode, s.next = 0, -1
			return appendTransition(b, s)
		})
		_, errAfter := d.applied(ctx, d.broker.records)
		status, err := d.saved(ctx)
		bytes[d] = float64(status.Checkpoint.Bytes)
		return status.Checkpoint.DurationSeconds, errors.Join(errBefore, errSettled, errLoad, errAfter, err)
	}
	times, err := contest(map[string]func() (float64, error){
		"large": func() (float64, error) { return touch(large) },
		"small": func() (float64, error) { return touch(small) },
	})
	if err == nil {
		report("checkpoint of 10 states, 1M over 10,000 states", bytes[large]/bytes[small], target{},
			fmt.Sprintf("%.0f KiB in %.0f ms against %.0f KiB in %.0f ms", bytes[large]/1024, 1e3*times["large"], bytes[small]/1024, 1e3*times["small"]))
	}
	return err
}

func (b *bench) tenfold(ctx context.Context) error {
	var reads [2]firstRead
	for i, factor := range []int{1, 10} {
		broker, err := b.loadedBroker(ctx, 8, newWorkload(factor*largeStates), factor*largeRecords, appendTransition)
		if err != nil {
			return err
		}
		_, reads[i], err = b.readAll(ctx, broker)
		broker.close()
		if err != nil {
			return err
		}
	}
	one, ten := reads[0], reads[1]
	report("peak memory, 10M states over 1M", ten.peak/one.peak, atMost(11), fmt.Sprintf("%.0f MiB against %.0f", ten.peak, one.peak))
	report("time until solved, 10M states over 1M", ten.seconds/one.seconds, atMost(12), fmt.Sprintf("%.1f s against %.1f", ten.seconds, one.seconds))
	return nil
}

// flat follows a daemon through 50M records on fixed states. Badger's use of
// disk is a sawtooth, so it compares the peaks of the two halves.
func (b *bench) flat(ctx context.Context) error {
	const helpings = 500
	d, stop, err := b.startWithBroker(ctx, 1, 0, "--checkpoint-interval=50ms")
	if err != nil {
		return err
	}
	defer stop()
	var memory, disk []float64
	for w := newWorkload(standardStates); len(disk) < helpings; {
		errLoad := d.broker.load(ctx, w, 50_000_000/helpings, appendTransition)
		_, errApplied := d.applied(ctx, d.broker.records)
		resident, err := d.memory("VmRSS")
		if err := errors.Join(errLoad, errApplied, err); err != nil {
			return err
		}
		memory, disk = append(memory, resident), append(disk, d.disk())
	}
	for i, samples := range [][]float64{memory, disk} {
		early, late := slices.Max(samples[:helpings/2]), slices.Max(samples[helpings/2:])
		report([]string{"memory", "disk"}[i]+" over 50M records, late peak over early", late/early, atMost(1.25), fmt.Sprintf("%.0f MiB against %.0f", late, early))
	}
	return nil
}
