package online

import (
	"github.com/valued-project/valued/online/internal/episode"
)

// window is how many records are looked ahead at once.
const window = 64

// lookahead hides the latency of memory, which is most of a record's cost.
//
// A record follows a chain of loads, from hash to slot to episode to name, and
// each waits for the one before. Taking a window of records one link at a time
// makes the loads independent, so the processor overlaps them, and applying the
// records then finds them in the cache. Only the hashes are used; the rest is
// guesswork that can cost time but never change a result.
type lookahead struct {
	episodes [window]episode.Hint
	toHashes [window]uint64 // of the states that the records' transitions enter
	to       [window]stateID
	sink     uint32 // keeps the compiler from dropping the loads
}

func (m *Model) lookAhead(records []Record) {
	a, names := &m.ahead, m.names.Index()
	episodes, toHashes, entered := a.episodes[:len(records)], a.toHashes[:len(records)], a.to[:len(records)]
	for i := range records {
		r := &records[i]
		to := r.Next
		if m.config.Events {
			to = r.State
		}
		episodes[i], toHashes[i] = episode.Hint{Hash: m.episodes.Hash(r.Partition, r.Episode)}, m.names.Hash(to)
	}

	var sum uint32
	for _, hash := range toHashes {
		sum += names.Home(hash)
	}
	sum += m.episodes.Preload(episodes)
	for i := range entered {
		entered[i] = names.Guess(toHashes[i])
	}
	for i := range entered {
		sum += m.firstByte(episodes[i].State) + m.firstByte(entered[i])
	}
	a.sink += sum
}

func (m *Model) firstByte(state stateID) uint32 {
	if state != end {
		if name := m.names.Of(state); len(name) > 0 {
			return uint32(name[0])
		}
	}
	return 0
}
