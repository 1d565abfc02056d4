package totals

import (
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
)

// Open describes some open episodes, in a form that adds up. The whole of a model has no
// episodes, and goes by what its parts say of theirs. Only [Open.Code] changes one that
// has been read or summed.
type Open struct {
	// Episodes is their number, and Held that of the records that are held back.
	Episodes, Held int
	Cohorts        []Cohort
	// These follow [Totals.Members]. Expected is nil for one that has no word of them.
	Pending  []int
	Expected []*Expected
}

// NewOpen describes no episodes.
func (t *Totals) NewOpen() *Open {
	return &Open{Pending: make([]int, len(t.Members)), Expected: make([]*Expected, len(t.Members))}
}

// Matches reports whether a description is from totals like these.
func (t *Totals) Matches(o *Open) bool { return len(o.Pending) == len(t.Members) }

// Inherit takes the expected returns of the partition's previous description, where it has none.
func (o *Open) Inherit(previous *Open) {
	for i := 0; previous != nil && i < min(len(o.Expected), len(previous.Expected)); i++ {
		if o.Expected[i] == nil {
			o.Expected[i] = previous.Expected[i]
		}
	}
}

// Code writes or reads it. Writing gathers the cohorts.
func (o *Open) Code(c *paged.Codec) {
	paged.Int(c, &o.Episodes)
	paged.Int(c, &o.Held)
	if !c.Reads() {
		o.Cohorts = Gather(o.Cohorts)
	}
	if n := c.Length(len(o.Cohorts)); c.Reads() {
		o.Cohorts = make([]Cohort, n)
	}
	for i := range o.Cohorts {
		o.Cohorts[i].code(c)
	}
	if n := c.Length(len(o.Pending)); c.Reads() {
		o.Pending, o.Expected = make([]int, n), make([]*Expected, n)
	}
	for i := range o.Pending {
		paged.Int(c, &o.Pending[i])
		codeExpected(c, &o.Expected[i])
	}
}

// SetElsewhere makes the sum of the partitions' open episodes stand in for the model's own.
func (t *Totals) SetElsewhere(partitions []*Open) {
	var cohorts int
	for _, o := range partitions {
		cohorts += len(o.Cohorts)
	}
	sum := t.NewOpen()
	sum.Cohorts = make([]Cohort, 0, cohorts)
	for _, o := range partitions {
		sum.Episodes, sum.Held, sum.Cohorts = sum.Episodes+o.Episodes, sum.Held+o.Held, append(sum.Cohorts, o.Cohorts...)
		for i, n := range o.Pending {
			sum.Pending[i] += n
		}
	}
	for i := range sum.Cohorts {
		k := &sum.Cohorts[i]
		k.OnOwnCurve = k.OnOwnCurve && t.Transitions != nil && t.Transitions.Waits.Curves.has(k.State)
	}
	for i := range t.Members {
		sum.Expected[i] = sumExpected(partitions, i)
	}
	t.Elsewhere = OpenPage{Open: *sum, dirty: []bool{true}}
}

// sumExpected returns nil unless every partition with open episodes has had its say.
func sumExpected(partitions []*Open, member int) *Expected {
	sum := NewExpected()
	for _, o := range partitions {
		if o.Episodes == 0 {
			continue
		} else if o.Expected[member] == nil {
			return nil
		}
		sum.Merge(o.Expected[member])
	}
	return sum
}

// OpenPage is a table with an [Open] for its one page. A model that has its own episodes
// has no page. It is not in a delta's totals, since a partition's replaces its previous one.
type OpenPage struct {
	unpaged
	Open
	dirty []bool
}

// InUse reports whether the model's episodes are elsewhere.
func (p *OpenPage) InUse() bool { return len(p.dirty) > 0 }

// Changed implements [paged.Pager].
func (p *OpenPage) Changed() []bool { return p.dirty }

// CodePage implements [paged.Pager].
func (p *OpenPage) CodePage(c *paged.Codec, _ int) {
	if c.Reads() {
		*p = OpenPage{dirty: []bool{false}}
	}
	p.Code(c)
}

func (p *OpenPage) tables() []paged.Pager { return []paged.Pager{p} }
func (p *OpenPage) code(*paged.Codec)     {}
func (p *OpenPage) drain(*delta)          {}
func (p *OpenPage) absorb(*delta)         {}

func (p *OpenPage) restore(shape Shape) bool {
	return !slices.ContainsFunc(p.Cohorts, func(k Cohort) bool { return int(k.State) > shape.States || int(k.Action) > shape.Actions })
}
