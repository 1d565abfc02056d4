package episode

import "time"

// Name is valid while nothing changes.
func (e *Episode) Name() []byte { return e.name }

// Latest is the time of its latest record, in microseconds.
func (e *Episode) Latest() int64 { return int64(e.latest) }

// Lookup returns the open episode of a name, or nil. Of namesakes in several partitions,
// it is the one with the latest record.
func (t *Tracker) Lookup(name string) (found *Episode) {
	es := &t.episodes
	for row := range es.index.Candidates(es.hashOf(0, name)) {
		if e := es.slots[row-1]; !e.ended && string(e.name) == name && (found == nil || e.touched > found.touched) {
			found = e
		}
	}
	return found
}

// Slots is the number of places that episodes have had. It never falls.
func (t *Tracker) Slots() int { return len(t.episodes.slots) }

// InSlot returns the open episode in a place, from 1, or nil. An episode stays in its place.
func (t *Tracker) InSlot(slot uint32) *Episode {
	if e := t.episodes.slots[slot-1]; e.partition != nil && !e.ended {
		return e
	}
	return nil
}

// Time is the record's own.
func (r *Record) Time() time.Time { return TimeOf(int64(r.time)) }

// TimeOf is the time that so many microseconds stand for.
func TimeOf(microseconds int64) time.Time { return time.UnixMicro(microseconds - unixEpoch*1e6).UTC() }
