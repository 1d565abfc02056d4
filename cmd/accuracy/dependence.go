package main

import (
	"context"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/valued-project/valued/internal/sim"
	"github.com/valued-project/valued/online"
)

// The scenarios in this file break what an interval would otherwise assume: that episodes are
// independent, states Markov, outcomes common, and all episodes watched alike.

const (
	byUser = "fields: {unit: user}"
	clicks = "shape: transitions, fields: {action: item, weight: shows}"
)

func brokenAssumptions() []scenario {
	quiet := func(r *rand.Rand) []online.Record { return sim.Spread(store.Log(r, 2000, 2*time.Hour, nil), 200) }
	study := func(r *rand.Rand) []online.Record { return sim.Study(r, claims, 3000, 30*day) }
	return []scenario{
		{name: "sessions of users", live: true, model: byUser, log: trial(0.3), state: "A", truth: sim.TrialValue},
		{name: "A/B by user: the difference", live: true, model: byUser, log: trial(1), ask: difference, truth: sim.TrialValue},
		of("200 quiet partitions", true, sessions, store, quiet),
		of("own follow-up", false, tickets+", follow_up: episode, repeats: merge", claims, study),
		{name: "0.5% click: q", live: true, model: clicks, log: rareClicks, ask: actionValues, truth: clickRate},
		{name: "slightly not Markov", live: true, model: "estimators: [ml, mc]", log: slightlyApart, state: "blog", truth: blogRate, markov: (referralRate/blogRate - 1) / 2},
		{name: "the same, as paths", live: true, model: "shape: paths", log: slightlyApartPaths, state: "blog", truth: blogRate, markov: (referralRate/blogRate - 1) / 2},
	}
}

func trial(lift float64) func(*rand.Rand) []online.Record {
	return func(r *rand.Rand) []online.Record { return sim.Trial(r, 1200, lift) }
}

func difference(ctx context.Context, m *online.Model) ([]online.Estimate, error) {
	d, err := m.Compare(ctx, "A", "B")
	return []online.Estimate{d}, err
}

const clickRate = 0.005

// rareClicks shows each of 50 items 200 times, so that a third have no click.
func rareClicks(r *rand.Rand) []online.Record { return sim.Bandit(r, "top", 50, 200, clickRate) }

func actionValues(ctx context.Context, m *online.Model) (all []online.Estimate, err error) {
	advice, err := m.Advise(ctx)
	if err != nil {
		return nil, err
	}
	for _, a := range advice.Actions("top") {
		a.Q.Estimator = "ml"
		all = append(all, a.Q)
	}
	return all, nil
}

// Visitors from the blog and from referrals meet on one page, and the first convert a little
// less often. That puts ml 2.5% off, and about 3.5 of its standard errors from mc.
const (
	visitorsEach           = 8000
	blogRate, referralRate = 0.6, 0.63
)

func slightlyApartPaths(r *rand.Rand) (paths []online.Record) {
	for i, rate := range [...]float64{blogRate, referralRate} {
		path := &online.Path{States: []string{[...]string{"blog", "referral"}[i], "pricing"}, Conversions: sim.Binomial(r, visitorsEach, rate)}
		path.Nulls = visitorsEach - path.Conversions
		paths = append(paths, online.Record{Path: path, Reward: path.Conversions})
	}
	return paths
}

func slightlyApart(r *rand.Rand) (events []online.Record) {
	for _, p := range slightlyApartPaths(r) {
		for i := range visitorsEach {
			first := online.Record{Episode: p.Path.States[0] + strconv.Itoa(i), State: p.Path.States[0], Time: sim.Opening}
			last := first
			last.State, last.Done = p.Path.States[1], true
			if float64(i) < p.Path.Conversions {
				last.Reward = 1
			}
			events = append(events, first, last)
		}
	}
	return events
}
