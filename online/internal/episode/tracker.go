// Package episode turns records into transitions. It keeps each partition's clock
// and open episodes, with one trajectory for each. It puts late records in order, drops
// repeated ones, and decides when an episode has broken off or gone idle. It
// knows nothing of any estimator.
package episode

import (
	"cmp"
	"hash/maphash"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/valued-project/valued/online/internal/prefix"
	"github.com/valued-project/valued/online/internal/transition"
)

// Config says how records make episodes.
type Config struct {
	// Events means that the episode's next record supplies the next state.
	Events bool
	// ElapsedReward adds to an event's reward the seconds until the next.
	ElapsedReward bool
	// States and Features say which of the two describe a visit.
	States, Features bool
	// EndIdle closes idle episodes as having ended, rather than as cut short.
	EndIdle bool
	// OwnFollowUp means that an episode is watched only until its own last record.
	OwnFollowUp bool
	// Units means that episodes belong to units.
	Units bool
	// IgnoreAfterEnd skips an ended episode's records until it is idle. Without it,
	// WatchAfterEnd counts some of the episodes that they restart.
	IgnoreAfterEnd, WatchAfterEnd bool
	// MergeRepeats makes one visit of consecutive events in one state.
	MergeRepeats bool
	// Standalone means that each record is a transition that belongs to no episode.
	Standalone                      bool
	IdleTimeout, HalfLife, MaxDelay time.Duration // 0 for none
	Seed                            uint64
	// MaxOpen is the most episodes in progress, and the most records held.
	MaxOpen int
	// MaxIDs is how many of its latest ids an episode is sure to remember.
	MaxIDs int
	// Prefixes is nil unless the episodes that have names are to keep a [Prefix].
	Prefixes *Prefixes
}

// Record is a transition or an event that has been accepted, with its states numbered.
type Record struct {
	Episode     string
	State, Next transition.State
	Action      transition.Action
	Unit        Unit
	// Plain and PlainNext stand in for State and Next where there is a [Historian].
	Plain, PlainNext string
	// Reward is what the visit to State earned, and NextReward what the visit
	// to Next is sure to earn.
	Reward, NextReward float64
	// Repeated is what an event adds to a visit that it only continues.
	Repeated float64
	// Count is how many records it stands for.
	Count                  float64
	Features, NextFeatures []float64
	Context                []prefix.Field // as long as the layout
	Offset                 int64
	Partition, Part        int32
	Done, Truncated        bool
	Postdated, Backdated   bool

	time instant
	due  instant // when the watermark lets it go, if it is held
	id   uint64
}

// Counts are a tracker's running totals.
type Counts struct {
	Records, Transitions, Episodes, Truncated                 uint64
	Breaks, Evicted, Split, OutOfOrder, Postdated, Duplicates uint64
	Ignored, Restarted, Silenced                              uint64
}

// Tracker follows interleaved episodes, and shows a learner what they do.
type Tracker struct {
	Counts Counts

	config                Config
	learner               Learner
	historian             Historian
	watcher               *watcher // or nil
	idle, halfLife, delay span
	stride                span // the longest step of a clock on one episode's word
	clocked               bool // anything goes by the clock
	episodes              episodes
	held                  reorderBuffer

	elsewhere map[int32]int64
	surveyed  uint64 // one more than the touches at the latest survey

	stateHashes []uint8 // by state, as far as any has been needed

	// These are reused, to keep them off the heap.
	step  transition.Step
	entry prefix.Entry
}

// NewTracker returns a tracker with no episodes. Without a historian, records come
// with their states numbered.
func NewTracker(config Config, learner Learner, historian Historian) *Tracker {
	t := &Tracker{
		idle:      span(config.IdleTimeout.Microseconds()),
		halfLife:  span(config.HalfLife.Microseconds()),
		delay:     span(config.MaxDelay.Microseconds()),
		config:    config,
		learner:   learner,
		historian: historian,
		episodes:  episodes{learner: learner, prefixes: config.Prefixes, seed: maphash.MakeSeed()},
		held:      reorderBuffer{layout: config.Prefixes.layout(), ids: make(map[heldID]struct{})},
	}
	t.stateHashes = []uint8{transition.End: 0}
	t.stride = cmp.Or(t.idle/2, t.halfLife, span(lastInstant))
	t.clocked = t.needsClock()
	return t
}

