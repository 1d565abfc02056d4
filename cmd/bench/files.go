package main

import (
	"bufio"
	"bytes"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

//go:embed edges.py
var edgesScript string

// files races `valued estimate` against DuckDB and SciPy, each from the start of its process.
func (b *bench) files(ctx context.Context) error {
	const gamma, witness = "0.95", "/product/1"
	path := filepath.Join(b.dir, "events.csv")
	defer os.RemoveAll(path)
	if err := writeEvents(path, standardRecords); err != nil {
		return err
	}
	estimate := func() (outcome, error) {
		return watch(exec.CommandContext(ctx, b.binary, "estimate", path, "--shape=events", "--gamma="+gamma))
	}
	var ours, theirs outcome
	times, err := contest(map[string]func() (float64, error){
		"valued": func() (_ float64, err error) {
			ours, err = estimate()
			return ours.seconds, err
		},
		"duckdb": func() (_ float64, err error) {
			theirs, err = watch(b.script(ctx, edgesScript, path, gamma))
			return theirs.seconds, err
		},
	})
	if err != nil {
		return err
	} else if x, y := ours.valueOf(witness), theirs.valueOf(witness); !(math.Abs(x/y-1) < 1e-3) {
		return fmt.Errorf("valued has %v for %s, and the peer %v", x, witness, y)
	}
	report("estimate, 3M events, time over DuckDB's", times["valued"]/times["duckdb"], atMost(1), fmt.Sprintf("%.1f s against %.1f", times["valued"], times["duckdb"]))
	report("  its peak GiB", ours.peak/1024, atMost(0.3), fmt.Sprintf("DuckDB and SciPy take %.2f", theirs.peak/1024))

	if err := writeEvents(path, 10*standardRecords); err != nil {
		return err
	}
	tenfold, err := estimate()
	if err == nil {
		report("  its peak on 30M events, over that", tenfold.peak/ours.peak, atMost(2), fmt.Sprintf("%.0f MiB in %.0f s", tenfold.peak, tenfold.seconds))
	}
	return err
}

func writeEvents(path string, n int) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	out, w := bufio.NewWriter(file), newWorkload(standardStates)
	for row := []byte("episode,state,reward,time\n"); n >= 0; n-- {
		_, _ = out.Write(row) // Flush reports it
		s := w.next()
		row = appendState(append(appendEpisode(row[:0], s.episode), ','), s.state)
		row = strconv.AppendFloat(append(row, ','), s.reward, 'f', -1, 64)
		row = append(s.time.AppendFormat(append(row, ','), "2006-01-02T15:04:05.000Z"), '\n')
	}
	return errors.Join(out.Flush(), file.Close())
}

// script runs some Python.
func (b *bench) script(ctx context.Context, source string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, b.python, append([]string{"-c", source}, args...)...)
	// These would hold OpenBLAS to a slower kernel.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "OPENBLAS_") })
	return cmd
}

// outcome is what a process printed, and what it took.
type outcome struct {
	output        string
	seconds, peak float64
}

// watch reads the peak while the process runs. The one in its exit status may be this process's.
func watch(cmd *exec.Cmd) (o outcome, err error) {
	var output, complaints bytes.Buffer
	cmd.Stdout, cmd.Stderr = &output, &complaints
	start, exited := time.Now(), make(chan error)
	if err := cmd.Start(); err != nil {
		return o, err
	}
	go func() { exited <- cmd.Wait() }()
	for tick := time.Tick(20 * time.Millisecond); ; {
		select {
		case <-tick:
			peak, _ := memoryOf(cmd.Process, "VmHWM") // it may just have ended
			o.peak = max(o.peak, peak)
		case err := <-exited:
			o.output, o.seconds = output.String(), time.Since(start).Seconds()
			if err != nil {
				return o, fmt.Errorf("%w: %s", err, &complaints)
			}
			return o, nil
		}
	}
}

// valueOf is the first number with a point that follows a state's name, or NaN.
func (o outcome) valueOf(state string) float64 {
	x, err := numberAfter(state+`(?:\s+[\d,]+\s)?`, o.output)
	if err != nil {
		return math.NaN()
	}
	return x
}
