package estimator

import (
	"math"
	"runtime"
	"sync"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// What the episodes show a set is queued, and each estimator then goes through the queue
// on its own. So they can run on several cores, beside the episodes, and each keeps its
// own rows in the cache. Each sees all of it in order, so no result depends on any of that.

const (
	// A run of lessons is handed to the estimators at once, and a full queue is settled.
	runLength, queueLength = 1024, 8 * 1024
	// worthCores is the fewest lessons that are worth starting the lanes for.
	worthCores = 256
	// window is how many lessons an estimator preloads at once.
	window = 64
)

type lesson struct {
	transition.Step
	memories []transition.Memory
	// cut means that it is only a Visit, which was cut short.
	cut bool
	// overlong has a place for each member, to say that its memory reached the limit.
	overlong [maxMethods]bool
}

// maxMethods is at least the length of [Methods].
const maxMethods = 8

// lessons is the queue.
type lessons struct {
	queue    []lesson
	features []float64 // backs theirs, which are the caller's only during a call
	handed   int       // how many have gone to the feeds

	feeds   []chan []lesson // by lane; nil unless lanes are running
	running sync.WaitGroup
}

// Observe implements [transition.Learner].
func (s *Set) Observe(memories []transition.Memory, t *transition.Step) {
	s.enqueue(memories, false).Step = *t
	s.enqueued()
}

// Truncate implements [transition.Learner].
func (s *Set) Truncate(memories []transition.Memory, v *transition.Visit) {
	s.enqueue(memories, true).Step = transition.Step{Visit: *v}
	s.enqueued()
}

func (s *Set) enqueue(memories []transition.Memory, cut bool) *lesson {
	q := &s.lessons
	if n := len(q.queue); n < cap(q.queue) {
		q.queue = q.queue[:n+1]
	} else {
		// The lanes may be writing to it, so it cannot be copied. It is small while little comes at once.
		s.Settle()
		q.queue = make([]lesson, 1, min(max(2*n, window), queueLength))
	}
	l := &q.queue[len(q.queue)-1]
	l.memories, l.cut = memories, cut
	return l
}

func (s *Set) enqueued() {
	q := &s.lessons
	if l := &q.queue[len(q.queue)-1]; len(l.Features)+len(l.NextFeatures) > 0 {
		l.Features, l.NextFeatures = q.keep(l.Features), q.keep(l.NextFeatures)
	}
	const mostFeatures = 1 << 17
	switch {
	case len(q.queue) == queueLength || s.alone && len(q.queue) >= queueLength/4 || len(q.features) > mostFeatures:
		s.Settle()
	case len(q.queue)-q.handed == runLength && !s.alone:
		s.hand()
	}
}

func (q *lessons) keep(features []float64) []float64 {
	first := len(q.features)
	q.features = append(q.features, features...)
	return q.features[first:len(q.features):len(q.features)]
}

// lanes is how many can learn side by side: the members, and the set's own totals.
func (s *Set) lanes() int { return len(s.members) + 1 }

// hand gives the lanes the latest run, and starts them if need be.
func (s *Set) hand() {
	q := &s.lessons
	for lane := len(q.feeds); lane < s.lanes(); lane++ {
		feed := make(chan []lesson, queueLength/runLength)
		q.feeds = append(q.feeds, feed)
		q.running.Go(func() {
			for run := range feed {
				s.learn(lane, run)
			}
		})
	}
	for _, feed := range q.feeds {
		feed <- q.queue[q.handed:]
	}
	q.handed = len(q.queue)
}

// Settle returns once the estimators have learned all that the set has been shown. Until
// then, nothing may read the totals or the episodes' memories.
func (s *Set) Settle() {
	q := &s.lessons
	if len(q.queue) == 0 {
		return
	}
	if q.feeds == nil && (s.alone || len(q.queue) < worthCores) {
		for lane := range s.lanes() {
			s.learn(lane, q.queue)
		}
	} else {
		s.hand()
		for _, feed := range q.feeds {
			close(feed)
		}
		q.running.Wait()
	}
	s.countOverlong()
	if len(q.queue) >= worthCores { // asking takes a lock
		s.alone = runtime.GOMAXPROCS(0) == 1
	}
	q.queue, q.features, q.handed, q.feeds = q.queue[:0], q.features[:0], 0, nil
	s.measure()
}

func (s *Set) countOverlong() {
	for _, m := range s.members {
		for i := 0; m.overran && i < len(s.lessons.queue); i++ {
			if l := &s.lessons.queue[i]; l.overlong != [maxMethods]bool{} {
				l.overlong = [maxMethods]bool{}
				s.Overlong++
			}
		}
		m.overran = false
	}
}

func (s *Set) learn(lane int, run []lesson) {
	for len(run) > 0 {
		n := min(window, len(run))
		if lane < len(s.members) {
			s.members[lane].learn(lane, run[:n], s.config.EpisodeLength)
		} else {
			s.count(run[:n])
		}
		run = run[n:]
	}
}

// count keeps the totals that belong to no member.
func (s *Set) count(run []lesson) {
	recent, byState := s.recent, s.ValuesStates() // the set's own line of the cache is the episodes' core's
	for i := range run {
		l := &run[i]
		if !l.cut {
			if recent.add(l.Known); byState {
				*s.visits.Edit(l.From) += paged.Count(math.Ceil(l.Count))
			}
		}
		switch {
		case s.actions == nil || !s.members[0].saw(&l.Visit):
		case l.cut:
			s.actions.truncate(&l.Visit, s.full)
		default:
			s.actions.observe(&l.Step, s.full)
		}
	}
	s.recent = recent
}

// learn takes the member's place among an episode's memories.
func (m *member) learn(place int, run []lesson, episodeLength int) {
	if !m.remembers {
		m.sink += m.preload(run, place)
		for i := range run {
			if l := &run[i]; m.saw(&l.Visit) {
				m.show(nil, l)
			}
		}
		return
	}
	m.sink += preloadMemories(run, place) + m.preload(run, place)
	var grown int64
	for i := range run {
		l := &run[i]
		memory := &l.memories[place]
		grown -= memoryBytes(memory)
		if m.saw(&l.Visit) {
			m.show(memory, l)
		}
		if l.cut || l.Done {
			memory.Forget()
		} else if len(memory.Visits) >= episodeLength && m.saw(&l.Visit) {
			m.truncate(memory, &transition.Visit{From: l.To, Features: l.NextFeatures, Began: l.Known, Known: l.Known})
			memory.Forget()
			l.overlong[place], m.overran = true, true
		}
		grown += memoryBytes(memory)
	}
	m.remembered += grown
}

func (m *member) show(memory *transition.Memory, l *lesson) {
	if l.cut {
		m.truncate(memory, &l.Visit)
	} else {
		m.observe(memory, &l.Step)
	}
}

// saw reports whether the member was there when a visit began. The visits that
// were open when it joined are the slow ones, and would bias it. No one sees a
// visit that stands for none.
func (m *member) saw(v *transition.Visit) bool { return v.Newcomers>>m.method&1 == 0 && v.Count > 0 }
