package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// pacedBroker is kfake in a process of its own, since Apache Kafka cannot hold records back.
type pacedBroker struct {
	*broker
	orders io.Writer // takes schedules
}

func startPacedBroker(ctx context.Context) (*pacedBroker, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(ctx, self, "-broker")
	// Every reply is garbage. Collected soon, it reuses memory rather than
	// faulting in more, which would slow every consumer.
	cmd.Env = append(os.Environ(), "GOGC=10")
	stdin, errIn := cmd.StdinPipe()
	stdout, errOut := cmd.StdoutPipe()
	if err := errors.Join(errIn, errOut, cmd.Start()); err != nil {
		return nil, err
	}
	stop := func() { _, _ = stdin.Close(), cmd.Wait() } // it has nothing to report
	var address string
	var b *broker
	if _, err = fmt.Fscanln(stdout, &address); err == nil {
		b, err = newTopic(ctx, address, 1)
	}
	if err != nil {
		stop()
		return nil, err
	}
	b.close = func() {
		b.client.Close()
		stop()
	}
	return &pacedBroker{b, stdin}, nil
}

func (b *pacedBroker) follow(s schedule) error {
	_, err := fmt.Fprintln(b.orders, s.startNanos, s.rate)
	time.Sleep(500 * time.Millisecond) // so that no fetch from before is still waiting
	return err
}

func serveBroker() error {
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1))
	if err != nil {
		return err
	}
	defer cluster.Close()
	fmt.Println(cluster.ListenAddrs()[0])
	var plan atomic.Pointer[schedule]
	for {
		var s schedule
		if _, err := fmt.Scanln(&s.startNanos, &s.rate); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if plan.Swap(&s) == nil {
			pace(cluster, &plan)
		}
	}
}

// schedule says when a paced topic's records come into reach. At a rate of 0
// none do.
type schedule struct {
	startNanos int64
	rate       float64
}

// pace holds back what the topic's one partition holds, so that its records
// come into reach on schedule, whole batches at a time. A live producer would
// take a core from the daemon, which is then no longer at half load.
func pace(cluster *kfake.Cluster, plan *atomic.Pointer[schedule]) {
	const leastBatchSize = 100 * batchRecords
	cluster.ControlKey(kmsg.Fetch.Int16(), func(r kmsg.Request) (kmsg.Response, error, bool) {
		cluster.KeepControl()
		s, p := plan.Load(), &r.(*kmsg.FetchRequest).Topics[0].Partitions[0]
		if s.rate == 0 {
			cluster.SleepControl(func() { time.Sleep(20 * time.Millisecond) })
			return r.ResponseKind(), nil, true
		}
		cluster.SleepControl(func() { time.Sleep(time.Until(s.dueAt(p.FetchOffset + batchRecords))) })
		due := (int64(s.rate*time.Since(s.dueAt(0)).Seconds()) - p.FetchOffset) / batchRecords
		p.PartitionMaxBytes = int32(min(int64(p.PartitionMaxBytes), max(1, due)*leastBatchSize))
		return nil, nil, false
	})
}

// dueAt is when a paced topic has that many records in reach.
func (s *schedule) dueAt(records int64) time.Time {
	return time.Unix(0, s.startNanos).Add(time.Duration(float64(records) / s.rate * float64(time.Second)))
}