func (t *Tracker) needsClock() bool {
	return t.config.Events || t.idle > 0 || t.halfLife > 0 || t.delay > 0 || t.watcher != nil && len(t.watcher.silences) > 0
}

// Open is the number of episodes in progress.
func (t *Tracker) Open() int { return t.episodes.open() }

// Held is the number of records that wait for earlier ones.
func (t *Tracker) Held() int { return t.held.used() }

// Match is what is known of a record's episode.
type Match struct {
	episode   *Episode
	elsewhere bool // another partition has one of the same name
}

// Open is the episode in progress, or nil.
func (m Match) Open() *Episode {
	if m.episode == nil || m.episode.ended {
		return nil
	}
	return m.episode
}

// Hash is the key by which [Tracker.Find] and [Tracker.Preload] look for an episode.
func (t *Tracker) Hash(partition int32, name string) uint64 {
	return t.episodes.hashOf(partition, name)
}

// Find looks for a record's episode, and changes nothing.
func (t *Tracker) Find(hash uint64, partition int32, name string) (m Match) {
	m.episode, m.elsewhere = t.episodes.find(hash, partition, name)
	return m
}

// Apply takes a record, with its time, its id if it has one, and what
// [Tracker.Find] has just said of it. An error is the [Historian]'s, and changes nothing.
func (t *Tracker) Apply(r *Record, at time.Time, id string, m Match) error {
	r.time, r.id = instantOf(at), hashID(id)
	r.due = r.time
	if r.id != 0 && t.repeats(r, m.episode) {
		t.Counts.Duplicates++
		return nil
	}
	waits := t.delay > 0 || t.held.used() > 0 && len(t.episodes.partition(r.Partition).held) > 0
	if !waits {
		if err := t.recall(r, m.episode); err != nil {
			return err
		}
	}
	p := t.count(r)
	if waits {
		t.hold(p, r)
	} else {
		t.play(p, r, m)
	}
	for t.catchUp(p) {
	}
	return nil
}

// count enters a record in the counts and in the clock of its partition, which it returns.
func (t *Tracker) count(r *Record) *partition {
	t.Counts.Records++
	if r.Postdated {
		t.Counts.Postdated++
	}
	p := t.episodes.partition(r.Partition)
	p.played.live = !r.Backdated
	if t.clocked {
		before := p.clock.now
		p.clock.observe(voterOf(r, &p.clock), r.time, t.stride, r.Postdated)
		if t.halfLife > 0 && before.since(p.clock.now) > t.halfLife {
			t.redate(p)
		}
	}
	return p
}

// voterOf gives each record of a nameless stream a vote, since it may be many visitors.
func voterOf(r *Record, c *clock) uint32 {
	if r.Episode == "" {
		return uint32(c.records + 1)
	}
	return uint32(xxhash.Sum64String(r.Episode))
}

