package testkit

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/daemon"
)

// Daemon is a running valued: a binary, which can be killed and measured, or
// the same wiring in the test's process, where the race detector sees it.
type Daemon struct {
	// Client is nil until Connect.
	*Client
	Log Output
	// Process is nil in the test's process.
	Process *os.Process

	signal func(os.Signal)
	exited chan struct{}
	err    error // why it exited
}

// Build compiles the valued of the source tree that holds dir, into the
// directory out, and returns the binary's path.
func Build(ctx context.Context, dir, out string) (string, error) {
	binary := filepath.Join(out, "valued")
	build := exec.CommandContext(ctx, "go", "build", "-buildvcs=false", "-o", binary, "github.com/valued-project/valued/cmd/valued")
	build.Dir = dir
	if messages, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build valued: %w\n%s", err, messages)
	}
	return binary, nil
}

// Spawn runs a binary, which is killed when ctx is done.
func Spawn(ctx context.Context, binary string, args ...string) (*Daemon, error) {
	d, cmd := new(Daemon), exec.CommandContext(ctx, binary, args...)
	cmd.Stdout, cmd.Stderr = &d.Log, &d.Log
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	d.Process = cmd.Process
	d.watch(cmd.Wait, func(s os.Signal) { _ = cmd.Process.Signal(s) }) // it may have exited already
	return d, nil
}

// Launch spawns a binary for as long as the test lasts.
func Launch(t testing.TB, binary string, args ...string) *Daemon {
	t.Helper()
	d, err := Spawn(t.Context(), binary, args...)
	Must(t, err)
	t.Cleanup(func() { d.Signal(os.Kill) })
	return d
}

// Start runs a daemon in the test's process. It must come up.
func Start(t testing.TB, cfg *config.Config) *Daemon {
	t.Helper()
	d, err := TryStart(t, cfg, daemon.Options{})
	Must(t, err)
	return d
}

// TryStart is Start for a daemon that may fail to come up.
func TryStart(t testing.TB, cfg *config.Config, opts daemon.Options) (*Daemon, error) {
	d := new(Daemon)
	opts.Logger = slog.New(slog.NewTextHandler(&d.Log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	own := *cfg // a test may change its configuration for the next start
	own.Models = slices.Clone(cfg.Models)
	ctx, cancel := context.WithCancel(context.Background())
	d.watch(func() error { return daemon.Run(ctx, &own, opts) }, func(os.Signal) { cancel() })
	if err := d.Connect(); err != nil {
		cancel()
		return nil, err
	}
	t.Cleanup(func() {
		d.Stop()
		if d.err != nil {
			t.Error("the daemon stopped with an error:", d.err)
		}
		if t.Failed() {
			t.Log(&d.Log)
		}
	})
	return d, nil
}

func (d *Daemon) watch(run func() error, signal func(os.Signal)) {
	d.signal, d.exited = signal, make(chan struct{})
	go func() {
		d.err = run()
		close(d.exited)
	}()
}

var announcedURL = regexp.MustCompile(`(https?://127\.0\.0\.1:\d+)\s`)

// Connect waits until the daemon says where it listens, and sets its Client.
func (d *Daemon) Connect() error {
	for {
		if match := announcedURL.FindStringSubmatch(d.Log.String()); match != nil {
			d.Client = newClient(match[1])
			return nil
		}
		select {
		case <-d.exited:
			return fmt.Errorf("valued exited before it listened: %w\n%s", d.err, &d.Log)
		case <-time.After(time.Millisecond):
		}
	}
}

// Signal waits for the daemon to exit on a signal, and returns its exit code,
// which is -1 if it was killed. In the test's process any signal is a SIGTERM.
func (d *Daemon) Signal(signal os.Signal) int {
	d.signal(signal)
	<-d.exited
	if exit, ok := errors.AsType[*exec.ExitError](d.err); ok {
		return exit.ExitCode()
	} else if d.err != nil {
		return 1
	}
	return 0
}

// Stop shuts the daemon down in good order.
func (d *Daemon) Stop() {
	if d.Client != nil {
		d.HTTP.CloseIdleConnections()
	}
	d.Signal(syscall.SIGTERM)
}

// Output collects what a daemon writes. It is safe for concurrent use.
type Output struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *Output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *Output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}
