package main

import (
	"context"
	_ "embed"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/valued-project/valued/internal/sparse"
)

//go:embed bicgstab.py
var bicgstabScript string

// largeChain is the workload's at a million states, as a matrix.
type largeChain struct {
	entries []sparse.Entry
	rewards []float64
}

const largeChainGamma = 0.99

func newLargeChain() (c largeChain) {
	w := newWorkload(1_000_000)
	for state := range w.states {
		for k := range successors {
			c.entries = append(c.entries, sparse.Entry{From: uint32(state), To: uint32(w.successor(state, k)), Probability: (1 - 1.0/meanLength) / successors})
		}
		c.rewards = append(c.rewards, 100*w.random.Float64())
	}
	return c
}

// solve is timed from a sparse matrix in memory to its solution.
func (c largeChain) solve(ctx context.Context) (seconds, residual float64, err error) {
	const tolerance = 1e-12
	matrix := sparse.NewMatrix(len(c.rewards), slices.Values(c.entries))
	start := time.Now()
	result, err := sparse.NewSolver(matrix, largeChainGamma, nil).Solve(ctx, c.rewards, make([]float64, len(c.rewards)), tolerance)
	return time.Since(start).Seconds(), result.Residual, err
}

// solver times SciPy likewise, and asks it for the residual that valued reached.
func (b *bench) solver(ctx context.Context) error {
	chain := newLargeChain()
	if err := errors.Join(dump(b.dir, "entries", chain.entries), dump(b.dir, "b", chain.rewards)); err != nil {
		return err
	}

	var ours, theirs float64
	times, err := contest(map[string]func() (float64, error){
		"first valued": func() (seconds float64, err error) {
			seconds, ours, err = chain.solve(ctx)
			return seconds, err
		},
		"then scipy": func() (seconds float64, err error) {
			cmd := b.script(ctx, bicgstabScript, b.dir, fmt.Sprint(largeChainGamma), fmt.Sprint(ours))
			cmd.Stderr = os.Stderr
			out, err := cmd.Output()
			if err == nil {
				_, err = fmt.Sscan(string(out), &seconds, &theirs)
			}
			return seconds, err
		},
	})
	if err == nil {
		report("cold ml solve, 1M states, time over SciPy's", times["first valued"]/times["then scipy"], atMost(1),
			fmt.Sprintf("%.2f s to residual %.0e against %.2f s to %.0e", times["first valued"], ours, times["then scipy"], theirs))
	}
	return err
}

func dump[T sparse.Entry | float64](dir, name string, numbers []T) error {
	data, err := binary.Append(nil, binary.LittleEndian, numbers)
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, name), data, 0o600)
}
