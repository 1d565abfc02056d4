package estimator

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"iter"
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"

	"github.com/valued-project/valued/online/internal/transition"
)

const (
	caveatMissed = "limits.edges or limits.memory left no room to count some of the visits by action"

	reasonNoVisits  = "no transition has been seen"
	reasonOneSided  = "too few episodes to choose on one half of them and value on the other"
	reasonNoState   = "the state has not been seen"
	reasonNotTaken  = "the action has not been taken in this state"
	reasonFewVisits = "the action has too few visits in this state"
	reasonLoops     = "with it, episodes would never end"
)

// A Catalogue is a [Guard] that also knows the model's names. Its methods are
// called from within the guard's.
type Catalogue interface {
	Guard
	Shape() Shape
	// The bytes of a name never change.
	StateName(stateID) []byte
	ActionName(transition.Action) []byte
}

func listNames(guard Guard, n int, name func(uint32) []byte) [][]byte {
	names := make([][]byte, n+1)
	guard.Scan(n, func(id uint32) { names[id] = name(id) })
	return names
}

// turn lets one caller at a time do some work, and the others stop waiting.
type turn chan struct{}

func newTurn() turn { return make(turn, 1) }

func (t turn) take(ctx context.Context, work func() error) error {
	select {
	case t <- struct{}{}:
		defer func() { <-t }()
		return work()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// lazy is a result that is worked out once.
type lazy[T Plan | ripples] struct {
	turn   turn
	result atomic.Pointer[T]
}

func (l *lazy[T]) get(ctx context.Context, work func() (T, error)) (*T, error) {
	if result := l.result.Load(); result != nil {
		return result, nil
	}
	err := l.turn.take(ctx, func() error {
		if l.result.Load() != nil {
			return nil
		}
		result, err := work()
		if err == nil {
			l.result.Store(&result)
		}
		return err
	})
	return l.result.Load(), err
}

// Advice is the counted decision process at one time, and what follows from it.
// It is safe for concurrent use.
type Advice struct {
	version uint64
	*layout
	size   int
	caveat string
	// failure is why nothing is known. The rest is then unset.
	failure string
	log     *logged
	halves  [2]*logged

	// These are worked out when they are first asked for.
	ripples lazy[ripples]
	plans   [rules]lazy[Plan]
}

// CountsActions reports whether the set has the totals that [Set.Advise] needs.
func (s *Set) CountsActions() bool { return s.actions != nil }

// Advice returns the latest that [Set.Advise] has published, or nil.
func (s *Set) Advice() *Advice { return s.actions.advice.Load() }

// Advise publishes new advice, with the [Safe] plan, unless the latest is of the
// given version of the model or a later one. ml must have been solved.
func (s *Set) Advise(ctx context.Context, model Catalogue, log Log, version uint64) error {
	current := func() bool { return s.Advice() != nil && s.Advice().version >= version }
	if current() {
		return nil
	}
	return s.actions.turn.take(ctx, func() error {
		if current() {
			return nil
		}
		c := s.copyActions(model, log)
		whole, halves, caveat := c.processes(&s.config, listNames(model, c.shape.States, model.StateName), listNames(model, c.shape.Actions, model.ActionName))
		a := &Advice{version: version, layout: whole.layout, size: len(whole.ways), caveat: caveat}
		a.ripples.turn = newTurn()
		for rule := range a.plans {
			a.plans[rule].turn = newTurn()
		}
		if c.missed > 0 {
			a.caveat = caveatMissed
		}
		if err := a.prepare(ctx, whole, halves); errors.Is(err, errUnstable) {
			a.failure = reasonUnstable
		} else if err != nil {
			return err
		}
		_, err := a.Plan(ctx, Safe)
		// Once anyone asks for Q, they must not have to wait for its errors again.
		if last := s.Advice(); err == nil && last != nil && last.ripples.result.Load() != nil {
			_, err = a.errorsOfQ(ctx)
		}
		if err == nil {
			s.actions.advice.Store(a)
		}
		return err
	})
}

func (a *Advice) prepare(ctx context.Context, whole *decisionProcess, halves [2]*decisionProcess) (err error) {
	if a.log, err = whole.asLogged(ctx, mlTolerance); err != nil {
		return err
	}
	for i, half := range halves {
		if a.halves[i], err = half.asLogged(ctx, half.roughly(gainTolerance)); err != nil {
			return err
		}
	}
	return nil
}

// errorsOfQ is empty if they cannot be told.
func (a *Advice) errorsOfQ(ctx context.Context) (*ripples, error) {
	return a.ripples.get(ctx, func() (r ripples, err error) {
		if a.failure == "" {
			r, err = a.log.ripples(ctx)
		}
		if errors.Is(err, errUnstable) {
			return nil, nil
		}
		return r, err
	})
}

// Size is the number of combinations of state, action and next state, which the
// work of advising follows.
func (a *Advice) Size() int { return a.size }

// estimate leaves out the error of a value that may be biased.
func (a *Advice) estimate(value, stderr float64) Estimate {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return noEstimate(reasonOverflow)
	} else if a.caveat != "" {
		stderr = math.NaN()
	}
	e := skewedBar(stderr, 0).around(value)
	e.Caveat = a.caveat
	return e
}

func findName(names [][]byte, name string) (uint32, bool) {
	i, found := slices.BinarySearchFunc(names[1:], []byte(name), bytes.Compare)
	return uint32(i + 1), found
}

// ActionValue is the worth of taking an action once, and going on as the log does.
type ActionValue struct {
	Action string
	Visits uint64
	Q      Estimate
}

// Actions lists by name the actions that were seen in a state. A model's first call
// works out their errors.
func (a *Advice) Actions(name string) (values []ActionValue) {
	state, found := findName(a.stateNames, name)
	if !found {
		return nil
	}
	noise, _ := a.errorsOfQ(context.Background()) // only a context can fail it
	for pair, last := a.pairsOf(state); pair < last; pair++ {
		if a.actions[pair] == transition.NoAction {
			continue
		}
		v := ActionValue{Action: string(a.actionNames[a.actions[pair]]), Visits: uint64(math.Ceil(a.visits[pair]))}
		switch reason := cmp.Or(a.failure, a.reasons[state]); {
		case reason != "":
			v.Q = noEstimate(reason)
		case a.log.pairs[pair].samples == 0:
			v.Q = noEstimate(reasonFewVisits)
		default:
			v.Q = a.estimate(a.log.q[pair], a.log.stderr(*noise, state, pair))
		}
		values = append(values, v)
	}
	return values
}

// whyNoBaseline is empty if the log says what an episode earns.
func (a *Advice) whyNoBaseline() (reason string) {
	if a.failure != "" {
		return a.failure
	} else if len(a.actions) == 0 {
		return reasonNoVisits
	}
	var undefined float64
	for state, chance := range a.starts {
		if why := a.reasons[state]; chance > 0 && (why == reasonNoEnd || why == reasonEndless) {
			undefined, reason = undefined+chance, why
		}
	}
	if undefined > maxEndless {
		return reason
	}
	return ""
}

// Baseline is what an episode earns under the logged policy, or NaN.
func (a *Advice) Baseline() float64 {
	if a.whyNoBaseline() != "" {
		return math.NaN()
	}
	return floats.Dot(a.starts, a.log.values)
}

// Plan is the policy that a rule finds. It is immutable.
type Plan struct {
	*layout
	chosen []transition.Action // by state
	// Gain is what it adds to an episode.
	Gain Estimate
}

// Plan runs policy iteration, unless it has already. The only error is ctx's.
func (a *Advice) Plan(ctx context.Context, rule Rule) (*Plan, error) {
	return a.plans[rule].get(ctx, func() (Plan, error) {
		plan := Plan{layout: a.layout, chosen: make([]transition.Action, a.states())}
		err := a.fill(ctx, &plan, rule)
		if errors.Is(err, errUnstable) {
			plan.Gain, err = noEstimate(reasonUnstable), nil
		}
		return plan, err
	})
}

func (a *Advice) fill(ctx context.Context, plan *Plan, rule Rule) error {
	if a.failure != "" {
		return errUnstable
	}
	var negligible float64
	if rule == Safe { // which claims to be better, and not to be best
		negligible = 0.005
	}
	best, err := a.log.improve(ctx, rule, negligible)
	if err != nil {
		return err
	}
	for state := range a.states() {
		first, last := a.pairsOf(state)
		if i := slices.Index(best.policy[first:last], 1); i >= 0 {
			plan.chosen[state] = a.actions[first+uint32(i)]
		}
	}
	switch reason := a.whyNoBaseline(); {
	case reason != "":
		plan.Gain = noEstimate(reason)
	case slices.Max(plan.chosen) == transition.NoAction:
		plan.Gain = a.estimate(0, 0)
	case len(a.halves[0].ways) == 0 || len(a.halves[1].ways) == 0:
		plan.Gain = noEstimate(reasonOneSided)
	default:
		plan.Gain, err = a.gainOf(ctx, best, rule)
	}
	return err
}

// gainOf takes only error bars from the whole log. The halves may be too small to
// choose anything, and their gain of 0 is then no more certain than the policy's own.
// And twice their episodes choose better, so the interval reaches further up: by as
// much as the gain again, or to what the policy claims for itself.
func (a *Advice) gainOf(ctx context.Context, best *course, rule Rule) (Estimate, error) {
	crossed, err := crossFit(ctx, a.halves, rule)
	if err != nil {
		return Estimate{}, err
	}
	own, _, err := a.log.try(ctx, best.policy, best.values)
	e := a.estimate(crossed.value, max(crossed.stderr(), own.stderr()))
	toward := a.log.toward
	more := toward * max(0, min(toward*crossed.value, toward*(own.value-crossed.value)))
	e.Low, e.High = e.Low+min(0, more), e.High+max(0, more)
	return e, err
}

// Action is the plan's for a state, or empty.
func (p *Plan) Action(name string) string {
	if state, found := findName(p.stateNames, name); found {
		return string(p.actionNames[p.chosen[state]])
	}
	return ""
}

// After yields by name the states after the given one that have an action, with it.
func (p *Plan) After(name string) iter.Seq2[string, string] {
	return func(yield func(state, action string) bool) {
		state, found := findName(p.stateNames, name)
		if found {
			state++
		}
		for ; state < p.states(); state++ {
			if action := p.chosen[state]; action != transition.NoAction && !yield(string(p.stateNames[state]), string(p.actionNames[action])) {
				return
			}
		}
	}
}

// Proposal asks for an action in a state, with some chance.
type Proposal struct {
	State, Action string
	Chance        float64
}

// Evaluate values a policy that was not chosen on these counts. For each proposal
// it says why the log cannot speak to it, if so; those go as logged. The only
// error is ctx's.
func (a *Advice) Evaluate(ctx context.Context, proposals []Proposal) (gain Estimate, doubts []string, err error) {
	doubts = make([]string, len(proposals))
	if reason := a.whyNoBaseline(); reason != "" {
		for i := range doubts {
			doubts[i] = reason
		}
		return noEstimate(reason), doubts, nil
	}
	asked, places := make(policy, len(a.actions)), make(map[uint32]int)
	for i, p := range proposals {
		var pair uint32
		if pair, doubts[i] = a.support(p); doubts[i] == "" {
			asked[pair], places[pair] = p.Chance, i
		}
	}
	g, givenUp, err := a.log.try(ctx, asked, nil)
	if errors.Is(err, errUnstable) {
		return noEstimate(reasonUnstable), doubts, nil
	}
	for _, pair := range givenUp {
		doubts[places[pair]] = reasonLoops
	}
	return a.estimate(g.value, g.stderr()), doubts, err
}

// support finds a proposal's pair, or says why it has none that can be valued.
func (a *Advice) support(p Proposal) (pair uint32, doubt string) {
	state, found := findName(a.stateNames, p.State)
	if !found {
		return 0, reasonNoState
	}
	first, last := a.pairsOf(state)
	action, named := findName(a.actionNames, p.Action)
	i, taken := slices.BinarySearch(a.actions[first:last], action)
	switch pair = first + uint32(i); {
	case !named || !taken:
		return 0, reasonNotTaken
	case !enough(a.log.pairs[pair].samples):
		return 0, reasonFewVisits
	}
	return pair, a.reasons[state]
}
