package totals

import (
	"github.com/valued-project/valued/online/internal/paged"
)

// A statistic is one of the totals. Most are a [ByState], a [Faded], a [Keyed] or a
// [Single], which have these methods for any kind of row.
type statistic interface {
	// tables lists its paged state, and code saves or loads the rest.
	tables() []paged.Pager
	code(*paged.Codec)
	// restore rebuilds what is not saved, and reports whether what was loaded is safe to
	// run on. It is called again each time that later pages are read.
	restore(Shape) bool
	// drain writes a part's gains and starts them over, and absorb adds them to the whole's.
	drain(*delta)
	absorb(*delta)
	// detach makes a statistic that was assigned from another a copy: see [paged.Table.Detach].
	detach(*paged.Lease)
	// rows is how many it has, for each state and otherwise.
	rows() Size
}

// A follower needs more than a part's own gains in order to learn.
type follower interface {
	// follow is given its namesake in the whole.
	follow(statistic, *lead)
}

// declaration is all that must be said of a statistic for it to be saved, merged, sized
// and copied. The header and a delta have them in order of since, and then as declared.
type declaration struct {
	statistic
	// table numbers the first of its tables, if it has any.
	table uint8
	// rowBytes is what a row costs at the peak: itself, its copies in a checkpoint,
	// and its part in a solve.
	rowBytes int64
	// since is the first page format that has it, unless the first deltas did.
	since int
	// arms, unless nil, stand in for the states that it is kept by.
	arms *Actions
}

// A Group is the statistics of one estimator.
type Group interface {
	// declare is given the first number that its tables may have.
	declare(table uint8) []declaration
}

// detach finishes a copy that began as an assignment.
func detach(g Group, lease *paged.Lease) {
	for _, d := range g.declare(0) {
		d.detach(lease)
	}
}

// Shape is the size of the model that the totals belong to.
type Shape struct {
	States, Actions, Features int
	// sources is the number of what a statistic is kept by: states, or arms.
	sources int
}

// Size is in rows or in bytes.
type Size struct {
	PerState, PerFeaturePair int64
	// Grown is what follows from the transitions that have been seen.
	Grown int64
}

// delta is a part's gains, as they are written or read.
type delta struct {
	*paged.Codec
	// visits are a part's gains, or the whole's totals before the delta.
	visits *ByState[Count, *Count]
	// features is the length of a feature vector.
	features int
	// rewards were the latest to be absorbed, and left has the states that gained any.
	rewards *Rewards
	left    []stateID
}

// lead is what a part knows of the whole, besides a statistic's namesake.
type lead struct {
	states, actions *paged.Numbering
	sources         numbering
	visits          *ByState[Count, *Count]
}

// numbering translates the whole's numbers, of which there are so many, to a part's.
type numbering interface {
	Known() uint32
	Own(common uint32) uint32
}

// unpaged has the methods of a statistic with no tables, to embed.
type unpaged struct{}

func (unpaged) tables() []paged.Pager { return nil }
func (unpaged) detach(*paged.Lease)   {}
func (unpaged) rows() Size            { return Size{} }
