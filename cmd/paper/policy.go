package main

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/online"
)

// The chain walk with 20 states, as Lagoudakis and Parr set it.
const (
	walkGamma = 0.9
	// walkLength is that of a sampled episode. Most of mcmi's walks stop within it.
	walkLength = 50
	// policyRounds share the transitions of a method that must follow each policy.
	policyRounds = 4
)

// A planner finds a policy from so many transitions.
type planner func(ctx context.Context, d *sim.Decisions, seed uint64, transitions int) (sim.Policy, error)

// policyExperiment is the comparison that the paper's conclusion leaves open.
func policyExperiment() experiment {
	return experiment{
		name: "policy", title: "Policy iteration on the chain walk", xLabel: "transitions", yLabel: "value lost, % of the optimum",
		xs:     []int{1000, 3000, 10_000, 30_000, 100_000},
		labels: []string{"mcmi", "lsmcmi", "lspi", "ml, greedy"},
		trial: func(ctx context.Context, seed uint64, transitions int) (lost []float64, err error) {
			d := sim.ChainWalk(20, 4, 1, 20)
			optimum := d.Worth(walkGamma, d.Best(walkGamma))
			for _, plan := range []planner{followingPolicies("mcmi"), followingPolicies("lsmcmi"), byLSPI, byCounts} {
				policy, err := plan(ctx, d, seed, transitions)
				if err != nil {
					return nil, err
				}
				lost = append(lost, max(0, 100*(1-d.Worth(walkGamma, policy)/optimum)))
			}
			return lost, nil
		},
	}
}

func walk(d *sim.Decisions, random *rand.Rand, policy sim.Policy, transitions int) []online.Record {
	return d.Play(random, policy, transitions/walkLength, walkLength)
}

func learnAtRandom(ctx context.Context, d *sim.Decisions, estimator string, seed uint64, transitions int) (*online.Model, error) {
	config := online.Config{Gamma: walkGamma, Estimators: []string{estimator}, Actions: true, Seed: seed}
	return learn(ctx, config, walk(d, rand.New(rand.NewPCG(seed, 8)), sim.AsLogged, transitions))
}

// bestBy takes in each state the action of the highest score.
func bestBy(d *sim.Decisions, score func(state sim.Junction, option int) float64) sim.Policy {
	chosen := make(map[string]string)
	for _, state := range d.States {
		best := 0
		for option := range state.Options {
			if score(state, option) > score(state, best) {
				best = option
			}
		}
		chosen[state.Name] = state.Options[best].Action
	}
	return func(state string) string { return chosen[state] }
}

// followingPolicies is policy iteration on an estimator of values, which needs new
// transitions for each policy. Values alone do not say what an action does, so each
// improvement is given the true process to look one step ahead in.
func followingPolicies(estimator string) planner {
	return func(ctx context.Context, d *sim.Decisions, seed uint64, transitions int) (sim.Policy, error) {
		policy, random := sim.Policy(sim.AsLogged), rand.New(rand.NewPCG(seed, 8))
		for round := range uint64(policyRounds) {
			config := online.Config{Gamma: walkGamma, Estimators: []string{estimator}, Seed: seed*policyRounds + round}
			m, err := learn(ctx, config, walk(d, random, policy, transitions/policyRounds))
			if err != nil {
				return nil, err
			}
			values := valuesOf(m, d)
			policy = bestBy(d, func(state sim.Junction, option int) float64 { return d.Q(walkGamma, state.Options[option], values) })
		}
		return policy, nil
	}
}

// valuesOf leaves at 0 the states that have no estimate.
func valuesOf(m *online.Model, d *sim.Decisions) map[string]float64 {
	values := make(map[string]float64)
	for _, state := range d.States {
		v, _ := m.Value(state.Name)
		predicted, _ := m.Predict(state.Features) // a model has the one or the other
		for _, e := range slices.Concat(v.Estimates, predicted) {
			if e.Reason == "" {
				values[state.Name] = e.Value
			}
		}
	}
	return values
}

func byLSPI(ctx context.Context, d *sim.Decisions, seed uint64, transitions int) (sim.Policy, error) {
	m, err := learnAtRandom(ctx, d, "lspi", seed, transitions)
	if err == nil {
		err = m.SolveErrors(ctx)
	}
	values := make(map[string][]online.ActionValue)
	for i := 0; i < len(d.States) && err == nil; i++ {
		values[d.States[i].Name], err = m.PredictActions(d.States[i].Features)
	}
	if err != nil {
		return nil, err
	}
	return bestBy(d, func(state sim.Junction, option int) float64 { return values[state.Name][option].Q.Value }), nil
}

func byCounts(ctx context.Context, d *sim.Decisions, seed uint64, transitions int) (sim.Policy, error) {
	m, err := learnAtRandom(ctx, d, "ml", seed, transitions)
	if err != nil {
		return nil, err
	}
	advice, err := m.Advise(ctx)
	if err != nil {
		return nil, err
	}
	policy, err := advice.Policy(ctx, online.Greedy)
	if err != nil {
		return nil, err
	}
	return policy.Action, nil
}
