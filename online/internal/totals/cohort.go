package totals

import (
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/transition"
)

// Cohort sums over the open, right-censored, visits that are alike. Solutions go by
// cohorts and not by visits, since cohorts add up across partitions, and are far fewer.
type Cohort struct {
	CohortKey
	Censored
	Visits float64 // unweighted
}

// CohortKey is what the visits of a [Cohort] have in common.
type CohortKey struct {
	State  stateID
	Action transition.Action
	Fold   uint8 // 0 unless transitions are counted by action
	Band   uint8 // of the wait
	// Timed is [transition.Visit.Timed]. OnOwnCurve means that they began once their state had one.
	Timed, OnOwnCurve bool
}

// Curve is the one that their waits belong on.
func (k *CohortKey) Curve() transition.State {
	if k.OnOwnCurve {
		return k.State
	}
	return SharedCurve
}

// CohortOf makes a cohort of one visit. The totals must have [Transitions].
func (t *Totals) CohortOf(v *transition.Visit) Cohort {
	key := CohortKey{State: v.From, Action: v.Action, Band: survival.Band(v.Wait), Timed: v.Timed}
	key.OnOwnCurve = t.Transitions.Waits.Curves.Of(v.From, v.Start) != SharedCurve
	if t.Actions != nil {
		key.Fold = v.Fold
	}
	return Cohort{key, censoredOf(v), v.Count}
}

// Gather merges the cohorts that are alike, in place, and keeps their order.
func Gather(each []Cohort) []Cohort {
	var index paged.Index
	gathered := each[:0]
next:
	for _, c := range each {
		hash := paged.Mix(paged.Mix(Ends{c.State, c.Action}.pack()) + uint64(c.Fold)<<8 + uint64(c.Band))
		for row := range index.Candidates(hash) {
			if like := &gathered[row-1]; like.CohortKey == c.CohortKey {
				like.Merge(c.Censored)
				like.Visits += c.Visits
				continue next
			}
		}
		gathered = append(gathered, c)
		index.Add(hash, uint32(len(gathered)))
	}
	return gathered
}

func (k *Cohort) code(c *paged.Codec) {
	c.Name(transition.States, &k.State)
	c.Name(transition.Actions, &k.Action)
	paged.Int(c, &k.Fold)
	paged.Int(c, &k.Band)
	c.Bool(&k.Timed)
	c.Bool(&k.OnOwnCurve)
	k.Code(c)
	c.Float(&k.Visits)
	c.Require(k.Fold <= 1 && k.Band < survival.Bands)
}
