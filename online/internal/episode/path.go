package episode

import (
	"time"

	"github.com/valued-project/valued/online/internal/transition"
)

// ApplyPath takes one record that is a whole episode: its transitions, in order. Several
// may end it, each for a part of its count. There are none if it stands for no episode.
// It returns the last visit.
func (t *Tracker) ApplyPath(r *Record, at time.Time, steps []Record) (last transition.Visit) {
	r.time = instantOf(at)
	p := t.count(r)
	if len(steps) == 0 {
		return last
	}
	e := t.start(p, "", false)
	a, before := t.date(e, r, true), t.Counts.Transitions
	t.learner.Begin(steps[0].State, r.Count, a.weight)
	for i := range steps {
		t.applyTransition(e, &steps[i], a)
		if !steps[i].Done {
			before++
		}
	}
	t.Counts.Transitions = before + 1 // the endings are one visit
	t.episodes.release(e)
	return t.step.Visit
}
