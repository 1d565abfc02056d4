package online

import (
	"context"
	"fmt"

	"github.com/valued-project/valued/online/internal/job"
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/policy"
	"github.com/valued-project/valued/online/internal/totals"
)

// Advice is what a model's counts said, at one time, of the actions. It holds only
// where the action was varied, and the state has whatever decided it. It never
// changes, and is safe for concurrent use.
type Advice struct{ *advice }

type advice struct {
	counted         *policy.Advice
	states, actions sortedNames

	// These are worked out when they are first asked for.
	probes   policy.Probes
	probing  job.Job
	plans    [policy.Rules]policy.Plan
	planning [policy.Rules]job.Job
}

// Advise returns advice that covers every record applied before the call. Unless
// nothing has changed it costs some tens of solves, during which [Model.Apply] goes on.
func (m *Model) Advise(ctx context.Context) (*Advice, error) {
	if !m.config.Actions {
		return nil, fmt.Errorf("%w: choosing among actions needs fields.action (--action)", ErrNoEstimator)
	} else if m.learner.Actions == nil {
		return nil, fmt.Errorf("%w: choosing among a state's actions needs ml; with lspi, predict from features", ErrNoEstimator)
	}
	if err := m.Solve(ctx); err != nil {
		return nil, err
	}
	version := m.solving.Covered() + 1 // an empty model has advice too
	if err := m.advising.CatchUp(ctx, version, func() (uint64, error) { return version, m.advise(ctx) }); err != nil {
		return nil, err
	}
	return &Advice{m.solved.advice.Load()}, nil
}

// advise publishes new advice, with the [Safe] plan.
func (m *Model) advise(ctx context.Context) error {
	counts, shape, err := m.countActions(ctx)
	if err != nil {
		return err
	}
	a := new(advice)
	var states, actions policy.Order
	a.states, states = m.sortNames(m.names, shape.States)
	a.actions, actions = m.sortNames(m.actions, shape.Actions)
	name := func(state stateID) string { return string(a.states[states.Places[state]]) }
	if a.counted, err = policy.Advise(ctx, counts, states, actions, name); err != nil {
		return err
	} else if _, err := a.plan(ctx, policy.Safe); err != nil {
		return err
	}
	// Once anyone asks for Q, they must not have to wait for its errors again.
	if last := m.solved.advice.Load(); last != nil && last.probing.Covered() > 0 {
		if err := a.probe(ctx); err != nil {
			return err
		}
	}
	m.solved.advice.Store(a)
	return nil
}

func (m *Model) countActions(ctx context.Context) (counts *policy.Counts, shape totals.Shape, err error) {
	copied := policy.Totals{Bounds: m.bounds(m.config.Gamma)}
	if c := m.chain(); m.config.Units && c != nil {
		es := m.errorSolver(ctx, c)
		if copied.Effects = es.DesignEffects(); es.Err() != nil {
			return nil, shape, es.Err()
		}
	}
	var open func() []totals.Cohort
	var lease *paged.Lease
	m.still(func() {
		shape, open = m.shape(), m.learner.Cohorts()
		lease = m.copy(func(lease *paged.Lease) {
			copied.Actions, copied.Starts = m.learner.Actions.Copy(lease), m.learner.Starts.Copy(lease)
		})
	})
	defer lease.Release()
	copied.States, copied.Open = shape.States, open()
	return policy.Count(copied, m.chain(), m.config.forPolicy()), shape, nil
}

func (a *advice) plan(ctx context.Context, rule policy.Rule) (*policy.Plan, error) {
	return &a.plans[rule], a.planning[rule].Once(ctx, func() (err error) {
		a.plans[rule], err = a.counted.Plan(ctx, rule)
		return err
	})
}

func (a *advice) probe(ctx context.Context) error {
	return a.probing.Once(ctx, func() (err error) {
		a.probes, err = a.counted.Probes(ctx)
		return err
	})
}

// ActionValue is what one action is worth in a state.
type ActionValue struct {
	Action string
	// Visits counts the transitions that followed it. It does not fade.
	Visits uint64
	// Q is for taking the action once, and going on as the log does.
	Q Estimate
}

// Actions lists, by name, the actions that were seen in a state.
func (a *Advice) Actions(state string) (values []ActionValue) {
	place := a.states.find(state)
	if place == end {
		return nil
	}
	_ = a.probe(context.Background()) // only a context can fail it
	for _, v := range a.counted.Actions(place, a.probes) {
		values = append(values, ActionValue{string(a.actions[v.Action]), v.Visits, Estimate(v.Q)})
	}
	return values
}
