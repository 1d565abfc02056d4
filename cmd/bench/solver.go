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

// solver times both sides from a sparse matrix in memory to its solution.
// SciPy is asked for the residual that valued reached.
func (b *bench) solver(ctx context.Context) error {
	const gamma, tolerance = 0.99, 1e-12
	w := newWorkload(1_000_000)
	var entries []sparse.Entry
	rewards := make([]float64, w.states)
	for state := range w.states {
		for k := range successors {
			entries = append(entries, sparse.Entry{From: uint32(state), To: uint32(w.successor(state, k)), Probability: (1 - 1.0/meanLength) / successors})
		}
		rewards[state] = 100 * w.random.Float64()
	}
	if err := errors.Join(dump(b.dir, "entries", entries), dump(b.dir, "b", rewards)); err != nil {
		return err
	}

	var ours, theirs float64
	times, err := contest(map[string]func() (float64, error){
		"first valued": func() (float64, error) {
			chain := sparse.NewMatrix(w.states, slices.Values(entries))
			start := time.Now()
			result, err := sparse.NewSolver(chain, gamma, nil).Solve(ctx, rewards, make([]float64, w.states), tolerance)
			ours = result.Residual
			return time.Since(start).Seconds(), err
		},
		"then scipy": func() (seconds float64, err error) {
			cmd := b.script(ctx, bicgstabScript, b.dir, fmt.Sprint(gamma), fmt.Sprint(ours))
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
