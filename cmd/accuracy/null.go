package main

import (
	"context"
	"math/rand/v2"
	"strconv"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/online"
)

// null is a kind of log in which there is nothing to find.
type null struct {
	scenario
	// found is the share of its questions to which a model answers that there is.
	found func(context.Context, *online.Model) (float64, error)
}

func nulls() []null {
	return []null{
		{scenario{name: "A/A by user: `/compare` has a winner", live: true, model: byUser, log: trial(0)}, winner},
		{scenario{name: "the same, without `fields.unit`", live: true, log: trial(0)}, winner},
		{scenario{name: "30 equal actions: `safe` advises one", live: true, model: clicks, log: equalActions(0.3)}, advised},
		{scenario{name: "the same, where each seldom fails", live: true, model: clicks, log: equalActions(0.98)}, advised},
	}
}

func winner(ctx context.Context, m *online.Model) (float64, error) {
	d, err := m.Compare(ctx, "A", "B")
	if d.Low > 0 || d.High < 0 {
		return 1, err
	}
	return 0, err
}

const equalStates = 60

func equalActions(chance float64) func(*rand.Rand) []online.Record {
	return func(r *rand.Rand) (records []online.Record) {
		for state := range equalStates {
			records = append(records, sim.Bandit(r, strconv.Itoa(state), 30, 100, chance)...)
		}
		return records
	}
}

func advised(ctx context.Context, m *online.Model) (share float64, err error) {
	advice, err := m.Advise(ctx)
	if err != nil {
		return 0, err
	}
	policy, err := advice.Policy(ctx, online.Safe)
	for state := 0; err == nil && state < equalStates; state++ {
		if policy.Action(strconv.Itoa(state)) != "" {
			share += 1.0 / equalStates
		}
	}
	return share, err
}

// rate is the share of false findings over many logs.
func (n null) rate(ctx context.Context, seeds int) (rate float64, err error) {
	for seed := range uint64(seeds) {
		model, err := n.learn(ctx, seed)
		if err != nil {
			return 0, err
		}
		share, err := n.found(ctx, model)
		if err != nil {
			return 0, err
		}
		rate += share / float64(seeds)
	}
	return rate, nil
}
