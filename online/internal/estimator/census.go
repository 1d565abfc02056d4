package estimator

import (
	"maps"
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/transition"
)

// Census is what the estimators must know of the open episodes, in a form that adds
// up. The whole of a model has no episodes, and goes by its parts' censuses. One that
// has been read or summed is never changed.
type Census struct {
	open, held int
	cohorts    []cohort
	// By member:
	unpaid   []int
	expected []expectedAccounts // nil for a member that has no word of them
}

func (s *Set) newCensus() *Census {
	return &Census{unpaid: make([]int, len(s.members)), expected: make([]expectedAccounts, len(s.members))}
}

// TakeCensus describes the open episodes of each partition. held has the partitions,
// and how many records each holds back. Gathering the cohorts is left to [Census.Code].
func (s *Set) TakeCensus(held map[int32]int) map[int32]*Census {
	all := make(map[int32]*Census)
	open, _, _ := s.census.Progress()
	for partition, n := range held {
		all[partition] = s.newCensus()
		if all[partition].held = n; s.config.Waits {
			all[partition].cohorts = make([]cohort, 0, int(open+open/8)/len(held))
		}
	}
	counts := slices.IndexFunc(s.members, func(m *member) bool { return m.estimator == estimator(s.counts()) })
	for memories, v := range s.census.OpenVisits() {
		c := all[v.Partition]
		c.open++
		for i := range memories {
			c.unpaid[i] += len(memories[i].Visits)
		}
		if s.config.Waits && counts >= 0 && s.members[counts].saw(v) {
			c.cohorts = append(c.cohorts, s.cohortOf(v, &s.counts().waits))
		}
	}
	return all
}

// Anticipates reports whether values depend on what [Set.Expect] adds.
func (s *Set) Anticipates() bool {
	for _, e := range s.anticipators() {
		if e.core().anticipating {
			return true
		}
	}
	return false
}

// Expect adds to the censuses what the whole's latest solution expects the open
// episodes to pay. It reports false if the whole has yet to be solved.
func (s *Set) Expect(all map[int32]*Census, whole *Set, states *paged.Numbering) bool {
	for i, e := range s.anticipators() {
		solution := whole.counts().solution.Load()
		if solution == nil {
			return false
		} else if !solution.result.Converged {
			break
		}
		for _, c := range all {
			c.expected[i] = make(expectedAccounts)
		}
		worth := solution.outlooks(s.config.Gamma, solution.values)
		var cluster []*expectation
		var common transition.Visit
		for m, v := range s.openVisits(i) {
			tail := v.Upfront
			if state, known := states.Common(v.From); known {
				common = *v
				common.From = state
				tail = worth(&common)
			}
			cluster = all[v.Partition].expected[i].add(e, m, v, tail, cluster[:0])
		}
	}
	return true
}

// Inherit gives a census the expected payments of its partition's previous one, if it has none.
func (c *Census) Inherit(previous *Census) {
	for i := 0; previous != nil && i < min(len(c.expected), len(previous.expected)); i++ {
		if c.expected[i] == nil {
			c.expected[i] = previous.expected[i]
		}
	}
}

// Fits reports whether a census is of a set like this one.
func (s *Set) Fits(c *Census) bool { return len(c.unpaid) == len(s.members) }

// Convene makes the sum of the censuses stand in for the set's open episodes.
func (s *Set) Convene(all []*Census) {
	var cohorts int
	for _, c := range all {
		cohorts += len(c.cohorts)
	}
	sum := s.newCensus()
	sum.cohorts = make([]cohort, 0, cohorts)
	for _, c := range all {
		sum.open, sum.held, sum.cohorts = sum.open+c.open, sum.held+c.held, append(sum.cohorts, c.cohorts...)
		for i, n := range c.unpaid {
			sum.unpaid[i] += n
		}
	}
	for i := range sum.cohorts {
		k := &sum.cohorts[i]
		k.onOwnCurve = k.onOwnCurve && s.counts() != nil && s.counts().waits.hasCurve(k.state)
	}
	for i := range s.anticipators() {
		sum.expected[i] = sumExpected(all, i)
	}
	s.elsewhere = censusPage{*sum, []bool{true}}
}

// Disband undoes [Set.Convene], for a set that has been given the episodes themselves.
func (s *Set) Disband() { s.elsewhere = censusPage{} }

// sumExpected returns nil unless every partition with open episodes has had its say.
func sumExpected(all []*Census, member int) expectedAccounts {
	sum := make(expectedAccounts)
	for _, c := range all {
		if c.open == 0 {
			continue
		} else if c.expected[member] == nil {
			return nil
		}
		for state, x := range c.expected[member] {
			a := sum.of(state)
			scale, fade := x.era.Against(&a.era)
			a.mergeFaded(x.tally, scale, fade)
		}
	}
	return sum
}

// Code writes or reads a census.
func (c *Census) Code(codec *paged.Codec) {
	paged.Int(codec, &c.open)
	paged.Int(codec, &c.held)
	if !codec.Reads() {
		c.cohorts = gather(c.cohorts)
	}
	if n := codec.Length(len(c.cohorts)); codec.Reads() {
		c.cohorts = make([]cohort, n)
	}
	for i := range c.cohorts {
		codeCohort(&c.cohorts[i], codec)
	}
	if n := codec.Length(len(c.unpaid)); codec.Reads() {
		c.unpaid, c.expected = make([]int, n), make([]expectedAccounts, n)
	}
	for i := range c.unpaid {
		paged.Int(codec, &c.unpaid[i])
		c.expected[i].code(codec)
	}
}

func codeCohort(k *cohort, c *paged.Codec) {
	c.Name(transition.States, &k.state)
	c.Name(transition.Actions, &k.action)
	paged.Int(c, &k.half)
	paged.Int(c, &k.band)
	c.Bool(&k.timed)
	c.Bool(&k.onOwnCurve)
	k.Code(c)
	c.Float(&k.visits)
	c.Require(k.half <= 1 && k.band < survival.Bands)
}

func (x *expectedAccounts) code(c *paged.Codec) {
	type row = stateRow[tally, *tally]
	told := *x != nil
	switch c.Bool(&told); {
	case !told:
	case c.Reads():
		*x = make(expectedAccounts)
		for r := range paged.Read[row](c) {
			*x.of(r.state) = expectation{tally: r.sums, era: r.era}
		}
	default:
		paged.Write(c, func(put func(row)) {
			for _, state := range slices.Sorted(maps.Keys(*x)) {
				put(row{state, (*x)[state].era, (*x)[state].tally})
			}
		})
	}
}

// censusPage is a table with the sum of a model's censuses for its one page. A model
// that has its own episodes has none.
type censusPage struct {
	Census
	dirty []bool
}

func (p *censusPage) inUse() bool { return len(p.dirty) > 0 }

// Changed implements [paged.Pager].
func (p *censusPage) Changed() []bool { return p.dirty }

// CodePage implements [paged.Pager].
func (p *censusPage) CodePage(c *paged.Codec, _ int) {
	if c.Reads() {
		*p = censusPage{dirty: []bool{false}}
	}
	p.Code(c)
}

func (s *Set) restoreCensus(shape Shape) bool {
	c := &s.elsewhere
	if !c.inUse() {
		return true
	} else if !s.Fits(&c.Census) {
		return false
	}
	for i, m := range s.members {
		if e, ok := m.estimator.(payingEstimator); ok {
			e.core().unpaid = c.unpaid[i]
		}
	}
	return !slices.ContainsFunc(c.cohorts, func(k cohort) bool { return int(k.state) > shape.States || int(k.action) > shape.Actions })
}
