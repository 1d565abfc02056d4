package learner

import (
	"slices"

	"github.com/valued-project/valued/online/internal/estimator"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// This file sums over the open episodes, which the totals have yet to be shown.

// Cohorts copies the visits that are open for ml, where their waits count. The function
// that it returns gathers them, which is slow, and needs no lock. They are for reading only.
func (l *Learner) Cohorts() (gather func() []totals.Cohort) {
	if l.Elsewhere.InUse() {
		open := l.Elsewhere.Cohorts
		return func() []totals.Cohort { return open }
	}
	var each []totals.Cohort
	if l.watchesWaits() {
		each = make([]totals.Cohort, 0, l.episodes.Progress().Open)
		for _, v := range l.episodes.OpenVisits() {
			if l.members[0].saw(v) {
				each = append(each, l.CohortOf(v))
			}
		}
	}
	return func() []totals.Cohort { return totals.Gather(each) }
}

// watchesWaits means that the first member is ml, and counts the open visits.
func (l *Learner) watchesWaits() bool { return l.config.Waits && l.Transitions != nil }

// Describe sums the open episodes of each partition. held has the partitions,
// and how many records each holds back.
func (l *Learner) Describe(held map[int32]int) map[int32]*totals.Open {
	all := make(map[int32]*totals.Open)
	open := int(l.episodes.Progress().Open)
	for partition, n := range held {
		o := l.NewOpen()
		if l.watchesWaits() {
			o.Cohorts = make([]totals.Cohort, 0, (open+open/8)/len(held))
		}
		all[partition], o.Held = o, n
	}
	for t, v := range l.episodes.OpenVisits() {
		o := all[v.Partition]
		o.Episodes++
		for i, m := range l.members {
			o.Pending[i] += t.Window(m.Number).Len()
		}
		if l.watchesWaits() && l.members[0].saw(v) {
			o.Cohorts = append(o.Cohorts, l.CohortOf(v))
		}
	}
	return all
}

// Worth gives the expected return of an open visit.
type Worth = func(*transition.Visit) float64

// Expecting lists the members that are told what to expect of the open episodes: those
// whose values count them, and mc, which needs them to be held against ml.
func (l *Learner) Expecting() (members []*totals.Member) {
	for _, m := range l.Members {
		if returns, ok := m.Group.(*totals.Returns); ok && l.Transitions != nil && (returns.Anticipating || m.Name == "mc") {
			members = append(members, m)
		}
	}
	return members
}

// Expect sums what one of [Learner.Expecting] would pay the episodes that are open or were cut
// short. It returns nil if the open ones are elsewhere, and there is no word of them yet.
func (l *Learner) Expect(m *totals.Member, worth Worth) *totals.Expected {
	i, x := slices.Index(l.Members, m), totals.NewExpected()
	switch {
	case !l.Elsewhere.InUse():
		l.expect(i, worth, func(int32) *totals.Expected { return x })
	case l.Elsewhere.Expected[i] == nil:
		return nil
	default:
		x.Merge(l.Elsewhere.Expected[i])
	}
	m.Group.(*totals.Returns).Complete(x, worth)
	return x
}

// ExpectEach adds that to what [Learner.Describe] has said of each partition.
func (l *Learner) ExpectEach(all map[int32]*totals.Open, worth Worth) {
	for _, m := range l.Expecting() {
		i := slices.Index(l.Members, m)
		for _, o := range all {
			o.Expected[i] = totals.NewExpected()
		}
		l.expect(i, worth, func(partition int32) *totals.Expected { return all[partition].Expected[i] })
	}
}

func (l *Learner) expect(i int, worth Worth, sums func(partition int32) *totals.Expected) {
	m := &l.members[i]
	payer := m.Estimator.(estimator.MonteCarlo)
	for t, v := range l.episodes.OpenVisits() {
		if m.saw(v) {
			estimator.Expect(payer, t.Window(m.Number), v, worth(v), sums(v.Partition))
		}
	}
}
