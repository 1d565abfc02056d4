package forecast

import (
	"iter"
	"math"

	"github.com/valued-project/valued/online/internal/prefix"
)

// Assemble makes a sample of a log of entries, as of a time. It reports whether they are
// untimed, which they are if no two differ in time. Their places in the log then stand for that.
func Assemble(entries iter.Seq[*prefix.Entry], now int64) (s Sample, untimed bool) {
	// Counting first lets all the events lie in one list, with no room to spare.
	lengths, events, first := make(map[uint64]int), 0, int64(-1)
	untimed = true
	for e := range entries {
		if e.Closes && e.Ending != prefix.Terminal {
			continue
		} else if first < 0 {
			first = e.Time
		}
		lengths[e.ID]++
		events, untimed = events+1, untimed && e.Time == first
	}
	all, open := make([]prefix.Event, events), make(map[uint64]int)
	var place int64
	for e := range entries {
		event := e.Event
		place++
		if untimed {
			event.Time = place
		}
		if n := lengths[e.ID]; e.Step == 0 && n > 0 {
			open[e.ID], s.Episodes = len(s.Episodes), append(s.Episodes, Episode{Key: e.Key, Events: all[:0:n], Until: math.MaxInt64})
			all, lengths[e.ID] = all[n:], 0
		}
		if i, found := open[e.ID]; found && !s.Episodes[i].add(e, event) {
			delete(open, e.ID)
		}
	}
	if untimed {
		now = place
	}
	// Events that are dated later than that are a wrong clock's.
	s = s.AsOf(now + 1)
	s.Now = now
	for i := range s.Episodes {
		s.Episodes[i].Until = min(s.Episodes[i].Until, now)
	}
	return s, untimed
}

// CloseIdle closes the open episodes that have been silent for longer than a timeout. The
// model may be slow to, if its records did not come in order of time.
func (s Sample) CloseIdle(timeout int64, ending prefix.Ending) {
	for i := range s.Episodes {
		e := &s.Episodes[i]
		if due := e.Events[len(e.Events)-1].Time + timeout; e.Ending == prefix.Censored && e.Until > due {
			e.Ending, e.Until = ending, due
		}
	}
}

// Span is the time that the sample covers.
func (s Sample) Span() (span int64) {
	for i := range s.Episodes {
		span = max(span, s.Now-s.Episodes[i].Events[0].Time)
	}
	return span
}

// add takes an entry, and reports whether more may follow. An episode with an entry
// missing was watched only until then.
func (e *Episode) add(entry *prefix.Entry, event prefix.Event) bool {
	if int(entry.Step) != len(e.Events) {
		e.Until = 0
		return false
	}
	e.Unit = uint64(entry.Unit)
	if !entry.Closes || entry.Ending == prefix.Terminal {
		e.Events = append(e.Events, event)
	}
	if entry.Closes {
		e.Ending, e.Until = entry.Ending, event.Time
	}
	return !entry.Closes
}
