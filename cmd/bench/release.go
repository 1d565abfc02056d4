package main

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/valued-project/valued/internal/release"
)

const (
	// trialRecords take long enough for a checkpoint to fall in each trial.
	trialRecords = 2_000_000
	// Pairs of trials go on until the ratio is known to within resolution, or
	// duelTime is up.
	leastPairs = 4
	resolution = 0.025
	duelTime   = 45 * time.Second
)

// sameWork leaves out what the release does not do. The suite of forecasts measures what they add.
var sameWork = []string{"--forecasts=false"}

// release compares the present binary with the latest release's, end to end.
func (b *bench) release(ctx context.Context) error {
	old, err := release.At(ctx, release.Commits[len(release.Commits)-1], b.dir)
	if err != nil {
		return err
	}
	released := &bench{dir: b.dir, binary: old.Binary}
	for _, load := range []struct {
		name       string
		partitions int
		encode     func([]byte, step) []byte
		flags      []string
	}{
		{"transitions, 1 partition", 1, appendTransition, nil},
		{"transitions, 8 partitions", 8, appendTransition, nil},
		{"events with a half-life", 8, appendEvent, append(slices.Clip(eventFlags), "--half-life=10m")},
	} {
		broker, err := b.loadedBroker(ctx, load.partitions, newWorkload(standardStates), trialRecords, load.encode)
		if err != nil {
			return err
		}
		rate, cpu, err := duel(ctx, broker, [2]contender{{b, append(slices.Clip(load.flags), sameWork...)}, {released, load.flags}})
		broker.close()
		if err != nil {
			return err
		}
		report(load.name+", over "+old.Name, rate.ratio(), atLeast(1), rate.describe("%.2fM records a second against %.2fM"))
		report("  CPU time per record", cpu.ratio(), atMost(1), cpu.describe("%.0f ns against %.0f"))
	}
	return b.duelOnMemory(ctx, released)
}

// duelOnMemory compares the peaks of reading, solving and saving a million states.
func (b *bench) duelOnMemory(ctx context.Context, released *bench) error {
	broker, err := b.loadedBroker(ctx, 8, newWorkload(largeStates), largeRecords, appendTransition)
	if err != nil {
		return err
	}
	defer broker.close()
	var peak pairs
	for n := range leastPairs {
		for _, side := range []int{n % 2, 1 - n%2} {
			_, first, err := [2]*bench{b, released}[side].readAll(ctx, broker, [2][]string{sameWork, nil}[side]...)
			if err != nil {
				return err
			}
			peak[side] = append(peak[side], first.peak/1024)
		}
	}
	report("peak resident memory, 1M states", peak.ratio(), atMost(1), peak.describe("%.2f GiB against %.2f"))
	return nil
}

// contender is a binary, and its flags.
type contender struct {
	*bench
	flags []string
}

// duel has two contenders read a topic in pairs of trials. Each goes first in
// every other pair, so that a drift in the machine's speed favours neither.
func duel(ctx context.Context, broker *broker, sides [2]contender) (rate, cpu pairs, err error) {
	start := time.Now()
	for n := 0; n < leastPairs || n%2 == 1 || rate.margin() > resolution && time.Since(start) < duelTime; n++ {
		for _, side := range []int{n % 2, 1 - n%2} {
			t, err := sides[side].readOnce(ctx, broker, sides[side].flags...)
			if err != nil {
				return rate, cpu, err
			}
			rate[side], cpu[side] = append(rate[side], t.rate/1e6), append(cpu[side], t.cpuPerRecord*1e9)
		}
	}
	return rate, cpu, nil
}

// pairs has two sides' measurements, of which the i-th were taken back to back.
type pairs [2][]float64

func (p pairs) logRatios() (logs []float64) {
	for i := range p[0] {
		logs = append(logs, math.Log(p[0][i]/p[1][i]))
	}
	return logs
}

// ratio is the geometric mean of the first side over the second.
func (p pairs) ratio() float64 { return math.Exp(stat.Mean(p.logRatios(), nil)) }

// margin is the half-width of the ratio's 95% interval, relative to it.
func (p pairs) margin() float64 {
	n := float64(len(p[0]))
	return distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) * stat.StdErr(stat.StdDev(p.logRatios(), nil), n)
}

// describe takes a format for the two sides' means.
func (p pairs) describe(format string) string {
	means := fmt.Sprintf(format, stat.GeometricMean(p[0], nil), stat.GeometricMean(p[1], nil))
	return fmt.Sprintf("± %.1f%% from %d pairs; %s", 100*p.margin(), len(p[0]), means)
}
