package online

import (
	"context"
	"fmt"
	"iter"

	"github.com/valued-project/valued/online/internal/policy"
	"github.com/valued-project/valued/online/internal/transition"
)

// Rule says how a policy treats the noise in the counts.
type Rule string

const (
	// Safe leaves the logged behaviour only for an action that has five visits, and
	// is better at the 5% level.
	Safe Rule = "safe"
	// Bold takes a standard error off each action's reward, and then is greedy.
	Bold Rule = "bold"
	// Greedy takes the counts for the truth, and so chases their noise.
	Greedy Rule = "greedy"
)

var rules = map[Rule]policy.Rule{Safe: policy.Safe, Bold: policy.Bold, Greedy: policy.Greedy}

// Validate reports a rule that is none of [Safe], [Bold] and [Greedy].
func (r Rule) Validate() error {
	if _, known := rules[r]; !known {
		return fmt.Errorf("rule is %q; it must be safe, bold or greedy", string(r))
	}
	return nil
}

// Policy says what to do in the states where its rule names an action. Elsewhere
// it goes on as the log does.
type Policy struct {
	Rule Rule
	// Baseline is what an episode earns now, or NaN. Gain's Reason then says why.
	Baseline float64
	// Gain is what the policy would add. The rule is run on each of two folds of the
	// episodes and valued on the other, so it tends to be a little low.
	Gain Estimate

	advice *advice
	plan   *policy.Plan
}

// Policy returns what policy iteration finds by a rule. That of [Safe] is ready, and
// the others are worked out when they are first asked for.
func (a *Advice) Policy(ctx context.Context, rule Rule) (*Policy, error) {
	if err := rule.Validate(); err != nil {
		return nil, err
	}
	plan, err := a.plan(ctx, rules[rule])
	if err != nil {
		return nil, err
	}
	return &Policy{Rule: rule, Baseline: a.counted.Baseline(), Gain: Estimate(plan.Gain), advice: a.advice, plan: plan}, nil
}

// Action is what to do in a state. It is empty where the rule names nothing.
func (p *Policy) Action(state string) string {
	return string(p.advice.actions[p.plan.Chosen[p.advice.states.find(state)]])
}

// Choices yields each state that has an action, with that action, in order of name.
// It starts after the given name, which may be empty.
func (p *Policy) Choices(after string) iter.Seq2[string, string] {
	return func(yield func(state, action string) bool) {
		states := p.advice.states
		for state := states.after(after); state < len(states); state++ {
			if action := p.plan.Chosen[state]; action != transition.NoAction && !yield(string(states[state]), string(p.advice.actions[action])) {
				return
			}
		}
	}
}
