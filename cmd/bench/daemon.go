package main

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"time"

	"github.com/prometheus/procfs"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/testkit"
)

const model = "/v1/models/default"

// daemon is the built binary, with its defaults, reading a broker's topic.
type daemon struct {
	*testkit.Daemon
	broker  *broker
	dataDir string
	started time.Time
}

// startDaemon resumes from dataDir, or with none starts afresh.
func (b *bench) startDaemon(ctx context.Context, broker *broker, dataDir string, flags ...string) (d *daemon, err error) {
	if dataDir == "" {
		if dataDir, err = os.MkdirTemp(b.dir, "data-"); err != nil {
			return nil, err
		}
	}
	d = &daemon{broker: broker, dataDir: dataDir, started: time.Now()}
	args := append([]string{"serve", "--listen=127.0.0.1:0", "--data-dir=" + dataDir, "--brokers=" + broker.address, "--topic=" + broker.topic}, flags...)
	if d.Daemon, err = testkit.Spawn(ctx, b.binary, args...); err != nil {
		return nil, err
	}
	return d, d.Connect()
}

// startWithBroker starts a daemon on a broker of its own, which holds that many
// of the standard workload's transitions.
func (b *bench) startWithBroker(ctx context.Context, partitions, records int, flags ...string) (d *daemon, stop func(), err error) {
	broker, err := b.loadedBroker(ctx, partitions, newWorkload(standardStates), records, appendTransition)
	if err != nil {
		return nil, nil, err
	}
	if d, err = b.startDaemon(ctx, broker, "", flags...); err != nil {
		broker.close()
		return nil, nil, err
	}
	return d, func() {
		d.Stop()
		broker.close()
	}, nil
}

// applied waits until the daemon has accepted n records.
func (d *daemon) applied(ctx context.Context, n int) (api.Status, error) {
	status, err := d.Await(ctx, "default", func(s api.Status) bool { return s.Records >= uint64(n) || s.Rejected > 0 })
	if err == nil && status.Rejected > 0 {
		err = fmt.Errorf("the daemon rejected records: %v", status.RejectedByReason)
	}
	return status, err
}

// ready waits until the whole topic is read and solved, and returns the seconds
// since the process started.
func (d *daemon) ready(ctx context.Context) (api.Status, float64, error) {
	status, err := d.Await(ctx, "default", func(s api.Status) bool { return s.Ready })
	return status, time.Since(d.started).Seconds(), err
}

// saved waits for a checkpoint that covers all that has been applied.
func (d *daemon) saved(ctx context.Context) (api.Status, error) {
	asked := time.Now()
	return d.Await(ctx, "default", func(s api.Status) bool {
		return s.Checkpoint.AgeSeconds < time.Since(asked).Seconds()-0.05
	})
}

func (d *daemon) mallocs(ctx context.Context) (float64, error) {
	reply, err := d.Do(ctx, http.MethodGet, "/metrics", "")
	if err != nil {
		return 0, err
	}
	return numberAfter("go_memstats_mallocs_total", reply.Body)
}

func (d *daemon) memory(line string) (float64, error) { return memoryOf(d.Process, line) }

// memoryOf reads a line of a process's status, such as VmHWM, in MiB.
func memoryOf(p *os.Process, line string) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Pid))
	if err != nil {
		return 0, err
	}
	kibibytes, err := numberAfter(line+":", string(status))
	return kibibytes / 1024, err
}

// cpuSeconds is the time that the process has run so far, in the kernel too.
func (d *daemon) cpuSeconds() (float64, error) {
	process, err := procfs.NewProc(d.Process.Pid)
	if err != nil {
		return 0, err
	}
	stat, err := process.Stat()
	return stat.CPUTime(), err
}

// bytesRead counts those from sockets and files alike.
func (d *daemon) bytesRead() (float64, error) {
	counts, err := os.ReadFile(fmt.Sprintf("/proc/%d/io", d.Process.Pid))
	if err != nil {
		return 0, err
	}
	return numberAfter("rchar:", string(counts))
}

func numberAfter(label, text string) (float64, error) {
	match := regexp.MustCompile(`(?m)^` + label + `\s+(\S+)`).FindStringSubmatch(text)
	if match == nil {
		return 0, fmt.Errorf("%s is not reported", label)
	}
	return strconv.ParseFloat(match[1], 64)
}

// disk is the space that the store takes, in MiB. Badger's files are sparse.
func (d *daemon) disk() (mebibytes float64) {
	files, _ := filepath.Glob(filepath.Join(d.dataDir, "*"))
	for _, file := range files {
		mebibytes += float64(allocated(file)) / (1 << 20)
	}
	return mebibytes
}
