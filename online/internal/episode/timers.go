package episode

import "container/heap"

// timers is a heap of the episodes that have a silence yet to be told. One may go off
// early, and is then set again, so that most records need not move theirs.
type timers []timer

type timer struct {
	due     instant
	episode *Episode
}

func (h timers) Len() int           { return len(h) }
func (h timers) Less(i, j int) bool { return h[i].due < h[j].due }

func (h timers) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].episode.prefix.told.timer, h[j].episode.prefix.told.timer = int32(i+1), int32(j+1)
}

func (h *timers) Push(e any) { *h = append(*h, timer{lastInstant, e.(*Episode)}) }

func (h *timers) Pop() any {
	*h = (*h)[:len(*h)-1]
	return nil
}

// arm makes sure that an episode's timer goes off no later than its next silence is due.
func (t *Tracker) arm(e *Episode) {
	next := t.nextSilence(e)
	if next == 0 {
		return
	}
	h, told := &e.partition.timers, e.told()
	if told.timer == 0 {
		told.timer = int32(len(*h) + 1)
		heap.Push(h, e)
	}
	if due := e.seen.add(next); due < (*h)[told.timer-1].due {
		h.set(int(told.timer-1), due)
	}
}

func (h *timers) set(i int, due instant) {
	(*h)[i].due = due
	heap.Fix(h, i)
}

func (e *Episode) disarm() {
	if e.prefix != nil && e.prefix.told != nil && e.prefix.told.timer != 0 {
		heap.Remove(&e.partition.timers, int(e.prefix.told.timer-1))
		e.prefix.told.timer = 0
	}
}

// fireTimer deals with the partition's earliest timer if that is due, and reports whether it was.
// As for idleness, the clock must have run on since the episode's latest record came, and the
// record's own time must not be recent.
func (t *Tracker) fireTimer(p *partition) bool {
	if len(p.timers) == 0 || p.timers[0].due >= t.watermark(p) {
		return false
	}
	e, now := p.timers[0].episode, t.watermark(p)
	switch next := t.nextSilence(e); {
	case next == 0:
		e.disarm()
	case now.since(e.seen) <= next:
		p.timers.set(0, e.seen.add(next))
	case -next <= now.since(e.latest) && now.since(e.latest) <= next:
		p.timers.set(0, e.latest.add(next))
	default:
		t.tellWait(e, Silence, next)
	}
	return true
}
