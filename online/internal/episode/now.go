package episode

import (
	"github.com/valued-project/valued/online/internal/paged"
)

// played has the times of the records that a partition has applied, but for postdated ones.
// The clock is slow to believe a leap, and a forecast is as of the latest record.
type played struct{ first, last, newest instant }

func (p *played) note(r *Record) {
	if !r.Postdated {
		p.last, p.newest = r.time, max(p.newest, r.time)
	}
	if p.first == 0 {
		p.first = p.last
	}
}

func (p *played) code(c *paged.Codec) {
	paged.Int(c, &p.first)
	paged.Int(c, &p.last)
	paged.Int(c, &p.newest)
}

// WatchedUntil is the time, in microseconds, up to which a partition's log is known. A record
// that is far ahead of all others counts only while it is the last.
func (t *Tracker) WatchedUntil(partition int32) int64 {
	const near = 8 // as a fraction of the log's length
	p := t.episodes.partition(partition)
	until := t.horizon(p)
	if p.clock.covered != 0 {
		return int64(until)
	}
	until = max(until, p.played.last)
	if p.played.newest.since(until) <= until.since(p.played.first)/near {
		until = max(until, p.played.newest)
	}
	return int64(until)
}

// Now is the latest [Tracker.WatchedUntil] of all partitions, or later if silence has run
// their clocks on.
func (t *Tracker) Now() (now int64) {
	for _, p := range t.episodes.partitions {
		now = max(now, t.WatchedUntil(p.id), int64(p.clock.wall.add(-t.delay)))
	}
	return now
}
