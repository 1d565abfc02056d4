package main

import (
	"context"
	"math/rand/v2"
	"runtime"
	"time"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/online"
)

// The paper's settings, from its section 5.
const (
	gamma, lambda, alpha = 0.8, 0.9, 0.5
	accuracyStates       = 300
	runtimeSteps         = 20_000
	features             = 100
)

// experiment measures each contender at each x.
type experiment struct {
	name, title, xLabel, yLabel string
	xs                          []int
	labels                      []string // of the contenders
	// trial makes one run at an x, and returns each contender's result.
	trial func(ctx context.Context, seed uint64, x int) ([]float64, error)
}

// figure is an experiment in which estimators see the same trajectories.
func figure(name, title, xLabel, yLabel string, xs []int, contenders []contender,
	play func(seed uint64, x int) (*sim.Chain, []online.Record),
	measure func(context.Context, online.Config, *sim.Chain, []online.Record) (float64, error),
) experiment {
	e := experiment{name: name, title: title, xLabel: xLabel, yLabel: yLabel, xs: xs}
	for _, c := range contenders {
		e.labels = append(e.labels, c.label)
	}
	e.trial = func(ctx context.Context, seed uint64, x int) (ys []float64, err error) {
		chain, records := play(seed, x)
		ys = make([]float64, len(contenders))
		for i, c := range contenders {
			c.config.Seed = seed
			if ys[i], err = measure(ctx, c.config, chain, records); err != nil {
				return nil, err
			}
		}
		return ys, nil
	}
	return e
}

type contender struct {
	label  string
	config online.Config
}

func with(label, estimator string, gamma, alpha float64) contender {
	return contender{label, online.Config{Gamma: gamma, Lambda: lambda, Alpha: alpha, Estimators: []string{estimator}}}
}

func experiments() []experiment {
	const steps, states = "transitions", "states"
	const relativeError, milliseconds = "mean relative error, %", "milliseconds"
	lengths := []int{2000, 6000, 20_000, 60_000, 200_000}
	ml, mcmi, paperTD := with("ml", "ml", gamma, 0), with("mcmi", "mcmi", gamma, 0), with("td, alpha 0.5", "td", gamma, alpha)
	return []experiment{
		figure("figure4", "Figure 4: error of mcmi by discount", steps, relativeError, lengths,
			[]contender{with("gamma 0.2", "mcmi", 0.2, 0), with("gamma 0.5", "mcmi", 0.5, 0), with("gamma 0.8", "mcmi", 0.8, 0), with("gamma 0.95", "mcmi", 0.95, 0)},
			bySteps, percentError),
		figure("figure5", "Figure 5: error by estimator", steps, relativeError, lengths,
			[]contender{ml, with("mc", "mc", gamma, 0), with("td", "td", gamma, 0), mcmi, paperTD},
			bySteps, percentError),
		figure("figure6", "Figure 6: time for 20,000 transitions", states, milliseconds, []int{100, 300, 1000, 3000},
			[]contender{ml, mcmi, paperTD},
			byStates, runTime),
		figure("figure7", "Figure 7: time for 20,000 transitions, 100 features", states, milliseconds, []int{100, 1000, 10_000, 100_000},
			[]contender{with("lstd", "lstd", gamma, 0), with("lsmcmi", "lsmcmi", gamma, 0)},
			byStatesWithFeatures, runTime),
		policyExperiment(),
	}
}

func bySteps(seed uint64, steps int) (*sim.Chain, []online.Record) {
	chain := sim.Random(seed, accuracyStates, accuracyStates, 0)
	return chain, chain.Play(seed, 1).Take(steps)
}

func byStates(seed uint64, states int) (*sim.Chain, []online.Record) {
	chain := sim.Random(seed, states, states, 0)
	return chain, chain.Play(seed, 1).Take(runtimeSteps)
}

// byStatesWithFeatures lets the walk visit any state. The paper confines it to
// 100, which would make the number of states idle by construction.
func byStatesWithFeatures(seed uint64, states int) (*sim.Chain, []online.Record) {
	chain, random := sim.Random(seed, states, 10, 0), rand.New(rand.NewPCG(seed, 7))
	for i := range chain.States {
		for range features {
			chain.States[i].Features = append(chain.States[i].Features, random.Float64())
		}
	}
	return chain, chain.Play(seed, 1).Take(runtimeSteps)
}

func learn(ctx context.Context, config online.Config, records []online.Record) (*online.Model, error) {
	m, err := online.New(config)
	if err != nil {
		return nil, err
	}
	if rejected := m.Apply(records...); len(rejected) > 0 {
		return nil, rejected[0].Err
	}
	return m, m.Solve(ctx)
}

func percentError(ctx context.Context, config online.Config, chain *sim.Chain, records []online.Record) (float64, error) {
	m, err := learn(ctx, config, records)
	if err != nil {
		return 0, err
	}
	return 100 * sim.RelativeError(m, 0, chain.Values(config.Gamma)), nil
}

func runTime(ctx context.Context, config online.Config, _ *sim.Chain, records []online.Record) (float64, error) {
	runtime.GC() // or the simulator's garbage would be on the clock
	start := time.Now()
	_, err := learn(ctx, config, records)
	return time.Since(start).Seconds() * 1000, err
}

// run returns the means, by contender and then by x.
func (e *experiment) run(ctx context.Context, runs int) ([][]float64, error) {
	means := make([][]float64, len(e.labels))
	for c := range means {
		means[c] = make([]float64, len(e.xs))
	}
	for i, x := range e.xs {
		for seed := range uint64(runs) {
			ys, err := e.trial(ctx, seed, x)
			if err != nil {
				return nil, err
			}
			for c, y := range ys {
				means[c][i] += y / float64(runs)
			}
		}
	}
	return means, nil
}
