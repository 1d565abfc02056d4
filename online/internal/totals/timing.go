package totals

import (
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// Timing describes the times of the finished visits, in microseconds.
type Timing struct {
	First int64 // the earliest start
	// Grain divides all differences between the times: a day, if they are dates.
	Grain int64
	// Last and Before are the two latest times at which any visit ended.
	Last, Before Tick
}

// Tick is a time, and the visits that ended at it.
type Tick struct {
	Time   int64
	Visits float64
}

func (t *Timing) add(v *transition.Visit) {
	t.merge(Timing{First: v.Start, Grain: v.Wait, Last: Tick{v.Start + v.Wait, v.Count}})
}

func (t *Timing) merge(other Timing) {
	if other.Last.Visits == 0 {
		return
	} else if t.Last.Visits == 0 {
		t.First = other.First
	}
	if t.Grain != 1 {
		t.Grain = gcd(gcd(other.Grain, t.Grain), max(other.First-t.First, t.First-other.First))
	}
	t.First = min(t.First, other.First)
	t.note(other.Last)
	if other.Before.Visits > 0 {
		t.note(other.Before)
	}
}

func (t *Timing) note(ended Tick) {
	switch {
	case ended.Time > t.Last.Time:
		t.Before, t.Last = t.Last, ended
	case ended.Time == t.Last.Time:
		t.Last.Visits += ended.Visits
	case ended.Time > t.Before.Time:
		t.Before = ended
	case ended.Time == t.Before.Time:
		t.Before.Visits += ended.Visits
	}
}

func gcd(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

func (t *Timing) code(c *paged.Codec) {
	for _, time := range []*int64{&t.First, &t.Grain, &t.Last.Time, &t.Before.Time} {
		paged.Int(c, time)
	}
	c.Float(&t.Last.Visits)
	c.Float(&t.Before.Visits)
}
