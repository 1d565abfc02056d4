package live

import (
	"time"

	"github.com/valued-project/valued/online"
)

// Silence is how long a partition must be quiet before wall time counts.
const Silence = time.Second

// Silences has when each partition's clock was last moved.
type Silences map[int32]time.Time

// Pass runs a quiet partition's clock on with the wall clock, and reports whether the
// model has changed. Call it at least twice a second while the partition can be heard.
func (heard Silences) Pass(model *online.Model, partition int32, quiet bool) (changed bool) {
	now := time.Now()
	last, known := heard[partition]
	if elapsed := now.Sub(last); known && quiet {
		if elapsed < Silence {
			return false
		}
		// Longer than this, it was the daemon that could not hear.
		changed = model.Advance(partition, min(elapsed, 3*Silence))
	}
	heard[partition] = now
	return changed
}
