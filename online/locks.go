package online

import (
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/totals"
)

// Totals are written under the locks. All that is inferred is a function of a copy of
// them, or of a single row, so no room below this package knows of locks.

// stint is how many records are applied under one hold of the view lock: a few
// milliseconds' worth, and enough to keep several cores busy.
func (m *Model) stint() int {
	const most, least = 8192, 256
	if m.watched { // a forecast costs several records
		return 4 * least
	}
	return max(least, most/(1+m.features*m.features/least))
}

// change calls step until it returns false, letting queries in between stints.
func (m *Model) change(step func() (more bool)) {
	m.writer.Lock()
	defer m.writer.Unlock()
	for more := true; more; {
		m.view.Lock()
		for n := 0; more && n < m.stint(); n++ {
			more = step()
		}
		m.learner.Settle()
		m.view.Unlock()
	}
}

// still calls read between changes, while queries go on. It may go through the open episodes.
func (m *Model) still(read func()) {
	m.writer.Lock()
	defer m.writer.Unlock()
	read()
}

// glance calls read, which must be quick, while nothing changes.
func (m *Model) glance(read func()) {
	m.view.RLock()
	defer m.view.RUnlock()
	read()
}

// scan calls read for the numbers from 1 to last, and lets changes in between.
func (m *Model) scan(last int, read func(uint32)) {
	const scanned = 1024 // under one hold of the lock
	for id := 1; id <= last; {
		m.view.RLock()
		for stop := min(last, id+scanned); id <= stop; id++ {
			read(uint32(id))
		}
		m.view.RUnlock()
	}
}

// copy calls take to copy some of the totals, which is quick. Until the lease is released,
// the model pays for a second copy of each of their pages that it writes.
func (m *Model) copy(take func(*paged.Lease)) *paged.Lease {
	m.updating.Lock()
	defer m.updating.Unlock()
	m.view.Lock()
	defer m.view.Unlock()
	lease := new(paged.Lease)
	take(lease)
	return lease
}

// copyWithoutEdges copies the rest of ml's totals.
func (m *Model) copyWithoutEdges() (counts *totals.Transitions, _ *paged.Lease) {
	lease := m.copy(func(lease *paged.Lease) { counts = m.learner.Transitions.CopyWithoutEdges(lease) })
	return counts, lease
}
