package estimator

import (
	"math"
	"sync"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/transition"
)

// stays sums over visits whose outcome is not known.
type stays struct {
	era     transition.Era
	upfront moments
	waited  float64 // weighted
}

func stayOf(v *transition.Visit) stays {
	w := v.Count * v.Began.Scale
	return stays{v.Began.Era, moments{w: w, ww: w * v.Began.Scale, mean: v.Upfront}, w * float64(v.Wait)}
}

func (s *stays) merge(other stays) {
	scale, fade := other.era.Against(&s.era)
	s.upfront.mergeFaded(other.upfront, scale, fade)
	s.waited = fade*s.waited + scale*other.waited
}

// wait is their mean.
func (s *stays) wait() int64 { return int64(math.Round(s.waited / s.upfront.w)) }

// cohort sums over the open visits that are alike. Solutions go by cohorts and not
// by visits, since cohorts add up across partitions, and are far fewer.
type cohort struct {
	cohortKey
	stays
	visits float64 // unweighted
}

type cohortKey struct {
	state  stateID
	action transition.Action
	half   uint8 // 0 in a model without actions
	band   uint8 // of the wait
	// timed is [transition.Visit.Timed]. onOwnCurve means that they began once their state had one.
	timed, onOwnCurve bool
}

func (k *cohortKey) curve() stateID {
	if k.onOwnCurve {
		return k.state
	}
	return sharedCurve
}

func (k *cohortKey) hash() uint64 {
	return paged.Mix(paged.Mix(uint64(k.state)<<32|uint64(k.action)) + uint64(k.half)<<8 + uint64(k.band))
}

// cohorts returns the cohorts of one instant, for reading only. Its first call is
// slow, and needs no lock.
type cohorts func() []cohort

// captureOpen copies the visits that are open for ml, where their waits count.
func (s *Set) captureOpen() cohorts {
	if s.elsewhere.inUse() {
		open := s.elsewhere.cohorts
		return func() []cohort { return open }
	}
	var each []cohort
	for i, m := range s.members {
		if e, ok := m.estimator.(*ml); ok && s.config.Waits {
			open, _, _ := s.census.Progress()
			each = make([]cohort, 0, open)
			for _, v := range s.openVisits(i) {
				each = append(each, s.cohortOf(v, &e.waits))
			}
		}
	}
	return sync.OnceValue(func() []cohort { return gather(each) })
}

func (s *Set) cohortOf(v *transition.Visit, ws *waits) cohort {
	key := cohortKey{state: v.From, action: v.Action, band: survival.Band(v.Wait), timed: v.Timed, onOwnCurve: curveOf(v.From, v.Start, ws.since) != sharedCurve}
	if s.config.Actions {
		key.half = v.Half
	}
	return cohort{key, stayOf(v), v.Count}
}

// gather merges the cohorts that are alike, in place, and keeps their order.
func gather(each []cohort) []cohort {
	var index paged.Index
	gathered := each[:0]
next:
	for _, c := range each {
		hash := c.hash()
		for row := range index.Candidates(hash) {
			if like := &gathered[row-1]; like.cohortKey == c.cohortKey {
				like.merge(c.stays)
				like.visits += c.visits
				continue next
			}
		}
		gathered = append(gathered, c)
		index.Add(hash, uint32(len(gathered)))
	}
	return gathered
}
