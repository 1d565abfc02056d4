package estimator

import (
	"context"
	"iter"
	"runtime"
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// Set runs several estimators side by side. It is the [transition.Learner] of
// a model. The caller keeps changes and reads apart, and ends each change with [Set.Settle].
type Set struct {
	// Overlong counts the times that a memory reached [Config.EpisodeLength].
	Overlong uint64

	config  Config
	census  transition.Census
	members []*member // in the order of Methods, as are an episode's memories
	recent  recency
	visits  visitCounts
	starts  paged.Table[start, *start]
	// elsewhere stands in for the open episodes, where the parts of a model have them.
	elsewhere censusPage
	// actions is nil without [Config.Actions] and ml, whose visits it shares.
	actions *actionCounts

	byState, byFeatures   []*member // in the order that was asked for
	stateBytes, pairBytes int64
	bounded               []boundedEstimator

	lessons lessons
	alone   bool // there is only one core
	grown   grown
	full    bool
}

type visitCounts = paged.Table[paged.Count, *paged.Count]

type member struct {
	estimator
	method int
	// joined is the number of transitions that the model had seen before it.
	joined uint64

	remembers  bool
	remembered int64  // bytes, in its memories
	overran    bool   // since the set was last settled
	sink       uint32 // of what it preloads
}

func (m *member) name() string { return Methods[m.method].Name }

// NewSet builds the named estimators, which must be in [Methods].
func NewSet(config Config, names []string) *Set {
	s := &Set{config: config, alone: runtime.GOMAXPROCS(0) == 1}
	s.Change(names, 0)
	return s
}

// Watch tells the set where to learn of the visits that it has yet to be shown.
func (s *Set) Watch(census transition.Census) { s.census = census }

// Change makes the named estimators the set's. Those that it has keep their totals,
// and the others start now, after so many transitions. It returns the former place
// of each estimator's memory, or -1, and the [transition.Visit.Newcomers].
func (s *Set) Change(names []string, transitions uint64) (kept []int, newcomers uint64) {
	s.Settle()
	former := s.members
	s.members, s.byState, s.byFeatures, s.bounded = nil, nil, nil, nil
	s.stateBytes, s.pairBytes = startBytes, 0
	for i, method := range Methods {
		if !slices.Contains(names, method.Name) {
			continue
		}
		place := slices.IndexFunc(former, func(m *member) bool { return m.method == i })
		if kept = append(kept, place); place >= 0 {
			s.members = append(s.members, former[place])
			continue
		}
		s.members = append(s.members, &member{estimator: method.build(&s.config), method: i, joined: transitions, remembers: method.remembers})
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
	s.measure()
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
	for i, e := range s.anticipators() {
		guard.Still(func() { payers = append(payers, payer{e, s.expecter(i, e), s.caveat(s.members[i]) == caveatCut}) })
	}
	return s.counts().solveErrors(ctx, guard, payers)
}

// anticipators yields the members that learn from ml what to expect of the open episodes.
func (s *Set) anticipators() iter.Seq2[int, payingEstimator] {
	return func(yield func(int, payingEstimator) bool) {
		for i, m := range s.members {
			if e, ok := m.estimator.(payingEstimator); ok && (e.core().anticipating || m.name() == "mc") && s.counts() != nil && !yield(i, e) {
				return
			}
		}
	}
}

// expecter is the [payer.expect] of the i-th member.
func (s *Set) expecter(i int, e payingEstimator) func(worth) expectedAccounts {
	return func(worth worth) expectedAccounts {
		if s.elsewhere.inUse() {
			return s.elsewhere.expected[i]
		}
		x := make(expectedAccounts)
		var cluster []*expectation
		for m, v := range s.openVisits(i) {
			cluster = x.add(e, m, v, worth(v), cluster[:0])
		}
		return x
	}
}
