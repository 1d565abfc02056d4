package totals

import (
	"maps"
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// Expected is [Returns] for the episodes that are open or were cut short, as if each had gone on as expected.
// The futures that are known soonest are not typical, so a mean needs these too.
type Expected struct {
	byState map[stateID]*expectation
	cluster []*expectation
}

type expectation struct {
	Tally
	landmark transition.Landmark
	open     stake // in the cluster that is being added
}

// NewExpected returns sums over no episode.
func NewExpected() *Expected { return &Expected{byState: make(map[stateID]*expectation)} }

func (x *Expected) of(state stateID) *expectation {
	e := x.byState[state]
	if e == nil {
		e = new(expectation)
		x.byState[state] = e
	}
	return e
}

// Add pays one visit as part of the current cluster.
func (x *Expected) Add(state stateID, payment float64) {
	e := x.of(state)
	if e.open.visits == 0 {
		x.cluster = append(x.cluster, e)
	}
	e.open.visits, e.open.paid = e.open.visits+1, e.open.paid+payment
}

// CloseCluster enters the visits that have been added, with the given weight.
func (x *Expected) CloseCluster(at transition.Weight) {
	for _, e := range x.cluster {
		scale, fade := at.Against(&e.landmark)
		e.take(&e.open, scale, fade, 1)
		e.open = stake{}
	}
	x.cluster = x.cluster[:0]
}

func (e *expectation) merge(other Tally, landmark transition.Landmark) {
	scale, fade := landmark.Against(&e.landmark)
	e.Fade(fade)
	other.Fade(scale)
	e.Merge(other)
}

// Merge adds other episodes.
func (x *Expected) Merge(other *Expected) {
	for state, e := range other.byState {
		x.of(state).merge(e.Tally, e.landmark)
	}
}

// MeanReturn is a state's returns, with all that its error follows from.
type MeanReturn struct {
	Tally
	// Completed is the share of them that are of open or censored episodes.
	Completed float64
	// Variance is that of their mean, and Independent the number of episodes, or of groups
	// of units, that it rests on.
	Variance, Independent float64
}

// With returns a state's, with what is expected of the unfinished episodes. x may be nil.
func (r *Returns) With(x *Expected, state stateID) (m MeanReturn) {
	var all expectation
	all.Tally, all.landmark = r.Of(state)
	if x != nil && x.byState[state] != nil {
		open := x.byState[state]
		all.merge(open.Tally, open.landmark)
		m.Completed = open.W * open.landmark.FadeTo(all.landmark) / all.W
	}
	m.Tally, m.Variance, m.Independent = all.Tally, all.Variance(), all.Clusters()
	if r.Units {
		byUnit, _, _ := new(r.groups.Get(state)).Errors()
		m.Variance, m.Independent = max(m.Variance, byUnit.Variance()), min(m.Independent, byUnit.Count)
	}
	return m
}

// codeExpected writes or reads sums that may be nil.
func codeExpected(c *paged.Codec, x **Expected) {
	type row = stateRow[Tally, *Tally]
	told := *x != nil
	c.Bool(&told)
	switch {
	case !told:
	case c.Reads():
		*x = NewExpected()
		for r := range paged.Read[row](c) {
			*(*x).of(r.state) = expectation{Tally: r.sums, landmark: r.landmark}
		}
	default:
		paged.Write(c, func(put func(row)) {
			for _, state := range slices.Sorted(maps.Keys((*x).byState)) {
				e := (*x).byState[state]
				put(row{state, e.landmark, e.Tally})
			}
		})
	}
}
