package engine

import (
	"time"

	"github.com/valued-project/valued/online"
)

// clockSkew is how far ahead of this machine a record's time may be before it
// counts as lying in the future. It allows for a wrong time zone.
const clockSkew = 24 * time.Hour

// horizon is the last Unix second that is not in the future. It is worked out
// once for many records, so that each costs one comparison.
type horizon int64

func horizonAt(now time.Time) horizon { return horizon(now.Add(clockSkew).Unix()) }

// mark says in a record whether it is dated in the future.
func (h horizon) mark(r *online.Record) { r.Postdated = h.exceededBy(r.Time) }

func (h horizon) exceededBy(t time.Time) bool { return t.Unix() > int64(h) }
