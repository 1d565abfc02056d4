package totals

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/prefix"
)

const (
	// mostEntries is more than a fit can use.
	mostEntries, leastEntries = 200_000, 2000
	// entryBytes takes in an entry's part in a fit.
	entryBytes = 500
	// outlived is the half-lives after which an episode's start makes it give way.
	outlived = 8
)

// Episodes is a bounded sample of whole episodes, as a log of their entries. An episode is
// in it if its key, a hash that is fixed at its start, is below a threshold, which falls as
// the log fills (Gibbons, 2001). So the choice is blind to outcomes and the same on a replay,
// and two samples add up.
type Episodes struct {
	layout   prefix.Layout
	halfLife int64 // or 0 if age is no reason to give way
	capacity uint32

	entries paged.Table[entry, *entry]
	fields  paged.Table[field, *field] // each entry's context, end to end
	count   uint32
	// excluded is the number of keys above the threshold, so that the zero value takes all.
	excluded uint64
	// reviewed is when room was last made.
	reviewed int64
	// Clocks has the time up to which each partition was watched, where they are elsewhere.
	Clocks map[int32]int64

	// led means that it is in a part, and has only the latest entries. thinned means that
	// it has had to lower the threshold for itself.
	led, thinned bool
}

// Configure comes before any loading. halfLife is 0 unless old episodes are of no use.
func (s *Episodes) Configure(layout prefix.Layout, halfLife int64) {
	s.layout, s.halfLife, s.capacity = layout, halfLife, mostEntries
}

// Limit keeps the sample within a share of a model's memory, or of none if that is 0.
func (s *Episodes) Limit(memory int64) {
	const share = 8
	if s.capacity > 0 {
		s.capacity = uint32(min(max(cmp.Or(memory, math.MaxInt64)/share/entryBytes, leastEntries), mostEntries))
	}
}

// Abandon empties a sample that is not configured, and so would miss what its episodes do next.
func (s *Episodes) Abandon() {
	if s.capacity == 0 {
		s.truncate(0)
		s.excluded = 0
	}
}

func (s *Episodes) takes(key uint64) bool { return s.capacity > 0 && key <= ^s.excluded }

// Offer adds an entry, and reports false if its episode is not in the sample.
func (s *Episodes) Offer(e *prefix.Entry, now int64) bool {
	if s.count >= s.capacity || s.halfLife > 0 && !s.led && s.excluded > 0 && max(now-s.reviewed, s.reviewed-now)/outlived > s.halfLife {
		s.makeRoom(now)
	}
	if !s.takes(e.Key) {
		return false
	}
	s.put(s.count, e)
	s.count++
	return true
}

// makeRoom drops the episodes that have been outlived, and then as many keys as it must.
// If few are left, it takes more keys from now on.
func (s *Episodes) makeRoom(now int64) {
	s.reviewed = now
	if !s.led && s.halfLife > 0 {
		begun := make(map[uint64]bool)
		s.keep(func(e *entry) bool {
			if e.step == 0 && (now-e.time)/outlived <= s.halfLife {
				begun[e.id] = true
			}
			return begun[e.id]
		})
	}
	if threshold := ^s.excluded; s.count < s.capacity/3 && !s.led {
		s.excluded = ^(threshold + min(threshold+1, s.excluded))
	}
	for s.count > s.capacity/4*3 && s.excluded < math.MaxUint64 {
		s.lower(^(^s.excluded / 5 * 3))
		s.thinned = true
	}
}

func (s *Episodes) lower(excluded uint64) {
	if excluded > s.excluded {
		s.excluded = excluded
		s.keep(func(e *entry) bool { return s.takes(e.key) })
	}
}

func (s *Episodes) keep(wanted func(*entry) bool) {
	var kept uint32
	var moved prefix.Entry
	for row := range s.count {
		if !wanted(s.entries.At(row)) {
			continue
		}
		if kept < row {
			s.get(row, &moved)
			s.put(kept, &moved)
		}
		kept++
	}
	s.truncate(kept)
}

// truncate clears what it drops, so that none of it stays in the store.
func (s *Episodes) truncate(count uint32) {
	for row := count; row < s.count; row++ {
		s.put(row, new(prefix.Entry))
	}
	s.count = count
}

// Copy returns a sample that stays as it is until the lease is released.
func (s Episodes) Copy(lease *paged.Lease) *Episodes {
	s.detach(lease)
	return &s
}

// Entries yields each episode's in order, each valid until the next. Some of those whose
// first ones have been dropped may be among them.
func (s *Episodes) Entries(yield func(*prefix.Entry) bool) {
	var e prefix.Entry
	for row := range s.count {
		s.get(row, &e)
		if !yield(&e) {
			return
		}
	}
}

func (s *Episodes) rows() Size { return Size{Grown: int64(s.count)} }

func (s *Episodes) detach(lease *paged.Lease) {
	s.entries.Detach(lease)
	s.fields.Detach(lease)
	s.Clocks = maps.Clone(s.Clocks)
}

func (s *Episodes) code(c *paged.Codec) {
	paged.Int(c, &s.count)
	paged.Int(c, &s.excluded)
	paged.Int(c, &s.reviewed)
	s.codeClocks(c)
}

// codeClocks reads the given partitions' in place of those that it has.
func (s *Episodes) codeClocks(c *paged.Codec) {
	partitions := slices.Sorted(maps.Keys(s.Clocks))
	for i := range c.Length(len(partitions)) {
		var partition int32
		if !c.Reads() {
			partition = partitions[i]
		} else if s.Clocks == nil {
			s.Clocks = make(map[int32]int64)
		}
		paged.Int(c, &partition)
		until := s.Clocks[partition]
		paged.Int(c, &until)
		if c.Reads() {
			s.Clocks[partition] = until
		}
	}
}

// Now is the latest of the Clocks.
func (s *Episodes) Now() (now int64) {
	for _, until := range s.Clocks {
		now = max(now, until)
	}
	return now
}

func (s *Episodes) restore(shape Shape) bool {
	if s.count > 0 && !s.entries.Holds(s.count-1) {
		return false
	}
	for row := range s.count {
		if e := s.entries.At(row); int(e.state) > shape.States || e.ending > prefix.Idle {
			return false
		}
	}
	return true
}

func (s *Episodes) drain(d *delta) {
	s.codeClocks(d.Codec)
	var excluded uint64
	if s.thinned {
		excluded = s.excluded
	}
	paged.Int(d.Codec, &excluded)
	s.layout.Code(d.Codec)
	d.Length(int(s.count))
	for e := range s.Entries {
		s.codeEntry(d.Codec, s.layout, e)
	}
	s.count, s.thinned = 0, false
}

func (s *Episodes) absorb(d *delta) {
	s.codeClocks(d.Codec)
	var excluded uint64
	paged.Int(d.Codec, &excluded)
	s.lower(excluded)
	written, now := s.layout.Code(d.Codec), s.Now()
	var e prefix.Entry
	for range d.Length(0) {
		s.codeEntry(d.Codec, written, &e)
		if d.Require(e.Ending <= prefix.Idle) {
			s.Offer(&e, now)
		}
	}
}

// follow spares the deltas what the whole's sample would not take.
func (s *Episodes) follow(namesake statistic, _ *lead) {
	s.led, s.excluded = true, namesake.(*Episodes).excluded
}
