package learner

import (
	"time"

	"github.com/valued-project/valued/online"
)

// clockSkew is how far ahead of this machine a record's time may be before it
// counts as lying in the future. It allows for a wrong time zone.
const clockSkew = 24 * time.Hour

// Future is known by the last Unix second that is not in it. That is worked out
// once for many records, so that each costs one comparison.
type Future int64

// FutureAt is the future as seen from now.
func FutureAt(now time.Time) Future { return Future(now.Add(clockSkew).Unix()) }

// Mark says in a record whether it is dated in the future, or so long ago that it is history.
func (f Future) Mark(r *online.Record) {
	const history = int64((clockSkew + time.Hour) / time.Second)
	r.Postdated, r.Backdated = f.Contains(r.Time), r.Time.Unix() < int64(f)-history
}

// Contains reports whether a time lies in the future.
func (f Future) Contains(t time.Time) bool { return t.Unix() > int64(f) }
