package estimator

import (
	"math"

	"github.com/valued-project/valued/online/internal/paged"
)

// tablesOfFormat1 lists the tables that an estimator had in page format 1.
func tablesOfFormat1(e estimator) []paged.Pager {
	switch e := e.(type) {
	case *ml:
		return e.tables()[:4]
	case *mc: // with a count of the visits paid from rewards, which is dropped
		return append(e.tables(), new(paged.Table[paged.Amount, *paged.Amount]))
	}
	return e.tables()
}

// Migrate completes totals that were loaded from page format 1, and restored.
// That format has no third moments and no waits, which start from here.
func (s *Set) Migrate(states int, episodes uint64) {
	_, cut, completed := s.census.Progress()
	s.recent = recency{total: float64(completed), heaviest: 1}
	// A cut guessed at the returns of the visits within a horizon before it.
	guessed := min(1, float64(cut)*min(1/(1-s.config.Gamma), float64(completed)/float64(max(1, episodes)))/float64(max(1, completed)))
	for _, m := range s.members {
		switch e := m.estimator.(type) {
		case *ml:
			e.migrate()
		case payingEstimator:
			p := e.core()
			p.paid = max(0, float64(completed)-float64(p.unpaid))
			p.guessed = guessed * p.paid
			for state := stateID(1); int(state) <= states && p.accounts.Holds(state); state++ {
				a := p.accounts.Rewrite(state)
				a.guessed = guessed * a.w
			}
		}
	}
}

// migrate turns each state's sum of squared rewards into a mean and a spread.
func (e *ml) migrate() {
	for row := uint32(1); row <= e.count; row++ {
		ed := e.edges.At(row)
		e.states.Rewrite(ed.from).mean += e.fade(row) * ed.reward
		w, fade := e.edgeEras.of(row).Against(&e.largest.era)
		e.largest.total = fade*e.largest.total + w*math.Abs(ed.reward)
	}
	for state := stateID(1); e.states.Holds(state); state++ {
		if m := e.states.Rewrite(state); m.w > 0 {
			m.mean /= m.w
			m.m2 = denoise(m.m2-m.w*m.mean*m.mean, 1e-13*m.m2)
		}
	}
}
