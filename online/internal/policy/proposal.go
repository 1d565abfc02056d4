package policy

import (
	"context"
	"errors"
	"slices"

	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/transition"
)

// Proposal asks for an action in a state, with some chance.
type Proposal struct {
	// These are 0 for one that the model lacks.
	State  stateID
	Action transition.Action
	Chance float64
}

// Evaluate values a policy that was not chosen on these counts. For each proposal
// it says why the log cannot speak to it, if so; those go as logged. The only
// error is ctx's.
func (a *Advice) Evaluate(ctx context.Context, proposals []Proposal) (gain interval.Estimate, reasons []string, err error) {
	reasons = make([]string, len(proposals))
	if reason := a.whyNoBaseline(); reason != "" {
		for i := range reasons {
			reasons[i] = reason
		}
		return interval.None(reason), reasons, nil
	}
	asked, places := make(policy, len(a.actions)), make(map[uint32]int)
	for i, p := range proposals {
		pair, reason := a.support(p)
		reasons[i] = reason
		if reason == "" {
			asked[pair], places[pair] = p.Chance, i
		}
	}
	g, givenUp, err := a.log.try(ctx, asked, nil)
	if errors.Is(err, chain.ErrUnstable) {
		return interval.None(interval.Unstable), reasons, nil
	}
	for _, pair := range givenUp {
		reasons[places[pair]] = reasonLoops
	}
	return a.bounds.OfDifference().Clip(a.estimate(g.value, g.stderr())), reasons, err
}

// support finds a proposal's pair, or says why it has none that can be valued.
func (a *Advice) support(p Proposal) (pair uint32, reason string) {
	if p.State == end {
		return 0, reasonNoState
	}
	first, last := a.pairsOf(p.State)
	i, taken := slices.BinarySearch(a.actions[first:last], p.Action)
	pair = first + uint32(i)
	switch {
	case p.Action == transition.NoAction || !taken:
		return 0, reasonNotTaken
	case !enough(a.log.pairs[pair].samples):
		return 0, reasonFewVisits
	}
	return pair, a.reasons[p.State]
}
