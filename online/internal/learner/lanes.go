package learner

import (
	"math"

	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// layLanes gives a lane to each estimator that needs only the step, one to those that
// share the trajectories, and one to the totals that are no estimator's.
func (l *Learner) layLanes() {
	l.lanes = []lane{l.count}
	f := l.followers
	f.members, f.reads = nil, 0
	for _, m := range l.members {
		if m.reads == 0 {
			l.lanes = append(l.lanes, m.learn)
		} else {
			f.members, f.reads = append(f.members, m), f.reads|m.reads
		}
	}
	if f.reads != 0 {
		l.lanes = append(l.lanes, f.learn)
	}
}

func (l *Learner) count(run []entry) {
	// These are copied, since the episodes' core writes beside them.
	recent, rewards, byState, actions, full := l.Recency.Sum, l.Rewards.Sum, l.ValuesStates(), l.Actions, l.full
	for i := range run {
		e := &run[i]
		if !e.cut {
			recent.Add(e.Known)
			rewards.Add(e.Reward)
			if byState {
				*l.Visits.Edit(e.From) += totals.Count(math.Ceil(e.Count))
			}
		}
		switch {
		case actions == nil || !l.members[0].saw(&e.Visit): // which is ml
		case e.cut:
			actions.Censor(&e.Visit, full)
		default:
			actions.Add(&e.Step, full)
		}
	}
	l.Recency.Sum, l.Rewards.Sum = recent, rewards
}

func (m member) learn(run []entry) {
	keepLoads(m.preload(run, 0))
	for i := range run {
		if e := &run[i]; m.saw(&e.Visit) {
			m.show(transition.Window{}, e)
		}
	}
}

func (m *member) show(w transition.Window, e *entry) {
	if e.cut {
		m.Truncate(w, &e.Visit)
	} else {
		m.Observe(w, &e.Step)
	}
}

// followers are the estimators that look back over an episode. Their lane is the one
// writer of the trajectories. They lie apart from the learner, which another core writes.
type followers struct {
	members       []member
	reads         reading // of them all
	gamma         float64
	episodeLength int
	// bytes is the counted size of all trajectories, and overlong the times that one
	// reached [Config.EpisodeLength].
	bytes    int64
	overlong uint64
}

func (f *followers) learn(run []entry) {
	loads := preloadTrajectories(run)
	for i := range f.members {
		loads += f.members[i].preload(run, f.gamma)
	}
	keepLoads(loads)
	var grown int64
	var pending [transition.MaxEstimators]int
	for i := range run {
		e := &run[i]
		grown -= f.weigh(e.trajectory, &pending, -1)
		f.follow(e)
		grown += f.weigh(e.trajectory, &pending, 1)
	}
	f.enter(grown, &pending)
}

func (f *followers) follow(e *entry) {
	t := e.trajectory
	if !e.cut && f.reads&visits != 0 {
		t.Append(e.From, e.Reward)
	}
	var overlong bool
	for i := range f.members {
		m := &f.members[i]
		if !m.saw(&e.Visit) {
			continue
		}
		w := t.Window(m.Number)
		if !e.cut && m.reads&visits != 0 {
			w.Extend(e.Began)
		}
		m.show(w, e)
		if !e.cut && !e.Done && w.Len() >= f.episodeLength {
			m.Truncate(w, &transition.Visit{From: e.To, Features: e.NextFeatures, Group: e.Group, Count: e.Count, Began: e.Known, Known: e.Known})
			w.Settle(w.Len())
			overlong = true
		}
	}
	if e.cut || e.Done {
		t.Reset()
	} else if overlong {
		f.overlong++
	}
}

// Overlong points to the number of times that an episode reached [Config.EpisodeLength].
func (l *Learner) Overlong() *uint64 { return &l.followers.overlong }
