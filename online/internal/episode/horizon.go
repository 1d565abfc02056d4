package episode

import (
	"cmp"
	"slices"
)

// This file says how long the open visits are known to have waited.

// horizon is the time up to which a partition's own records show that. It stops at the
// latest of them: silence may mean only that the producer is down, and values must not
// depend on when they are asked for.
func (t *Tracker) horizon(p *partition) instant {
	return max(p.clock.covered, min(p.clock.now, t.watermark(p)))
}

// age is how long an episode is known to have been silent, by its partition's horizon.
func (t *Tracker) age(e *Episode) span {
	return t.silence(e.dated.add(e.stayed), t.horizon(e.partition))
}

// watchedAge is that as of the latest survey. A quiet partition's clock is slow to believe its
// next episode, so beside the other partitions the episode's own time counts.
func (t *Tracker) watchedAge(e *Episode) span {
	return max(t.age(e), t.silence(max(e.dated.add(e.stayed), e.latest), e.partition.watched))
}

func (t *Tracker) silence(from, until instant) span {
	if t.config.OwnFollowUp {
		return 0
	}
	age := max(0, until.since(from))
	return min(age, cmp.Or(t.idle, age))
}

// Elsewhere tells a part of a model the [Tracker.WatchedUntil] of all the partitions. It reports
// whether its open visits may have aged for that.
func (t *Tracker) Elsewhere(clocks map[int32]int64) (aged bool) {
	before := t.latest()
	t.elsewhere, t.surveyed = clocks, 0
	return t.clocked && t.Open() > 0 && t.latest() != before
}

// survey works out how far each partition has been watched. A quiet one has been for as long as
// any other, or its last episode would seem never to have waited. But one that has been silent for
// far longer than its traffic explains is behind, or its producer is down, and keeps its horizon.
func (t *Tracker) survey() {
	const mostGaps = 20
	latest := t.latest()
	for _, p := range t.episodes.partitions {
		p.watched = t.horizon(p)
		if p.clock.covered == 0 && latest > p.watched && latest.since(p.watched)/mostGaps <= p.clock.gap() {
			p.watched = latest
		}
	}
	t.surveyed = t.episodes.touches + 1
}

// latest is the time that the log has reached, by a vote of the partitions. It is 0 if there is but one.
func (t *Tracker) latest() instant {
	var times []instant
	for _, p := range t.episodes.partitions {
		times = append(times, instant(t.WatchedUntil(p.id)))
	}
	for id, until := range t.elsewhere {
		if _, here := t.episodes.place(id); !here {
			times = append(times, instant(until))
		}
	}
	times = slices.DeleteFunc(times, func(at instant) bool { return at == 0 })
	if len(times) < 2 {
		return 0
	}
	slices.Sort(times)
	times = times[max(0, len(times)-voters):]
	top, _, _ := elect(times, t.stride)
	return times[top]
}

// lull counts an episode that wall time is closing, if it was active when the records stopped.
// A crowd of those does not leave all at once.
func (t *Tracker) lull(e *Episode) {
	const active, crowd, leastCrowd = 16, 30, 5
	p := e.partition
	if !t.config.EndIdle || p.clock.silence == 0 || t.age(e) >= t.idle/active {
		return
	} else if t.surveyed != t.episodes.touches+1 {
		t.survey()
	}
	if t.watchedAge(e) >= t.idle/active {
		return
	}
	p.clock.lulled++
	var lulled uint64
	for i := 0; i < len(t.episodes.partitions) && lulled <= crowd; i++ {
		lulled += t.episodes.partitions[i].clock.lulled
	}
	here := len(t.episodes.partitions) // a part sees only its share of the crowd
	if lulled > uint64(max(leastCrowd, crowd*here/max(here, len(t.elsewhere)))) {
		t.Counts.Silenced++
	}
}
