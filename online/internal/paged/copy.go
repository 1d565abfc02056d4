package paged

import (
	"slices"
	"sync/atomic"
)

// A Lease is the life of some copies of tables. A copy shares its table's pages, and
// until the lease is released, the table copies each page that it is about to write.
// So a copy costs in proportion to what changes while it is being read.
type Lease struct{ released atomic.Bool }

// Release says that the copies will not be read again.
func (l *Lease) Release() { l.released.Store(true) }

// sharing is what a table has lent. It is apart from the table so that a copy can reach it.
type sharing struct {
	leases []*Lease
	shared []bool // by page
}

// active forgets the leases that have been released, and reports whether any is left.
func (s *sharing) active() bool {
	s.leases = slices.DeleteFunc(s.leases, func(l *Lease) bool { return l.released.Load() })
	return len(s.leases) > 0
}

// Detach turns t, which must have been assigned from another table, into a copy that
// stays as it is while the other is written. It is for reading only. Calls must take
// turns with each other, and with the other table's writer.
func (t *Table[Row, Ref]) Detach(lease *Lease) {
	if s := t.sharing; s != nil {
		s.active()
		s.leases, s.shared = append(s.leases, lease), slices.Repeat([]bool{true}, len(t.pages))
	}
	*t = Table[Row, Ref]{pages: slices.Clone(t.pages)}
}

// unshare gives the table a page of its own, if a copy may be reading the present one.
func (t *Table[Row, Ref]) unshare(page int) {
	if s := t.sharing; s.active() && page < len(s.shared) && s.shared[page] {
		t.pages[page], s.shared[page] = new(*t.pages[page]), false
	}
}

func (t *Table[Row, Ref]) unshareAll() {
	for page := 0; page < len(t.pages) && len(t.sharing.leases) > 0; page++ {
		t.unshare(page)
	}
}
