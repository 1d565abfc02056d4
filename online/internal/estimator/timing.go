package estimator

import (
	"iter"

	"github.com/valued-project/valued/online/internal/transition"
)

// timing describes the times of the finished visits, in microseconds.
type timing struct {
	first int64 // the earliest start
	// grain divides all differences between the times: a day, if they are dates.
	grain int64
	// last and before are the two latest times at which any visit ended.
	last, before tick
}

type tick struct {
	time   int64
	visits float64
}

func (t *timing) observe(v *transition.Visit) {
	t.merge(timing{first: v.Start, grain: v.Wait, last: tick{v.Start + v.Wait, v.Count}})
}

func (t *timing) merge(other timing) {
	if other.last.visits == 0 {
		return
	} else if t.last.visits == 0 {
		t.first = other.first
	}
	if t.grain != 1 {
		t.grain = gcd(gcd(other.grain, t.grain), max(other.first-t.first, t.first-other.first))
	}
	t.first = min(t.first, other.first)
	if t.note(other.last); other.before.visits > 0 {
		t.note(other.before)
	}
}

func (t *timing) note(ended tick) {
	switch {
	case ended.time > t.last.time:
		t.before, t.last = t.last, ended
	case ended.time == t.last.time:
		t.last.visits += ended.visits
	case ended.time > t.before.time:
		t.before = ended
	case ended.time == t.before.time:
		t.before.visits += ended.visits
	}
}

func gcd(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}

// instant reports whether all the finished visits began and ended at once, as those of a
// request with no times do. They then tell nothing of what comes of waiting.
func (t *timing) instant() bool { return t.last.visits > 0 && t.first == t.last.time }

// ages yields what an unfinished wait stands for, each with its share. With dates
// for times, a wait of two days has survived the second day's outcomes only as far
// as that day has gone, which its traffic beside the day before tells.
func (t *timing) ages(wait int64) iter.Seq2[int64, float64] {
	return func(yield func(int64, float64) bool) {
		const negligible = 64 // grains in a wait
		if wait/negligible >= t.grain || t.before.visits == 0 {
			yield(wait, 1)
			return
		}
		gone := min(1, t.last.visits/t.before.visits)
		if yield(wait+t.grain/2, gone) {
			yield(max(0, wait-t.grain/2), 1-gone)
		}
	}
}
