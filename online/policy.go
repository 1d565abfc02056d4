package online

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/estimator"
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

var rules = map[Rule]estimator.Rule{Safe: estimator.Safe, Bold: estimator.Bold, Greedy: estimator.Greedy}

// Validate reports a rule that is none of [Safe], [Bold] and [Greedy].
func (r Rule) Validate() error {
	if _, known := rules[r]; !known {
		return fmt.Errorf("rule is %q; it must be safe, bold or greedy", string(r))
	}
	return nil
}

// Advises reports whether a model can give [Advice], which takes Actions and ml.
func (c Config) Advises() bool { return c.Actions && slices.Contains(c.estimators(), "ml") }

// Advice is what a model's counts said, at one time, of the actions. It holds only
// where the action was varied, and the state has whatever decided it. It never
// changes, and is safe for concurrent use.
type Advice struct{ counted *estimator.Advice }

// Advise returns advice that covers every record applied before the call. Unless
// nothing has changed it costs some tens of solves, during which [Model.Apply] goes on.
func (m *Model) Advise(ctx context.Context) (*Advice, error) {
	if !m.config.Actions {
		return nil, fmt.Errorf("%w: choosing among actions needs fields.action (--action)", ErrNoEstimator)
	} else if !m.config.Advises() {
		return nil, fmt.Errorf("%w: choosing among a state's actions needs ml; with lspi, predict from features", ErrNoEstimator)
	}
	if err := m.Solve(ctx); err != nil {
		return nil, err
	}
	version := m.solving.covered.Load()
	if err := m.estimators.Advise(ctx, guard{m}, estimator.Log{Events: m.config.Events, Weighted: m.config.Weighted}, version); err != nil {
		return nil, err
	}
	return m.LatestAdvice(), nil
}

// LatestAdvice returns that of the latest [Model.Advise], or nil.
func (m *Model) LatestAdvice() *Advice {
	if !m.estimators.CountsActions() || m.estimators.Advice() == nil {
		return nil
	}
	return &Advice{m.estimators.Advice()}
}

// Size is the number of combinations of state, action and next state behind the
// advice. The cost of [Model.Advise] follows it.
func (a *Advice) Size() int { return a.counted.Size() }

// ActionValue is what one action is worth in a state.
type ActionValue struct {
	Action string
	// Visits counts the transitions that followed it. It does not fade.
	Visits uint64
	// Q is for taking the action once, and going on as the log does.
	Q Estimate
}

// Actions lists, by name, the actions that were seen in a state.
func (a *Advice) Actions(state string) []ActionValue { return actionValues(a.counted.Actions(state)) }

func actionValues(counted []estimator.ActionValue) (values []ActionValue) {
	for _, v := range counted {
		values = append(values, ActionValue{v.Action, v.Visits, Estimate(v.Q)})
	}
	return values
}

// Policy says what to do in the states where its rule names an action. Elsewhere
// it goes on as the log does.
type Policy struct {
	Rule Rule
	// Baseline is what an episode earns now, or NaN. Gain's Reason then says why.
	Baseline float64
	// Gain is what the policy would add. The rule is run on each half of the
	// episodes and valued on the other, so it tends to be a little low.
	Gain Estimate

	plan *estimator.Plan
}

// Policy returns what policy iteration finds by a rule. That of [Safe] is ready, and
// the others are worked out when they are first asked for.
func (a *Advice) Policy(ctx context.Context, rule Rule) (*Policy, error) {
	if err := rule.Validate(); err != nil {
		return nil, err
	}
	plan, err := a.counted.Plan(ctx, rules[rule])
	if err != nil {
		return nil, err
	}
	return &Policy{Rule: rule, Baseline: a.counted.Baseline(), Gain: Estimate(plan.Gain), plan: plan}, nil
}

// Action is what to do in a state. It is empty where the rule names nothing.
func (p *Policy) Action(state string) string { return p.plan.Action(state) }

// Choices yields each state that has an action, with that action, in order of name.
// It starts after the given name, which may be empty.
func (p *Policy) Choices(after string) iter.Seq2[string, string] { return p.plan.After(after) }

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
	gain, doubts, err := a.counted.Evaluate(ctx, choices)
	if err != nil {
		return Evaluation{}, err
	}
	e := Evaluation{Gain: Estimate(gain)}
	for i, doubt := range doubts {
		if doubt != "" {
			e.Unsupported = append(e.Unsupported, Unsupported{choices[i].State, choices[i].Action, doubt})
		}
	}
	return e, nil
}

// choices lists, in order, those that have any chance.
func (p Proposal) choices() (choices []estimator.Proposal, err error) {
	const rounding = 0.0011 // as of three times 0.333
	for _, state := range slices.Sorted(maps.Keys(p)) {
		first, total := len(choices), 0.0
		for _, action := range slices.Sorted(maps.Keys(p[state])) {
			chance := p[state][action]
			if !(chance >= 0 && chance <= 1) {
				return nil, fmt.Errorf("%w: the probability of %q in %q is %v, and must be from 0 to 1", ErrRange, action, state, chance)
			}
			if total += chance; chance > 0 {
				choices = append(choices, estimator.Proposal{State: state, Action: action, Chance: chance})
			}
		}
		if math.Abs(total-1) > rounding {
			return nil, fmt.Errorf("%w: the probabilities in %q sum to %.6g, and must sum to 1", ErrRange, state, total)
		}
		for i := first; i < len(choices); i++ {
			choices[i].Chance /= total
		}
	}
	return choices, nil
}
