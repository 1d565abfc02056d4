package estimator

import (
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// eras has the era of each row of another table. Without a half-life it stays empty.
type eras struct {
	paged.Table[paged.Count, *paged.Count]
}

func (t *eras) of(i uint32) transition.Era { return transition.Era(t.Get(i)) }

// weigh is [transition.Weight.Against], for the sums in row i.
func (t *eras) weigh(i uint32, w transition.Weight) (scale, fade float64) {
	if t.of(i) == w.Era {
		return w.Scale, 1
	}
	return w.Against((*transition.Era)(t.Edit(i)))
}

// against is [eras.weigh], for adding sums of another era.
func (t *eras) against(i uint32, era transition.Era) (scale, fade float64) {
	return t.weigh(i, transition.Weight{Scale: 1, Era: era})
}

func (t *eras) set(i uint32, era transition.Era) {
	if t.of(i) != era {
		*t.Edit(i) = paged.Count(era)
	}
}
