package policy

import (
	"context"
	"errors"
	"math"

	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/interval"
)

// Probes says how the noise in all the pairs moves each state's value: see [chain.Probes].
// It is nil if that cannot be told.
type Probes [][chain.Probes]float32

// Probes costs a solve for each. The only error is ctx's.
func (a *Advice) Probes(ctx context.Context) (Probes, error) {
	if a.failure != "" {
		return nil, nil
	}
	l := a.log
	probes := l.sources()
	err := chain.Probe(ctx, l.solver(l.matrix), len(probes), probeTolerance,
		func(probe int, b []float64) {
			for state := range probes {
				b[state] = float64(probes[state][probe])
			}
		},
		func(probe int, x []float64) {
			for state := range probes {
				probes[state][probe] = float32(x[state])
			}
		})
	if errors.Is(err, chain.ErrUnstable) {
		return nil, nil
	}
	return probes, err
}

// sources deals out the noise. A state's pairs are its first sources, and the shares in
// which they were taken its last.
func (l *logged) sources() Probes {
	probes := make(Probes, l.states())
	for state := end + 1; state < l.states(); state++ {
		if l.samples[state] == 0 {
			continue
		}
		var between float64
		first, last := l.pairsOf(state)
		for pair := first; pair < last; pair++ {
			if share, d := l.shares[pair], l.q[pair]-l.values[state]; l.seen(pair) {
				probe, sign := chain.Deal(state + pair)
				probes[state][probe] += narrow(sign * share * math.Sqrt(l.noise(l.decisionProcess, pair)))
				between += share * d * d
			}
		}
		probe, sign := chain.Deal(state + last)
		probes[state][probe] += narrow(sign * math.Sqrt(between/l.samples[state]))
	}
	return probes
}

// narrow keeps the noise of absurd rewards finite.
func narrow(x float64) float32 {
	const most = math.MaxFloat32 / (1 << 20)
	return float32(min(max(x, -most), most))
}

// stderr is the whole error of a pair's Q: its own noise, and that of all that follows.
func (l *logged) stderr(probes Probes, state stateID, pair uint32) float64 {
	if probes == nil {
		return math.NaN()
	}
	var moves [chain.Probes]float64
	probe, sign := chain.Deal(state + pair)
	moves[probe] = sign * math.Sqrt(l.noise(l.decisionProcess, pair))
	targets := l.targetsOf(state)
	for _, w := range l.waysOf(pair) {
		for probe, move := range &probes[targets[w.target]] {
			moves[probe] += l.gamma * w.chance * float64(move)
		}
	}
	var variance float64
	for _, move := range moves {
		variance += move * move
	}
	// The prior speaks for a pair with few visits, so only one with no spread at all goes without.
	return interval.StandardError(l.q[pair], variance, max(l.pairs[pair].samples, priorSamples))
}
