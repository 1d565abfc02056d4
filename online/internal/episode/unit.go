package episode

import (
	"cmp"

	"github.com/cespare/xxhash/v2"

	"github.com/valued-project/valued/online/internal/transition"
)

// Unit is the hash of a unit's name, or 0 for none.
type Unit uint32

// UnitOf is the same in every process.
func UnitOf(name string) Unit {
	if name == "" {
		return 0
	}
	return max(1, Unit(xxhash.Sum64String(name)))
}

func (u Unit) group() uint8 {
	if u == 0 {
		return 0
	}
	return uint8(u%transition.Groups) + 1
}

func (u Unit) fold() uint8 { return uint8(u / transition.Groups % 2) }

// assign gives an episode the unit that its latest record names. Until one does it is a unit
// of its own, and so is each record of a nameless stream.
func (e *Episode) assign(r *Record, first bool) {
	if first || r.Episode == "" {
		e.unit = cmp.Or(UnitOf(r.Episode), Unit(e.draw>>32), 1)
	}
	e.unit = cmp.Or(r.Unit, e.unit)
	e.fold = e.unit.fold()
}
