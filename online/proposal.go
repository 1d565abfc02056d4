package online

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/policy"
)

// Proposal has, by state and then by action, the probability of taking it.
type Proposal map[string]map[string]float64

// Evaluation is what a [Proposal] is worth.
type Evaluation struct {
	// Gain is what it would add to an episode. It is too high for a proposal that
	// was picked for looking good in the same log.
	Gain Estimate
	// Unsupported lists the choices that the log cannot speak to, by state and
	// action. Gain takes their share of the visits to go as logged.
	Unsupported []Unsupported
}

// Unsupported is a choice that could not be valued.
type Unsupported struct{ State, Action, Reason string }

// Evaluate values a proposal. The states that it leaves out go on as logged. The
// error wraps ErrRange unless each state's probabilities sum to 1.
func (a *Advice) Evaluate(ctx context.Context, proposal Proposal) (Evaluation, error) {
	choices, err := proposal.choices()
	if err != nil {
		return Evaluation{}, err
	}
	placed := make([]policy.Proposal, len(choices))
	for i, c := range choices {
		placed[i] = policy.Proposal{State: a.states.find(c.state), Action: a.actions.find(c.action), Chance: c.chance}
	}
	gain, reasons, err := a.counted.Evaluate(ctx, placed)
	if err != nil {
		return Evaluation{}, err
	}
	e := Evaluation{Gain: Estimate(gain)}
	for i, reason := range reasons {
		if reason != "" {
			e.Unsupported = append(e.Unsupported, Unsupported{choices[i].state, choices[i].action, reason})
		}
	}
	return e, nil
}

type choice struct {
	state, action string
	chance        float64
}

// choices lists, in order, those that have any chance.
func (p Proposal) choices() (choices []choice, err error) {
	const rounding = 0.0011 // as of three times 0.333
	for _, state := range slices.Sorted(maps.Keys(p)) {
		first, total := len(choices), 0.0
		for _, action := range slices.Sorted(maps.Keys(p[state])) {
			chance := p[state][action]
			if !(chance >= 0 && chance <= 1) {
				return nil, fmt.Errorf("%w: the probability of %q in %q is %v, and must be from 0 to 1", ErrRange, action, state, chance)
			}
			total += chance
			if chance > 0 {
				choices = append(choices, choice{state, action, chance})
			}
		}
		if math.Abs(total-1) > rounding {
			return nil, fmt.Errorf("%w: the probabilities in %q sum to %.6g, and must sum to 1", ErrRange, state, total)
		}
		for i := first; i < len(choices); i++ {
			choices[i].chance /= total
		}
	}
	return choices, nil
}
