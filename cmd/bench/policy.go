package main

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"time"

	"github.com/valued-project/valued/online"
)

const policyStates, policyActions = 100_000, 5

// choosing plays the workload's chain with actions, one episode after another. An
// action leads to five of its state's nine successors, and adds up to 40 to the reward.
type choosing struct {
	*workload
	episode, state int
	batch          []online.Record
}

func (c *choosing) take(n int) []online.Record {
	c.batch = c.batch[:0]
	for range n {
		action := c.random.IntN(policyActions)
		r := online.Record{
			Episode: strconv.Itoa(c.episode), State: string(appendState(nil, c.state)), Action: strconv.Itoa(action),
			Reward: 100*c.random.Float64() + float64(c.successor(c.state, -1-action)%40), Done: c.random.IntN(meanLength) == 0,
		}
		if r.Done {
			c.episode, c.state = c.episode+1, c.random.IntN(c.states)
		} else {
			c.state = c.successor(c.state, action+c.random.IntN(successors))
			r.Next = string(appendState(nil, c.state))
		}
		c.batch = append(c.batch, r)
	}
	return c.batch
}

// policy times a cold solve of ml, and then all that a policy takes: the copy, Q,
// the safe rule's iteration, and its cross-fitted gain with the error.
func (b *bench) policy(ctx context.Context) error {
	const transitions, batch, rounds = 10_000_000, 1000, 3
	var solves, advices []float64
	var m *online.Model
	var log *choosing
	for range rounds {
		var err error
		if m, err = online.New(online.Config{Gamma: 0.99, Estimators: []string{"ml"}, Actions: true}); err != nil {
			return err
		}
		log = &choosing{workload: newWorkload(policyStates)}
		for range transitions / batch {
			m.Apply(log.take(batch)...)
		}
		solve, err := timed(func() error { return m.Solve(ctx) })
		if err != nil {
			return err
		}
		advice, err := timed(func() error { _, err := m.Advise(ctx); return err })
		if err != nil {
			return err
		}
		solves, advices = append(solves, solve), append(advices, advice)
	}
	safe, err := m.LatestAdvice().Policy(ctx, online.Safe)
	if err != nil {
		return err
	}
	changed := 0
	for range safe.Choices("") {
		changed++
	}
	solve, advice := quantile(solves, 0.5), quantile(advices, 0.5)
	report("policy, 100k states × 5 actions, over ml solve", advice/solve, atMost(30),
		fmt.Sprintf("%.2f s against %.3f s; it names an action in %d states", advice, solve, changed))

	errorsOfQ, _ := timed(func() error { m.LatestAdvice().Actions(string(appendState(nil, 0))); return nil })
	report("errors of every Q, over ml solve", errorsOfQ/solve, target{}, fmt.Sprintf("%.2f s", errorsOfQ))

	pauses, err := contest(map[string]func() (float64, error){
		"solve": func() (float64, error) { return longestPause(m, log, func() error { return m.Solve(ctx) }) },
		"advice": func() (float64, error) {
			return longestPause(m, log, func() error { _, err := m.Advise(ctx); return err })
		},
	})
	if err == nil {
		report("longest pause of ingest, over the policy's time", pauses["advice"]/advice, atMost(0.05),
			fmt.Sprintf("%.0f ms; beside a solve alone, %.0f ms", 1000*pauses["advice"], 1000*pauses["solve"]))
	}
	return err
}

func timed(work func() error) (seconds float64, err error) {
	runtime.GC()
	start := time.Now()
	err = work()
	return time.Since(start).Seconds(), err
}

// longestPause is the most seconds that a few records take to apply, while work runs.
func longestPause(m *online.Model, log *choosing, work func() error) (float64, error) {
	const few = 10
	m.Apply(log.take(few)...) // so that there is work
	done := make(chan error)
	go func() { done <- work() }()
	for pauses := []float64{0}; ; {
		select {
		case err := <-done:
			return slices.Max(pauses), err
		case <-time.After(time.Millisecond):
		}
		records, start := log.take(few), time.Now()
		m.Apply(records...)
		pauses = append(pauses, time.Since(start).Seconds())
	}
}
