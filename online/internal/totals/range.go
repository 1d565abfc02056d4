package totals

import "github.com/valued-project/valued/online/internal/paged"

// Range describes the rewards other than 0. It does not fade.
type Range struct {
	Least, Most float64 // both 0 if there has been none
	// Transitions is how many it is of. A model from an earlier release has seen more.
	Transitions uint64
}

// Add takes one transition's reward.
func (r *Range) Add(reward float64) { r.Merge(Range{reward, reward, 1}) }

// Merge adds another row.
func (r *Range) Merge(other Range) {
	switch r.Transitions += other.Transitions; {
	case other.Most == 0:
	case r.Most == 0:
		r.Least, r.Most = other.Least, other.Most
	default:
		r.Least, r.Most = min(r.Least, other.Least), max(r.Most, other.Most)
	}
}

// Code saves or loads the row.
func (r *Range) Code(c *paged.Codec) {
	c.Float(&r.Least)
	c.Float(&r.Most)
	paged.Int(c, &r.Transitions)
}
