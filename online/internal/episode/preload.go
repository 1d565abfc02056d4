package episode

import (
	"math"

	"github.com/valued-project/valued/online/internal/transition"
)

// Hint is a guess at the episode of a record that is about to be applied.
type Hint struct {
	// Hash is the caller's to set, from [Tracker.Hash].
	Hash uint64
	// State is where [Tracker.Preload] guesses that the episode is.
	State   transition.State
	episode *Episode
}

// Preload brings episodes into the cache, one link of the way to them at a time.
// The caller must use the result, or the compiler would drop the loads.
func (t *Tracker) Preload(hints []Hint) (sum uint32) {
	for i := range hints {
		sum += t.episodes.index.Home(hints[i].Hash)
	}
	for i := range hints {
		if row := t.episodes.index.Guess(hints[i].Hash); row != 0 {
			hints[i].episode = t.episodes.slots[row-1]
		}
	}
	for i := range hints {
		if h := &hints[i]; h.episode != nil {
			h.State = h.episode.state
			sum += uint32(len(h.episode.name)) + uint32(math.Float64bits(h.episode.reward)) + uint32(h.episode.newcomers) + uint32(h.episode.touched) + uint32(h.episode.hash)
		}
	}
	for i := range hints {
		if e := hints[i].episode; e != nil {
			if len(e.name) > 0 {
				sum += uint32(e.name[0])
			}
			if e.prefix != nil {
				sum += e.prefix.Events + uint32(e.prefix.Visits[len(e.prefix.Visits)-1]) + uint32(e.prefix.key)
			}
			if t.episodes.ordered && e.older != nil && e.newer != nil {
				sum += uint32(e.older.hash) + uint32(e.newer.hash)
			}
		}
	}
	return sum
}
