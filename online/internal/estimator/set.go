package estimator

import (
	"context"
	"iter"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// Set runs several estimators side by side. It is the [transition.Learner] of
// a model. The caller keeps changes and reads apart.
type Set struct {
	// Overlong counts the times that a memory reached [Config.EpisodeLength].
	Overlong uint64
	// Full means that there is no memory for totals to grow.
	Full bool

	config  Config
	census  transition.Census
	members []*member // in the order of Methods, as are an episode's memories
	recent  recency
	visits  paged.Table[paged.Count, *paged.Count]
	// actions is nil without [Config.Actions] and ml, whose visits and memory it shares.
	actions *actionCounts

	byState, byFeatures   []*member // in the order that was asked for
	stateBytes, pairBytes int64
	bounded               []boundedEstimator
	preloaders            []preloader
	cut                   transition.Visit // reused, to keep it off the heap
}

type member struct {
	estimator
	method int
	// joined is the number of transitions that the model had seen before it.
	joined uint64
}

func (m *member) name() string { return Methods[m.method].Name }

// NewSet builds the named estimators, which must be in [Methods].
func NewSet(config Config, names []string) *Set {
	s := &Set{config: config}
	s.Change(names, 0)
	return s
}

// Watch tells the set where to learn of the visits that it has yet to be shown.
func (s *Set) Watch(census transition.Census) { s.census = census }

// Change makes the named estimators the set's. Those that it has keep their totals,
// and the others start now, after so many transitions. It returns the former place
// of each estimator's memory, or -1, and the [transition.Visit.Newcomers].
func (s *Set) Change(names []string, transitions uint64) (kept []int, newcomers uint64) {
	former := s.members
	s.members, s.byState, s.byFeatures, s.bounded, s.preloaders = nil, nil, nil, nil, nil
	s.stateBytes, s.pairBytes = 0, 0
	for i, method := range Methods {
		if !slices.Contains(names, method.Name) {
			continue
		}
		place := slices.IndexFunc(former, func(m *member) bool { return m.method == i })
		if kept = append(kept, place); place >= 0 {
			s.members = append(s.members, former[place])
			continue
		}
		s.members = append(s.members, &member{method.build(&s.config), i, transitions})
		if s.config.Waits { // elsewhere a record is a whole visit
			newcomers |= 1 << i
		}
	}
	for _, name := range names {
		s.enlist(s.members[slices.IndexFunc(s.members, func(m *member) bool { return m.name() == name })])
	}
	s.CountActions(s.config.Actions)
	return kept, newcomers
}

// CountActions changes [Config.Actions]. Counts by action start now, or are dropped.
func (s *Set) CountActions(on bool) {
	if s.config.Actions = on; !on || s.counts() == nil {
		s.actions = nil
	} else if s.actions == nil {
		s.actions = newActionCounts(&s.config)
	}
}

// enlist notes what a member can do.
func (s *Set) enlist(m *member) {
	if Methods[m.method].Features {
		s.byFeatures, s.pairBytes = append(s.byFeatures, m), s.pairBytes+Methods[m.method].bytes
	} else {
		s.byState, s.stateBytes = append(s.byState, m), s.stateBytes+Methods[m.method].bytes
	}
	if e, ok := m.estimator.(boundedEstimator); ok {
		s.bounded = append(s.bounded, e)
	}
	if e, ok := m.estimator.(preloader); ok {
		s.preloaders = append(s.preloaders, e)
	}
	if e, ok := m.estimator.(payingEstimator); ok {
		e.core().anticipating = s.config.Waits && s.counts() != nil
	}
}

// counts returns the set's ml, or nil.
func (s *Set) counts() *ml {
	for _, m := range s.members {
		if e, ok := m.estimator.(*ml); ok {
			return e
		}
	}
	return nil
}

// ValuesStates reports whether any of the estimators values states.
func (s *Set) ValuesStates() bool { return len(s.byState) > 0 }

// ValuesFeatures reports whether any of the estimators values feature vectors.
func (s *Set) ValuesFeatures() bool { return len(s.byFeatures) > 0 }

// Admits implements [transition.Learner]. A state that is yet to be numbered is
// given as the end.
func (s *Set) Admits(from, to stateID) bool {
	for _, e := range s.bounded {
		if !e.admits(from, to, s.Full) {
			return false
		}
	}
	return true
}

// Bytes is the counted size of the totals: for a model of the given shape, and
// for the transitions that it has seen.
func (s *Set) Bytes(shape Shape) (forShape, forTransitions int64) {
	if s.actions != nil {
		forShape, forTransitions = s.actions.bytes(shape.States)
	}
	for _, e := range s.bounded {
		forTransitions += e.grownBytes()
	}
	return forShape + s.stateBytes*int64(shape.States) + s.pairBytes*int64(shape.Features*shape.Features), forTransitions
}

// saw reports whether the member was there when a visit began. The visits that
// were open when it joined are the slow ones, and would bias it. No one sees a
// visit that stands for none.
func (m *member) saw(v *transition.Visit) bool { return v.Newcomers>>m.method&1 == 0 && v.Count > 0 }

// Observe implements [transition.Learner].
func (s *Set) Observe(memories []transition.Memory, t *transition.Step) {
	if s.ValuesStates() {
		*s.visits.Edit(t.From) += paged.Count(math.Ceil(t.Count))
	}
	s.recent.add(t.Known)
	if s.actions != nil && s.members[0].saw(&t.Visit) {
		s.actions.observe(&memories[0], t, s.Full)
	}
	overlong := false
	for i, m := range s.members {
		if !m.saw(&t.Visit) {
			continue
		}
		memory := &memories[i]
		m.observe(memory, t)
		if len(memory.Visits) >= s.config.EpisodeLength && !t.Done {
			s.cut = transition.Visit{From: t.To, Features: t.NextFeatures, Began: t.Known, Known: t.Known}
			m.truncate(memory, &s.cut)
			memory.Forget()
			s.cut.Features, overlong = nil, true
		}
	}
	if overlong {
		s.Overlong++
	}
}

// Truncate implements [transition.Learner].
func (s *Set) Truncate(memories []transition.Memory, v *transition.Visit) {
	if s.actions != nil && s.members[0].saw(v) {
		s.actions.truncate(&memories[0], v, s.Full)
	}
	for i, m := range s.members {
		if m.saw(v) {
			m.truncate(&memories[i], v)
		}
	}
}

// openVisits yields the visits in progress, each with one estimator's memory.
type openVisits = iter.Seq2[*transition.Memory, *transition.Visit]

func (s *Set) openVisits(i int) openVisits {
	return func(yield func(*transition.Memory, *transition.Visit) bool) {
		for memories, v := range s.census.OpenVisits() {
			if s.members[i].saw(v) && !yield(&memories[i], v) {
				return
			}
		}
	}
}

// Capture copies the totals that must be solved. The function that it returns
// solves the copies and publishes the solutions, while the totals move on.
func (s *Set) Capture(states int) func(context.Context) error {
	var solves []func(context.Context) error
	open := s.captureOpen()
	for _, m := range s.members {
		if e, ok := m.estimator.(solvedEstimator); ok {
			solves = append(solves, e.capture(states, open))
		}
	}
	return func(ctx context.Context) error {
		for _, solve := range solves {
			if err := solve(ctx); err != nil {
				return err
			}
		}
		return nil
	}
}

// A Guard lets long work read the totals while records keep coming.
type Guard interface {
	// Still calls read while nothing changes.
	Still(read func())
	// Scan calls read for states 1 to last, and lets changes in between.
	Scan(last int, read func(stateID))
}

// SolveErrors works out what is too slow for every solve: lspi's policy, and all
// that rests on ml's latest solution.
func (s *Set) SolveErrors(ctx context.Context, guard Catalogue) error {
	for _, m := range s.byFeatures {
		if e, ok := m.estimator.(choosingEstimator); ok {
			if err := e.iterate(ctx, guard); err != nil {
				return err
			}
		}
	}
	if s.counts() == nil {
		return nil
	}
	var payers []payer
	for i, m := range s.members {
		if e, ok := m.estimator.(payingEstimator); ok && (e.core().anticipating || m.name() == "mc") {
			guard.Still(func() { payers = append(payers, payer{e, s.openVisits(i), s.caveat(m) == caveatCut}) })
		}
	}
	return s.counts().solveErrors(ctx, guard, payers)
}
