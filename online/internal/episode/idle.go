package episode

import (
	"cmp"
	"time"

	"github.com/valued-project/valued/online/internal/prefix"
)

// watermark is the time up to which a partition's records have been applied,
// as far as they came in time. It runs on through silence.
func (t *Tracker) watermark(p *partition) instant {
	return max(0, max(p.clock.now, p.clock.wall).add(-t.delay))
}

// closeIdle closes an episode that has been silent for so long, and was watched for so much of that.
func (t *Tracker) closeIdle(e *Episode, silence, watched span) {
	t.tellIdle(e, silence)
	if !t.config.EndIdle {
		t.truncate(e, watched)
		return
	}
	s := t.outcome(e, silence, t.weigh(e.dated.add(e.stayed+min(silence, t.idle))))
	s.Done, s.Idle = true, true
	t.leave(e, s)
	t.close(e, prefix.Idle, silence)
	t.episodes.release(e)
}

// catchUp does one thing that the partition's watermark calls for, and reports
// whether there was any.
func (t *Tracker) catchUp(p *partition) bool {
	return t.playDue(p) || t.fireTimer(p) || t.idle > 0 && (t.expireOldest(p, &p.open) || t.expireOldest(p, &p.ended))
}

func (t *Tracker) expireOldest(p *partition, l *list) bool {
	e, now := t.episodes.oldest(l), t.watermark(p)
	recent := func(at instant) bool { return -t.idle <= now.since(at) && now.since(at) <= t.idle }
	switch {
	case e == nil || recent(e.seen):
		return false
	case recent(e.latest) || e.seen > now:
		// The clock doubted a leap that was right, or believed one that was not.
		t.episodes.touch(e, now)
	case e.ended:
		t.episodes.release(e)
	default:
		t.lull(e)
		t.closeIdle(e, t.idle, t.silence(0, instant(t.idle)))
	}
	return true
}

// Advance moves a partition's clock on by d if anything is waiting on the clock,
// and reports whether it is. [Tracker.CatchUpOne] then deals with that.
func (t *Tracker) Advance(partition int32, d time.Duration) (waiting bool) {
	p := t.episodes.partition(partition)
	waiting = len(p.held)+len(p.timers) > 0 || t.idle > 0 && cmp.Or(t.episodes.oldest(&p.open), p.ended.oldest) != nil
	if waiting {
		p.clock.advance(span(max(d, 0).Microseconds()))
	}
	return waiting
}

// Cover takes the caller's word that a partition's log runs to the given time.
func (t *Tracker) Cover(partition int32, until time.Time) {
	t.episodes.partition(partition).clock.covered = instantOf(until)
}

// These three each deal with one record or episode, so that the caller can let
// queries in between. They report false once there is no more to do.

// CatchUpOne applies a record or closes an episode that the clock has left behind.
func (t *Tracker) CatchUpOne(partition int32) bool { return t.catchUp(t.episodes.partition(partition)) }

// FlushOne closes one of the partition's episodes as idle.
func (t *Tracker) FlushOne(partition int32) bool {
	return t.closeOldest(partition, func(e *Episode, age span) { t.closeIdle(e, age, age) })
}

// TruncateOne closes one of the partition's episodes as cut short.
func (t *Tracker) TruncateOne(partition int32) bool { return t.closeOldest(partition, t.truncate) }

func (t *Tracker) closeOldest(partition int32, closeEpisode func(*Episode, span)) bool {
	switch p := t.episodes.partition(partition); {
	case t.playHeld(p):
	case t.episodes.oldest(&p.open) != nil:
		closeEpisode(p.open.oldest, t.age(p.open.oldest))
	case p.ended.oldest != nil:
		t.episodes.release(p.ended.oldest)
	default:
		return false
	}
	return true
}
