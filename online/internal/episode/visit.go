package episode

import (
	"cmp"
	"iter"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/prefix"
	"github.com/valued-project/valued/online/internal/transition"
)

func (t *Tracker) applyTransition(e *Episode, r *Record, a arrival) {
	if a.first {
		t.enter(e, r.State, r.Features, 0, a)
		e.timed = false // it began before the record that tells of it
	} else if t.config.Features {
		e.features = append(e.features[:0], r.Features...)
	}
	t.detail(e, r, a.first)
	s := t.outcome(e, a.elapsed, a.weight)
	s.To, s.NextFeatures, s.Reward, s.Done = r.Next, r.NextFeatures, r.Reward, r.Done
	t.leave(e, s)
	if !r.Done {
		// Should the episode go idle and count as ended, this is its last visit.
		t.enter(e, r.Next, r.NextFeatures, r.NextReward, a)
		e.draw = paged.Mix(e.draw)
	}
}

// applyEvent completes the transition from the episode's previous event.
func (t *Tracker) applyEvent(e *Episode, r *Record, a arrival, repeat bool) {
	switch {
	case repeat:
		t.prolong(e, r, a)
	case !a.first:
		s := t.outcome(e, a.elapsed, a.weight)
		s.To, s.NextFeatures = r.State, r.Features
		s.Reward += t.earnings(a.elapsed)
		t.leave(e, s)
		fallthrough
	default:
		t.enter(e, r.State, r.Features, r.Reward, a)
		t.detail(e, r, a.first)
	}
	if r.Done {
		s := t.outcome(e, 0, a.weight)
		s.Done, s.Timed = true, false // there was no waiting to find out
		t.leave(e, s)
	}
}

// detail gives a visit what its own record says of it.
func (t *Tracker) detail(e *Episode, r *Record, first bool) {
	const stretch = 256 // mean visits in one fold, so that an endless episode is in both
	e.draw, e.count, e.action = t.draw(r, e.partition), r.Count, r.Action
	if first {
		e.earlier = transition.NoAction
	}
	if t.config.Units {
		e.assign(r, first)
	} else if first || e.draw%stretch == 0 {
		e.fold = uint8(e.draw / stretch % 2)
	}
}

// earnings is what a visit earns by waiting.
func (t *Tracker) earnings(wait span) float64 {
	if !t.config.ElapsedReward {
		return 0
	}
	return float64(wait) / 1e6
}

// prolong merges an event into the current visit. If silence can end the episode,
// it is the silence that tells of the outcome, so the wait starts over.
func (t *Tracker) prolong(e *Episode, r *Record, a arrival) {
	e.action = cmp.Or(e.action, r.Action)
	if gain := r.Repeated + t.earnings(a.elapsed); t.config.EndIdle && t.idle > 0 {
		e.reward, e.dated, e.weight = e.reward+gain, a.dated, a.weight
	} else {
		e.gathered, e.stayed = e.gathered+gain, e.stayed+a.elapsed
	}
}

// draw hashes a record's position, so that a replay tosses the same coins.
// Episode names would not do: they get reused.
func (t *Tracker) draw(r *Record, p *partition) uint64 {
	offset := r.Offset
	if offset == 0 { // a caller that leaves it unset must not get one coin for ever
		offset = -p.unnumbered
		p.unnumbered++
	}
	return paged.Mix(paged.Mix(paged.Mix(t.config.Seed)^uint64(p.id)) ^ uint64(offset) ^ uint64(r.Part)<<40)
}

// enter begins a visit.
func (t *Tracker) enter(e *Episode, state transition.State, features []float64, reward float64, a arrival) {
	e.state, e.reward, e.dated, e.weight, e.timed, e.newcomers = state, reward, a.dated, a.weight, true, 0
	e.earlier = cmp.Or(e.action, e.earlier)
	e.action, e.gathered, e.stayed = transition.NoAction, 0, 0
	if t.config.Features {
		e.features = append(e.features[:0], features...)
	}
}

// describe takes the wait since the episode's latest record.
func (e *Episode) describe(v *transition.Visit, wait span, known transition.Weight) {
	v.From, v.Features, v.Count, v.Upfront = e.state, e.features, e.count, e.reward
	v.Start, v.Wait, v.Timed, v.Newcomers = int64(e.dated), int64(e.stayed+wait), e.timed, e.newcomers
	v.Action, v.Earlier, v.Fold, v.Group, v.Began, v.Known = e.action, e.earlier, e.fold, e.unit.group(), e.weight, known
}

// outcome returns the episode's current visit as a step that leads nowhere yet.
func (t *Tracker) outcome(e *Episode, wait span, known transition.Weight) *transition.Step {
	s := &t.step
	e.describe(&s.Visit, wait, known)
	s.To, s.Reward, s.Done, s.Idle = transition.End, e.reward+e.gathered, false, false
	s.Coin = float64(e.draw>>11) / (1 << 53)
	return s
}

// leave shows the learner a transition.
func (t *Tracker) leave(e *Episode, s *transition.Step) {
	t.Counts.Transitions++
	t.learner.Observe(e.trajectory, s)
	s.NextFeatures = nil
}

// truncate closes an episode that went on unobserved after so long a wait.
func (t *Tracker) truncate(e *Episode, wait span) {
	t.Counts.Truncated++
	e.describe(&t.step.Visit, wait, e.weight)
	t.learner.Truncate(e.trajectory, &t.step.Visit)
	t.close(e, prefix.Censored, wait)
	t.episodes.release(e)
}

// OpenVisits implements [transition.OpenEpisodes]. Where waits count, their order
// depends only on the records and not on which slots were free, so that sums over
// them are the same after a restart.
func (t *Tracker) OpenVisits() iter.Seq2[*transition.Trajectory, *transition.Visit] {
	return func(yield func(*transition.Trajectory, *transition.Visit) bool) {
		t.survey()
		var v transition.Visit
		show := func(e *Episode) bool {
			e.describe(&v, t.watchedAge(e), e.weight)
			v.Partition = e.partition.id
			return yield(e.trajectory, &v)
		}
		if !t.config.Events && !t.config.EndIdle {
			for _, e := range t.episodes.slots {
				if e.partition != nil && !e.ended && !show(e) {
					return
				}
			}
			return
		}
		for _, p := range t.episodes.partitions {
			for e := t.episodes.oldest(&p.open); e != nil; e = e.newer {
				if !show(e) {
					return
				}
			}
		}
	}
}

// Progress implements [transition.OpenEpisodes].
func (t *Tracker) Progress() transition.Progress {
	return transition.Progress{Open: uint64(t.Open()), Cut: t.Counts.Truncated, Completed: t.Counts.Transitions}
}
