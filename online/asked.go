package online

import (
	"context"
	"slices"
	"sync"
)

const (
	// mostAsked is how many of the latest states to be looked up count as asked for,
	// and askedRounds for how many solves.
	mostAsked, askedRounds = 32, 100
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

// SolveAskedErrors is a quick [Model.SolveErrors] for a large model. Of the last 32 states
// that [Model.Value] was asked for, it brings the error bars of up to 8 to the latest
// [Model.Solve], the oldest first. It costs a solve or two. With up to 20,000 states it
// does nothing. The only error is ctx's.
func (m *Model) SolveAskedErrors(ctx context.Context) error {
	states := m.asked.list(m.solving.covered.Load())
	if len(states) == 0 {
		return nil
	}
	chain, err := m.chain("an error bar")
	if err != nil {
		return nil //nolint:nilerr // without ml there are none to solve
	}
	return chain.SolveErrors(ctx, states, guard{m})
}
