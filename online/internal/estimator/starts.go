package estimator

import (
	"gonum.org/v1/gonum/floats"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// Starts sums the episodes that began in each state. The counts of transitions cannot
// tell that where visits fade, or are open or cut short.
type Starts struct {
	byState paged.Table[start, *start]
}

// StartBytes is what [Starts] costs for each state at the peak.
const StartBytes = 32

type start struct {
	era transition.Era
	w   float64
}

func (s *start) Code(c *paged.Codec) {
	paged.Int(c, &s.era)
	c.Float(&s.w)
}

// Table returns the sums, for saving and loading.
func (s *Starts) Table() paged.Pager { return &s.byState }

// Begin is that of [transition.Learner].
func (s *Starts) Begin(state stateID, count float64, weight transition.Weight) {
	if state != end {
		row := s.byState.Edit(state)
		w, fade := weight.Against(&row.era)
		row.w = fade*row.w + w*count
	}
}

// Balance fills in the starts of a model that was saved without them, as each state's
// visits less its arrivals. That holds only if nothing has faded or been cut short.
func (s *Starts) Balance(set *Set) {
	e, whole := set.counts(), transition.Weight{Scale: 1}
	if e == nil {
		return
	}
	for row := uint32(1); row <= e.count; row++ {
		ed := e.edges.At(row)
		s.Begin(ed.from, ed.w, whole)
		s.Begin(ed.to, -ed.w, whole)
	}
	for _, v := range set.census.OpenVisits() {
		s.Begin(v.From, v.Count, whole)
	}
}

// Origins says where episodes begin.
type Origins struct {
	// Shares has each state's, by number. They sum to 1, unless Episodes is 0.
	Shares []float64
	// Episodes is their number, in which the older ones count for less as they fade.
	Episodes float64
}

// Origins reads the starts in the states that ml's latest solution has.
func (s *Starts) Origins(c Chain, guard Viewer) Origins {
	var latest recency
	guard.Glance(func() { latest = c.set.recent })
	shares := make([]float64, c.States()+2)
	guard.Scan(c.States(), func(state stateID) {
		// An episode may have begun in an era that no transition has reached.
		row := s.byState.Get(state)
		era := max(row.era, latest.era)
		if fade := latest.era.FadeTo(era); fade > 0 {
			shares[state] = max(0, row.w) * row.era.FadeTo(era) / fade
		}
	})
	total := floats.Sum(shares)
	if !(total > 0 && latest.heaviest > 0) {
		return Origins{Shares: make([]float64, len(shares))}
	}
	floats.Scale(1/total, shares)
	return Origins{Shares: shares, Episodes: total / latest.heaviest}
}
