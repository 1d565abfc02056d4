package episode

import (
	"math"
	"slices"
	"time"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/prefix"
)

// Cause is why a watcher is notified.
type Cause uint8

const (
	// Event is a record that has been played.
	Event Cause = iota
	// Silence is an episode that has had no record for one of the watcher's silences.
	Silence
	// Idle is an episode that is being closed for its silence.
	Idle
)

// Notice is valid only while the watcher is being notified.
type Notice struct {
	Cause Cause
	// Name is the episode's. Prefix and Told are nil for a record that adds to no prefix.
	Name   string
	Prefix *Prefix
	// Told is as of the previous notice. The watcher keeps its Total.
	Told *Told
	// Before is the summary at the previous notice, if Told has no total.
	Before *prefix.Summary
	// Record is nil unless the cause is Event.
	Record       *Record
	First, Ended bool
	Partition    int32
	// Stamp has the place of the episode's latest record.
	Stamp
	// Wait is the microseconds since that record.
	Wait int64
}

// Told is what a watcher last heard of an episode.
type Told struct {
	// Total is what the episode had earned, plus its forecast. It is NaN if that is not known.
	Total float64
	// Wait is the microseconds that it had been silent.
	Wait int64

	offset int64 // of its latest record
	part   int32
	timer  int32 // its place among its partition's timers, from 1; or 0
}

type watcher struct {
	notify   func(*Notice)
	silences []span // in ascending order

	// These are reused, to keep them off the heap.
	notice Notice
	before prefix.Summary
}

// Watch has notify called for each record as it is played, and for the silences and the idle
// end of each episode that it has heard of. nil stops it. It needs [Config.Prefixes].
func (t *Tracker) Watch(silences []time.Duration, notify func(*Notice)) {
	t.watcher = nil
	if notify != nil {
		t.watcher = &watcher{notify: notify}
		for _, d := range slices.Sorted(slices.Values(silences)) {
			t.watcher.silences = append(t.watcher.silences, span(d.Microseconds()))
		}
	}
	t.clocked = t.needsClock()
	for _, e := range t.episodes.slots {
		if e.partition != nil {
			e.disarm()
			t.arm(e)
		}
	}
}

// told is nil for an episode that no watcher has heard of.
func (e *Episode) told() *Told {
	if p := e.Prefix(); p != nil {
		return p.told
	}
	return nil
}

// beforeEvent comes before a record is added to its episode's prefix.
func (t *Tracker) beforeEvent(e *Episode, first bool) {
	switch p := e.prefix; {
	case t.watcher == nil && p.told == nil:
		return
	case t.watcher == nil:
		p.told = nil // it would be stale
		t.episodes.resize(e)
		return
	case first:
		p.told = new(Told)
	case p.told == nil:
		p.told = &Told{Total: math.NaN()}
		t.episodes.resize(e)
	}
	if math.IsNaN(e.prefix.told.Total) {
		t.watcher.before = e.prefix.Summary
	}
}

// tellEvent takes a nil episode for a record that adds to no prefix.
func (t *Tracker) tellEvent(e *Episode, r *Record, first bool) {
	w := t.watcher
	if w == nil {
		return
	}
	w.notice = Notice{Cause: Event, Name: r.Episode, Record: r, First: first, Ended: r.Done, Partition: r.Partition, Stamp: r.stamp()}
	if e == nil {
		w.notify(&w.notice)
		return
	}
	told := e.prefix.told
	w.notice.Prefix, w.notice.Told, w.notice.Before = e.prefix, told, &w.before
	w.notify(&w.notice)
	told.Wait, told.offset, told.part = 0, r.Offset, r.Part
	if r.Done {
		e.disarm()
	} else {
		t.arm(e)
	}
}

// tellSilences tells of those up to some length that have yet to be told.
func (t *Tracker) tellSilences(e *Episode, upTo span) {
	for next := t.nextSilence(e); next > 0 && next <= upTo; next = t.nextSilence(e) {
		t.tellWait(e, Silence, next)
	}
}

// nextSilence is 0 if there is none to tell of.
func (t *Tracker) nextSilence(e *Episode) span {
	if t.watcher == nil || e.told() == nil {
		return 0
	}
	if i, _ := slices.BinarySearch(t.watcher.silences, span(e.told().Wait)+1); i < len(t.watcher.silences) {
		return t.watcher.silences[i]
	}
	return 0
}

// tellIdle is for an episode that is about to be closed after so long a silence.
func (t *Tracker) tellIdle(e *Episode, silence span) {
	if t.watcher != nil && e.told() != nil {
		t.tellSilences(e, silence)
		t.tellWait(e, Idle, silence)
	}
}

func (t *Tracker) tellWait(e *Episode, cause Cause, wait span) {
	w, told := t.watcher, e.told()
	// An episode whose clock is fast must not take the watcher into the future.
	due := min(e.latest.add(wait), t.watermark(e.partition))
	w.notice = Notice{
		Cause: cause, Name: string(e.name), Prefix: e.prefix, Told: told, Before: &e.prefix.Summary, Ended: cause == Idle && t.config.EndIdle,
		Partition: e.partition.id, Stamp: Stamp{told.offset, told.part, int64(due)}, Wait: int64(wait),
	}
	w.notify(&w.notice)
	told.Wait = int64(wait)
	t.episodes.change(e.slot)
}

func codeTold(c *paged.Codec, p *Prefix) {
	heard := p.told != nil
	c.Bool(&heard)
	if !heard {
		return
	} else if c.Reads() {
		p.told = new(Told)
	}
	c.Float(&p.told.Total)
	paged.Int(c, &p.told.Wait)
	paged.Int(c, &p.told.offset)
	paged.Int(c, &p.told.part)
}
