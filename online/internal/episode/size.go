package episode

// What episodes cost at the peak, in bytes. A number is also in a checkpoint's copy
// and in the store's, and lists have room to spare.
const (
	episodeBytes = 1160 // with an empty trajectory, and its visit's part in a solve
	prefixBytes  = 500
	toldBytes    = 600 // with the notices that may come for all episodes at once
	heldBytes    = 400
	numberBytes  = 36
	idBytes      = 60
	letterBytes  = 3
)

// Bytes is the counted size of the episodes and the held records, without what the
// learner remembers. It follows from the records alone, whatever the allocator has done.
func (t *Tracker) Bytes() int64 { return t.episodes.bytes + t.held.bytes }

// resize counts an episode anew.
func (es *episodes) resize(e *Episode) {
	size := episodeBytes + letterBytes*len(e.name) + numberBytes*len(e.features) + idBytes*len(e.ids.list)
	if e.Prefix() != nil {
		size += prefixBytes
	}
	if e.told() != nil {
		size += toldBytes
	}
	es.bytes, e.bytes = es.bytes+int64(size)-e.bytes, int64(size)
}

func (r *heldRecord) bytes() int64 {
	return int64(heldBytes + letterBytes*(len(r.Episode)+len(r.Plain)+len(r.PlainNext)) + numberBytes*(len(r.Features)+len(r.NextFeatures)+len(r.Context)))
}

// Shrink brings the counted size down to room, if need be. It forgets ended episodes,
// then applies the partition's held records early, then cuts the longest idle short.
func (t *Tracker) Shrink(partition int32, room int64) {
	for t.Bytes()+t.learner.Remembered() > room {
		e := t.episodes.longestIdle(true)
		if e != nil {
			t.episodes.release(e)
		} else {
			if t.held.bytes > t.episodes.bytes+t.learner.Remembered() && t.playHeld(t.episodes.partition(partition)) {
				continue
			}
			e = t.episodes.longestIdle(false)
			if e == nil {
				return
			}
			t.evict(e)
		}
		e.features = nil // the room may be going to states, which have no use for these
		t.learner.Forget(e.trajectory)
	}
}
