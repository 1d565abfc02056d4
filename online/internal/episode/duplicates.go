package episode

import (
	"slices"

	"github.com/cespare/xxhash/v2"
)

// idSet has the hashed ids of an episode's records.
type idSet struct {
	list []uint64            // oldest first
	set  map[uint64]struct{} // the same, once they are too many to search
}

func (s *idSet) has(id uint64) bool {
	const searchable = 64
	if len(s.list) <= searchable {
		return slices.Contains(s.list, id)
	}
	if s.set == nil {
		s.set = make(map[uint64]struct{}, len(s.list))
		for _, known := range s.list {
			s.set[known] = struct{}{}
		}
	}
	_, found := s.set[id]
	return found
}

// add keeps at least the latest most ids.
func (s *idSet) add(id uint64, most int) {
	if len(s.list) >= 2*most {
		s.list, s.set = slices.Delete(s.list, 0, len(s.list)-most), nil
	}
	s.list = append(s.list, id)
	if s.set != nil {
		s.set[id] = struct{}{}
	}
}

// hashID is never 0, which stands for no id. It is stored, so it can never change.
func hashID(id string) uint64 {
	if id == "" {
		return 0
	}
	return max(1, xxhash.Sum64String(id))
}

// repeats reports whether a record has been seen before. e is its episode, if any.
func (t *Tracker) repeats(r *Record, e *Episode) bool {
	switch {
	case t.held.has(r):
		return true
	case e == nil || !e.ids.has(r.id):
		return false
	case e.ended:
		// A new episode may have the same name, and number its records alike.
		last := e.ids.list[len(e.ids.list)-1]
		return r.time <= e.latest || r.id == last && !t.afterGap(r, e)
	}
	return !t.afterGap(r, e)
}
