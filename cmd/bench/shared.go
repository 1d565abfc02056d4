package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/online"
)

// sharedRecords take a member several checkpoint intervals.
const sharedRecords, sharedPartitions = 2_000_000, 8

// traffic is a load for shared mode.
type traffic struct {
	name         string
	states, open int
	zipf, events bool
}

func (t traffic) workload() *workload {
	w := newWorkload(t.states)
	w.zipf, w.playing = t.zipf, make([]place, t.open)
	return w
}

// shared measures what decides how far shared mode scales.
func (b *bench) shared(ctx context.Context) error {
	for _, t := range []traffic{
		{"uniform", standardStates, interleaved, false, false},
		{"Zipf", standardStates, interleaved, true, false},
		{"Zipf events, 200,000 open", 10 * standardStates, 200_000, true, true},
	} {
		fmt.Println(t.name)
		if err := errors.Join(b.member(ctx, t), merging(ctx, t)); err != nil {
			return err
		}
	}
	return nil
}

// member sets a group of one, which also merges and follows, against a lone daemon.
func (b *bench) member(ctx context.Context, t traffic) error {
	encode, flags := appendTransition, []string(nil)
	if t.events {
		encode, flags = appendEvent, eventFlags
	}
	broker, err := b.loadedBroker(ctx, sharedPartitions, t.workload(), sharedRecords, encode)
	if err != nil {
		return err
	}
	defer broker.close()
	var groups int
	inGroup := func() []string {
		return append([]string{"--mode=shared", "--group=" + broker.topic + strconv.Itoa(groups)}, flags...)
	}
	cpu, err := contest(map[string]func() (float64, error){
		"lone": func() (float64, error) {
			t, err := b.readOnce(ctx, broker, flags...)
			return t.cpuPerRecord, err
		},
		"member": func() (float64, error) {
			groups++
			t, err := b.readOnce(ctx, broker, inGroup()...)
			return t.cpuPerRecord, err
		},
	})
	if err != nil {
		return err
	}
	report("  a member's CPU time over a lone daemon's", cpu["member"]/cpu["lone"], atMost(1.5), fmt.Sprintf("%.0f ns a record against %.0f", cpu["member"]*1e9, cpu["lone"]*1e9))

	sizes, err := topicSizes(ctx, broker)
	if err != nil {
		return err
	}
	share := func(name string) float64 { return sizes[broker.topic+"1.default."+name] / sizes[broker.topic] }
	report("  bytes written to Kafka per byte read", share("episodes")+share("deltas")+share("totals"), target{},
		fmt.Sprintf("%.3f in episodes, %.3f in deltas, %.3f in totals", share("episodes"), share("deltas"), share("totals")))
	groups++
	return b.takeover(ctx, broker, inGroup())
}

func topicSizes(ctx context.Context, broker *broker) (map[string]float64, error) {
	dirs, err := kadm.NewClient(broker.client).DescribeAllLogDirs(ctx, nil)
	sizes := make(map[string]float64)
	dirs.Each(func(dir kadm.DescribedLogDir) {
		dir.Topics.Each(func(p kadm.DescribedLogDirPartition) { sizes[p.Topic] += float64(p.Size) })
	})
	return sizes, err
}

// takeover times how long half of the partitions take to pass from a member that is
// told to stop to the other.
func (b *bench) takeover(ctx context.Context, broker *broker, flags []string) error {
	var members [2]*daemon
	for i := range members {
		d, err := b.startDaemon(ctx, broker, "", flags...)
		if err != nil {
			return err
		}
		defer d.Signal(os.Kill)
		if _, err := d.applied(ctx, broker.records); err != nil {
			return err
		}
		members[i] = d
	}
	before, err := members[1].Await(ctx, "default", func(s api.Status) bool {
		return len(s.Partitions) == sharedPartitions/2 && 3*s.Sharing.OpenEpisodes > s.OpenEpisodes
	})
	if err != nil {
		return err
	}
	time.Sleep(3 * time.Second) // for the first commits of both
	start := time.Now()
	go members[0].Stop()
	after, err := members[1].Await(ctx, "default", func(s api.Status) bool {
		return len(s.Partitions) == sharedPartitions && 10*s.Sharing.OpenEpisodes > 9*s.OpenEpisodes
	})
	if err == nil {
		report("  seconds to take over", time.Since(start).Seconds(), target{},
			fmt.Sprintf("%d partitions with %d open episodes", sharedPartitions/2, after.Sharing.OpenEpisodes-before.Sharing.OpenEpisodes))
	}
	return err
}

// merging times the merger on the deltas of a member that commits each second at the
// pace of 30 million records a second among 50. It leaves Kafka out.
func merging(ctx context.Context, t traffic) error {
	const members, perCommit, warm, timed = 50, 600_000, 1, 3
	config := online.Config{Gamma: 0.95, Lambda: 0.9, Events: t.events, EndIdle: t.events}
	if t.events {
		config.IdleTimeout = 30 * time.Minute
	}
	whole, errWhole := online.New(config)
	merger, errMerger := online.NewMerger(config, nil)
	if err := errors.Join(errWhole, errMerger); err != nil {
		return err
	}
	part, w := whole.NewPart(), t.workload()
	var merge, publish, delta, pages []float64
	for range warm + timed {
		records := make([]online.Record, 0, perCommit)
		for range perCommit {
			s := w.next()
			r := s.record()
			r.Time, r.Partition = s.time, int32(s.episode%sharedPartitions)
			records = append(records, r)
		}
		part.Apply(records...)
		gains, start := part.Drain(true), time.Now()
		if err := merger.Merge(gains.Delta); err != nil {
			return err
		}
		merged := time.Now()
		changes := merger.Changes()
		merge, publish = append(merge, merged.Sub(start).Seconds()), append(publish, time.Since(merged).Seconds())
		var size int
		for _, page := range changes {
			size += len(page.Data)
		}
		delta, pages = append(delta, float64(len(gains.Delta))), append(pages, float64(size))
		if err := errors.Join(whole.Update(changes), whole.Solve(ctx)); err != nil {
			return err
		}
	}
	median := func(samples []float64) float64 { return quantile(samples[warm:], 0.5) }
	report("  the merge, in ns a record", median(merge)/perCommit*1e9, target{},
		fmt.Sprintf("%.1f ms for a delta of %.1f MB; %.1f ms to publish %.1f MB", median(merge)*1e3, median(delta)/1e6, median(publish)*1e3, median(pages)/1e6))
	report("  cores that merging 50 such members takes", members*median(merge), atMost(0.75), "a projection; the merger has one, and publishes for a quarter of the time")
	return nil
}
