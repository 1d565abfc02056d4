package online

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/valued-project/valued/online/internal/answer"
	"github.com/valued-project/valued/online/internal/chain"
)

// Most of what error bars cost is the probes, which serve every state at once. A few
// states are served sooner by a solve each.

const (
	// mostAsked is how many of the latest states to be looked up count as asked for,
	// and askedRounds for how many solves.
	mostAsked, askedRounds = 32, 100
	askedAtOnce            = 8
	// quickErrors is the most states whose error bars are all worked out as soon.
	quickErrors = 20_000
)

// asked has the states that have lately been looked up, the latest last.
type asked struct {
	mu     sync.Mutex
	states []stateID
	rounds []uint64 // at which each was
	round  uint64
	solved uint64 // the version that the round is for
}

func (a *asked) note(state stateID) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if i := slices.Index(a.states, state); i >= 0 || len(a.states) == mostAsked {
		i = max(i, 0)
		a.states, a.rounds = slices.Delete(a.states, i, i+1), slices.Delete(a.rounds, i, i+1)
	}
	a.states, a.rounds = append(a.states, state), append(a.rounds, a.round)
}

// list starts a round if another version has been solved.
func (a *asked) list(solved uint64) []stateID {
	a.mu.Lock()
	defer a.mu.Unlock()
	if solved != a.solved {
		a.round, a.solved = a.round+1, solved
	}
	for len(a.rounds) > 0 && a.round-a.rounds[0] > askedRounds {
		a.states, a.rounds = a.states[1:], a.rounds[1:]
	}
	return slices.Clone(a.states)
}

// solveAsked brings the oldest of the asked states' error bars up to the latest chain.
func (m *Model) solveAsked(ctx context.Context) error {
	states, c := m.asked.list(m.solving.Covered()), m.chain()
	if c == nil || c.Serial <= m.solved.errors.Load().Serial {
		return nil
	}
	before := *m.solved.chosen.Load()
	due := slices.DeleteFunc(slices.Clone(states), func(state stateID) bool {
		return c.WhyNoValue(state) != "" || before[state].Serial >= c.Serial
	})
	if len(due) == 0 {
		return nil
	}
	slices.SortStableFunc(due, func(a, b stateID) int { return cmp.Compare(before[a].Serial, before[b].Serial) })
	due = due[:min(len(due), askedAtOnce)]

	es := m.errorSolver(ctx, c)
	bars, spreads := es.Bars(es.VariancesOf(due))
	if es.Err() != nil {
		return es.Err()
	} else if bars != nil {
		var returns []chain.Observed
		for _, state := range due {
			m.glance(func() {
				if observed := new(m.source()).Observe(state); observed != nil {
					returns = append(returns, *observed)
				}
			})
		}
		c.CheckMarkov(slices.Values(returns), spreads, bars, nil)
	}
	chosen := make(answer.Chosen)
	for _, state := range states {
		chosen[state] = before[state]
	}
	for _, state := range due {
		chosen[state] = answer.DatedBar{Bar: bars.Of(state), Serial: c.Serial}
	}
	m.solved.chosen.Store(&chosen)
	return nil
}
