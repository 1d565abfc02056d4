package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

// many has fifty small models read one topic, and then leaves them idle.
func (b *bench) many(ctx context.Context) error {
	const models, states, records, rest = 50, 100, 200_000, 20 * time.Second
	w := newWorkload(states)
	w.playing = make([]place, states)
	broker, err := b.loadedBroker(ctx, 8, w, records, appendTransition)
	if err != nil {
		return err
	}
	defer broker.close()
	config := fmt.Appendf(nil, "listen: 127.0.0.1:0\ndata_dir: %s\nkafka: {brokers: [%q]}\nmodels:\n", filepath.Join(b.dir, "many"), broker.address)
	for i := range models {
		config = fmt.Appendf(config, "- {name: m%d, topic: %s, gamma: 0.%d}\n", i, broker.topic, 50+i)
	}
	path, d := filepath.Join(b.dir, "many.yaml"), &daemon{started: time.Now()}
	if err := os.WriteFile(path, config, 0o600); err != nil {
		return err
	} else if d.Daemon, err = testkit.Spawn(ctx, b.binary, "serve", "--config="+path); err != nil {
		return err
	}
	defer d.Stop()
	for i, err := 0, d.Connect(); i < models || err != nil; i++ {
		if err != nil {
			return err
		}
		_, err = d.Await(ctx, fmt.Sprint("m", i), func(s api.Status) bool { return s.Ready && s.Records == records })
	}
	seconds := time.Since(d.started).Seconds()
	read, errRead := d.bytesRead()

	time.Sleep(rest) // for the last checkpoints and error bars
	before, errBefore := d.cpuSeconds()
	time.Sleep(rest)
	after, errAfter := d.cpuSeconds()
	peak, errPeak := d.memory("VmHWM")
	if err := errors.Join(errRead, errBefore, errAfter, errPeak); err != nil {
		return err
	}
	report("peak MiB, 50 small models on one topic", peak, atMost(200), fmt.Sprintf("each read %d records, all in %.1f s", records, seconds))
	report("  per cent of a core when idle", 100*(after-before)/rest.Seconds(), atMost(2), "")
	report("  times that the topic was fetched", read/float64(broker.bytes), target{}, "")
	return nil
}
