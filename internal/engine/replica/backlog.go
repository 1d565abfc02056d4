package replica

import (
	"maps"
	"time"

	"github.com/valued-project/valued/internal/engine/live"
)

// backlogs follows the spells in which a model is behind its topic.
type backlogs struct {
	level  map[int32]time.Time // when each partition was last known to be read to its end
	behind map[int32]time.Time // since when, for those that are not
	// So many backlogs have been read to their end, and so many of those solved.
	read, solved int
}

func newBacklogs() backlogs {
	return backlogs{level: make(map[int32]time.Time), behind: make(map[int32]time.Time)}
}

// fallBehind dates the spell from when the partition was last level, because the
// records may have been waiting all through an outage.
func (b *backlogs) fallBehind(partition int32, now time.Time) {
	if _, known := b.level[partition]; !known {
		b.level[partition] = now
	}
	b.behind[partition] = b.level[partition]
}

// drawLevel notes that all that the partition held when it was fetched is applied.
func (b *backlogs) drawLevel(partition int32, fetched, now time.Time) {
	if since, was := b.behind[partition]; was && now.Sub(since) > live.LagPatience {
		b.read++
	}
	delete(b.behind, partition)
	b.level[partition] = fetched
}

// keepOnly forgets the partitions that the topic no longer has.
func (b *backlogs) keepOnly(offsets map[int32]int64) {
	maps.DeleteFunc(b.behind, func(partition int32, _ time.Time) bool {
		_, exists := offsets[partition]
		return !exists
	})
}

// pending reports whether a backlog has yet to be read, or solved.
func (b *backlogs) pending(now time.Time) bool {
	for _, since := range b.behind {
		if now.Sub(since) > live.LagPatience {
			return true
		}
	}
	return b.solved < b.read
}
