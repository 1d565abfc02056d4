package episode

import "time"

// end closes an episode that has ended. It is remembered until it is idle, if
// anything depends on its later records.
func (t *Tracker) end(e *Episode) {
	// The share of MaxOpen that is kept for ids; and how many do for a warning.
	const perIDs, watched = 10, 1000
	var most int
	switch named := len(e.name) > 0; {
	case t.config.IgnoreAfterEnd && named:
		most = t.config.MaxOpen
	case len(e.ids.list) > 0, t.config.MergeRepeats && named: // a last record is as likely to be repeated as any
		most = max(watched, t.config.MaxOpen/perIDs)
	case t.config.WatchAfterEnd && named:
		most = watched
	default:
		t.episodes.release(e)
		return
	}
	for t.episodes.retire(e); t.episodes.ended > most; {
		t.episodes.release(t.episodes.longestIdle(true))
	}
}

// skips reports whether a record of an ended episode is to be left out.
func (t *Tracker) skips(r *Record, e *Episode) bool {
	repeat := t.config.MergeRepeats && r.Repeated == 0 && t.inState(e, r)
	return (t.config.IgnoreAfterEnd || repeat) && r.Episode != "" && !t.afterGap(r, e)
}

// Ignores reports whether a record at the given time is sure to be left out, so
// that its states need no numbers.
func (t *Tracker) Ignores(m Match, at time.Time) bool {
	e := m.episode
	return t.config.IgnoreAfterEnd && t.delay == 0 && e != nil && e.ended && len(e.partition.held) == 0 &&
		len(e.name) > 0 && !t.afterGap(&Record{time: instantOf(at)}, e)
}
