package online

import (
	"github.com/valued-project/valued/online/internal/episode"
	"github.com/valued-project/valued/online/internal/estimator"
	"github.com/valued-project/valued/online/internal/paged"
)

const startsTable = 7

// totals is all that a model sums up: its estimators' totals, and where episodes start.
// It is the learner of the model's episodes.
type totals struct {
	*estimator.Set
	estimator.Starts

	fades  bool
	counts *episode.Counts
}

// Tables adds the starts to [estimator.Set.Tables].
func (t *totals) Tables(format int) map[uint8]paged.Pager {
	tables := t.Set.Tables(format)
	if format > 1 {
		tables[startsTable] = t.Table()
	}
	return tables
}

// Bytes adds the starts to [estimator.Set.Bytes].
func (t *totals) Bytes(shape estimator.Shape) (forShape, forTransitions int64) {
	forShape, forTransitions = t.Set.Bytes(shape)
	return forShape + estimator.StartBytes*int64(shape.States), forTransitions
}

// Migrate is [estimator.Set.Migrate]. Format 1 has no starts, and where its transitions
// cannot tell them, they are counted from here.
func (t *totals) Migrate(states int, episodes uint64) {
	const perCut = 100 // episodes, for the cuts not to matter
	t.Set.Migrate(states, episodes)
	if n := t.counts; !t.fades && perCut*(n.Truncated-n.Breaks) <= n.Episodes-n.Breaks {
		t.Balance(t.Set)
	}
}
