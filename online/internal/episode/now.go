package episode

import (
	"github.com/valued-project/valued/online/internal/paged"
)

// played has the times of the records that a partition has applied, but for postdated ones.
// The clock is slow to believe a leap, and a forecast is as of the latest record.
type played struct {
	oldest, last, newest instant
	// live means that the last record to come was no history, so that the silence since counts.
	live bool
}

func (p *played) note(r *Record) {
	if r.Postdated || r.time == 0 {
		return
	} else if p.oldest == 0 || r.time < p.oldest {
		p.oldest = r.time
	}
	p.last, p.newest = r.time, max(p.newest, r.time)
}

func (p *played) code(c *paged.Codec) {
	paged.Int(c, &p.oldest)
	paged.Int(c, &p.last)
	paged.Int(c, &p.newest)
	c.Bool(&p.live)
}

// WatchedUntil is the time, in microseconds, up to which a partition's log is known. A record
// that is far ahead of all others counts only while it is the last.
func (t *Tracker) WatchedUntil(partition int32) int64 {
	const near = 2 // as a fraction of the log's length
	p := t.episodes.partition(partition)
	until := t.horizon(p)
	if p.clock.covered != 0 {
		return int64(until)
	}
	until = max(until, p.played.last)
	if p.played.newest.since(until) <= until.since(p.played.oldest)/near {
		until = max(until, p.played.newest)
	}
	return int64(until)
}

// Now is the latest [Tracker.WatchedUntil] of all partitions, or later if silence has run
// their clocks on.
func (t *Tracker) Now() (now int64) {
	for _, p := range t.episodes.partitions {
		now = max(now, t.WatchedUntil(p.id))
		if p.played.live {
			now = max(now, int64(p.clock.wall.add(-t.delay)))
		}
	}
	return now
}
