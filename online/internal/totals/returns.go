package totals

import (
	"cmp"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// Returns sums what the visits to each state were paid, once their future was known.
type Returns struct {
	accounts accounts
	Paid     Single[Paid, *Paid]
	// Anticipating means that the open episodes count too, at what is expected of them.
	Anticipating bool
	// Units means that they are also summed by group.
	Units bool

	groups   stateGroups
	censored Keyed[censoredKey, censoredReturns, *censoredReturns]
	room     uint32  // for those
	cluster  []stake // that is being paid; empty between records
}

func (r *Returns) declare(table uint8) []declaration {
	return []declaration{
		{statistic: &r.accounts, table: table, rowBytes: 210},
		{statistic: &r.Paid},
		{statistic: &r.groups, table: table + 2, rowBytes: groupBytes, since: 3},
		{statistic: &r.censored, table: table + 3, rowBytes: censoredBytes, since: 3},
	}
}

// Copy returns sums that stay as they are until the lease is released.
func (r Returns) Copy(lease *paged.Lease) *Returns {
	detach(&r, lease)
	return &r
}

// Of returns a state's tally, and its landmark.
func (r *Returns) Of(state stateID) (Tally, transition.Landmark) {
	return r.accounts.Get(state).Tally, r.accounts.Landmarks.Of(state)
}

// Mean is a state's mean return, or 0 while there is none. In a part it is the whole's.
func (r *Returns) Mean(state stateID) float64 {
	return cmp.Or(float64(r.accounts.wholeMeans.Get(state)), new(r.accounts.Get(state)).Mean())
}

// Add pays one visit as part of the current cluster. The share guessed of the
// payment is an estimate.
func (r *Returns) Add(state stateID, payment, guessed float64) {
	a := r.accounts.Edit(state)
	if a.place == 0 {
		r.cluster = append(r.cluster, stake{state, 1, payment, guessed})
		a.place = uint32(len(r.cluster))
		return
	}
	k := &r.cluster[a.place-1]
	k.visits, k.paid, k.guessed = k.visits+1, k.paid+payment, k.guessed+guessed
}

// CloseCluster enters the visits that have been added, with the given weight. last is the
// latest visit of their episode. If that is censored, the guessed shares have yet to be paid.
func (r *Returns) CloseCluster(at transition.Weight, last *transition.Visit, censored bool) {
	for i := range r.cluster {
		k := &r.cluster[i]
		a := r.accounts.At(k.state) // which Add has made writable
		a.place = 0
		if r.Units && last.Group != 0 {
			r.groups.Edit(k.state).add(last.Group, last.Count*k.visits, last.Count*k.paid, at)
		}
		if censored && r.censor(k, last, at) {
			r.Paid.Sum.Visits += k.visits
			continue
		} else if censored {
			k.paid += k.guessed * (r.Mean(last.From) - last.Upfront)
		}
		scale, fade := r.accounts.Landmarks.Weigh(k.state, at)
		a.take(k, scale, fade, last.Count)
		r.Paid.Sum.Merge(Paid{k.visits, k.guessed})
	}
	r.cluster = r.cluster[:0]
}

// Touch loads a state's row, so that a caller can overlap the cache misses of many. Its
// result means nothing.
func (r *Returns) Touch(state stateID) uint32 {
	if !r.accounts.Holds(state) {
		return 0
	}
	return r.accounts.At(state).place + uint32(r.accounts.Landmarks.Of(state))
}

type accounts struct {
	Faded[Account, *Account]
	wholeMeans paged.Table[Amount, *Amount] // empty unless it is in a part
}

// Account is a state's tally, and fills one line of the cache.
type Account struct {
	Tally
	place uint32 // of its stake in the cluster, from 1
}

// Merge adds another row.
func (a *Account) Merge(other Account) { a.Tally.Merge(other.Tally) }

// follow takes the means, which an episode that is cut short is paid.
func (a *accounts) follow(namesake statistic, l *lead) {
	whole := namesake.(*accounts)
	for state := stateID(1); state <= l.states.Known(); state++ {
		*a.wholeMeans.Edit(l.states.Own(state)) = Amount(new(whole.Get(state)).Mean())
	}
}

// Paid counts all the visits that were paid, and the part of that from estimates. It does not fade.
type Paid struct{ Visits, Guessed float64 }

// Merge adds another row.
func (p *Paid) Merge(other Paid) {
	p.Visits, p.Guessed = p.Visits+other.Visits, p.Guessed+other.Guessed
}

// Code saves or loads the row.
func (p *Paid) Code(c *paged.Codec) {
	c.Float(&p.Visits)
	c.Float(&p.Guessed)
}