// play adds a record to its episode.
func (t *Tracker) play(p *partition, r *Record, m Match) {
	e := m.episode
	if t.watcher != nil && e != nil {
		t.tellSilences(e, r.time.since(e.latest)-1)
	}
	switch {
	case e == nil:
	case e.ended && t.skips(r, e):
		t.Counts.Ignored++
		e.latest = max(e.latest, r.time)
		t.episodes.touch(e, t.watermark(p))
		if r.id != 0 {
			e.ids.add(r.id, t.config.MaxIDs)
			t.episodes.resize(e)
		}
		return
	case e.ended:
		if t.config.WatchAfterEnd && !t.afterGap(r, e) {
			t.Counts.Restarted++
		}
		t.episodes.release(e)
		e = nil
	case t.afterGap(r, e):
		t.closeIdle(e, t.idle, t.idle)
		e = nil
	case !t.config.Events && !t.continues(e, r):
		t.Counts.Breaks++
		t.breakOff(e)
		t.truncate(e, 0)
		e = nil
	}
	first := e == nil
	if first {
		e = t.start(p, r.Episode, m.elsewhere)
	}
	if r.id != 0 {
		e.ids.add(r.id, t.config.MaxIDs)
	}
	arrival := t.date(e, r, first)
	if first {
		t.learner.Begin(r.State, r.Count, arrival.weight)
	}
	repeat := !first && t.config.MergeRepeats && t.continues(e, r)
	upfront := e.reward
	if t.config.Events {
		t.applyEvent(e, r, arrival, repeat)
	} else {
		t.applyTransition(e, r, arrival)
	}
	p.played.note(r)
	if t.config.Prefixes != nil && r.Episode != "" {
		t.extend(e, r, first, repeat, upfront)
	} else {
		t.tellEvent(nil, r, first)
	}
	switch {
	case t.config.Standalone:
		if !r.Done && !r.Truncated {
			t.breakOff(e)
		}
		t.episodes.release(e)
	case r.Done:
		t.end(e)
	case r.Truncated:
		t.truncate(e, 0)
	case first || r.id != 0: // nothing else changes its size
		t.episodes.resize(e)
	}
}

// breakOff is for an episode whose next transition, if it comes, will seem to start
// another. With that start taken back, the starts are right in any order of records.
func (t *Tracker) breakOff(e *Episode) { t.learner.Begin(e.state, -e.count, e.weight) }

// afterGap reports whether, by its own times, an episode went idle before a record.
func (t *Tracker) afterGap(r *Record, e *Episode) bool {
	return t.idle > 0 && r.time.since(e.latest) > t.idle
}

// continues reports whether a transition starts where its episode left off.
func (t *Tracker) continues(e *Episode, r *Record) bool {
	if !t.config.States {
		return slices.Equal(e.features, r.Features)
	}
	return t.inState(e, r)
}

func (t *Tracker) start(p *partition, name string, elsewhere bool) *Episode {
	for t.episodes.open() >= t.config.MaxOpen {
		t.evict(t.episodes.longestIdle(false))
	}
	t.Counts.Episodes++
	if elsewhere {
		t.Counts.Split++
	}
	return t.episodes.start(p, name)
}

func (t *Tracker) evict(e *Episode) {
	t.Counts.Evicted++
	t.truncate(e, t.age(e))
}

// arrival is a record's place in its episode's time.
type arrival struct {
	first   bool
	elapsed span // since the episode's earlier records
	dated   instant
	weight  transition.Weight
}

// date enters a record's time in its episode.
func (t *Tracker) date(e *Episode, r *Record, first bool) arrival {
	a := arrival{first: first, dated: r.time}
	switch {
	case r.time < e.latest && !t.clocked && t.config.Prefixes != nil:
		// Only the prefix reads these times, and a transition's states say its order.
	case r.time < e.latest:
		t.Counts.OutOfOrder++
	case !first:
		a.elapsed = r.time.since(e.latest)
	}
	e.latest = max(e.latest, r.time)
	if c := &e.partition.clock; r.time > max(c.now.add(t.halfLife), c.covered) && t.clocked {
		// Weighed at its own time, it would outweigh all that follows. A clock that
		// is wrong still runs at the right speed, so the episode's progress is believed.
		a.dated = c.now
		if !first && !r.Postdated {
			a.dated = min(r.time, max(c.now, e.dated.add(min(a.elapsed, cmp.Or(t.halfLife, a.elapsed)))))
		}
	}
	a.weight = t.weigh(a.dated)
	t.episodes.touch(e, t.watermark(e.partition))
	return a
}

// redate takes back the dates given while a wrong clock had nobody to outvote it.
func (t *Tracker) redate(p *partition) {
	for e := t.episodes.oldest(&p.open); e != nil; e = e.newer {
		if e.dated > p.clock.now.add(t.halfLife) {
			e.dated, e.weight = p.clock.now, t.weigh(p.clock.now)
			t.episodes.change(e.slot)
		}
	}
}

func (t *Tracker) weigh(at instant) transition.Weight {
	return transition.WeightAt(int64(at), int64(t.halfLife))
}
