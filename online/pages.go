package online

import (
	"maps"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
)

// Page is a piece of a saved model. Each table's pages are numbered from 0
// without gaps, and are never removed: one that is no longer needed is emptied.
type Page struct {
	Table uint8
	Index uint32
	Data  []byte
}

// The tables that are not the estimators'.
const (
	headerTable   = 0
	namesTable    = 1
	episodesTable = 3
	heldTable     = 4
	actionsTable  = 5
)

const (
	pageFormat = 3
	// firstSharedFormat is the first that had parts.
	firstSharedFormat = 2
)

// tables lists those that a model has in the given format, besides the header.
func (m *Model) tables(format int) map[uint8]paged.Pager {
	tables := m.learner.Tables(format)
	episodes, held := m.episodes.Tables()
	tables[namesTable], tables[episodesTable] = m.names, episodes
	if format > 1 {
		tables[heldTable], tables[actionsTable] = held, m.actions
	}
	return tables
}

// Changes returns the pages that have changed since the previous call, all as
// of one instant. The latest version of every page that it has ever returned
// makes up the whole model, so the caller must keep them all or none.
func (m *Model) Changes() []Page {
	m.writer.Lock()
	defer m.writer.Unlock()
	var c paged.Codec
	tables := m.tables(pageFormat)
	kind := m.kind()
	kind.code(&c)
	m.codeHeader(&c, tables)
	pages := []Page{{Table: headerTable, Data: c.Take()}}
	for id := range uint8(math.MaxUint8) {
		var changed []bool
		if tables[id] != nil {
			changed = tables[id].Changed()
		}
		for i := range changed {
			if changed[i] {
				changed[i] = false
				tables[id].CodePage(&c, i)
				pages = append(pages, Page{Table: id, Index: uint32(i), Data: c.Take()})
			}
		}
		for i := len(changed); i < m.obsolete[id]; i++ {
			pages = append(pages, Page{Table: id, Index: uint32(i)})
		}
	}
	m.obsolete = nil
	return pages
}

// changeAll makes the next [Model.Changes] return every page.
func (m *Model) changeAll() {
	for _, table := range m.tables(pageFormat) {
		for i := range table.Changed() {
			table.Changed()[i] = true
		}
	}
}

// kind is the settings without which the pages would be misread.
type kind struct {
	format     int
	estimators uint64
	gamma      float64
	events     bool
	halfLife   int64
	actions    bool
}

func (m *Model) kind() kind {
	return kind{pageFormat, m.learner.Mask(), m.config.Gamma, m.config.Events, m.config.HalfLife.Microseconds(), m.config.Actions}
}

// code has the same layout in every format, but for what later ones add at the end.
func (k *kind) code(c *paged.Codec) {
	fields := func(c *paged.Codec) {
		paged.Int(c, &k.format)
		paged.Int(c, &k.estimators)
		c.Float(&k.gamma)
		c.Bool(&k.events)
		paged.Int(c, &k.halfLife)
		if k.actions || c.Reads() {
			c.Bool(&k.actions)
		}
	}
	var inner paged.Codec
	fields(&inner)
	data := inner.Take()
	c.Bytes(&data)
	if c.Reads() {
		fields(paged.Reading(data, 0))
	}
}

// codeHeader codes all that is not in a table, and returns the number of pages in each.
func (m *Model) codeHeader(c *paged.Codec, tables map[uint8]paged.Pager) map[uint8]int {
	sizes := make(map[uint8]int)
	for _, id := range slices.Sorted(maps.Keys(tables)) {
		size := len(tables[id].Changed())
		paged.Int(c, &size)
		sizes[id] = size
	}
	for _, count := range m.counters(c.Format) {
		paged.Int(c, count)
	}
	paged.Int(c, &m.features)
	m.episodes.Code(c)
	m.learner.Code(c)
	return sizes
}

// counters lists the running totals that the given format has.
func (m *Model) counters(format int) []*uint64 {
	n := &m.episodes.Counts
	counters := []*uint64{
		&n.Records, &n.Transitions, &n.Episodes, &n.Truncated, &n.Breaks,
		&n.Evicted, m.learner.Overlong(), &n.Split, &n.OutOfOrder, &n.Postdated,
	}
	if format == 1 {
		return counters
	}
	return append(counters, &n.Duplicates, &n.Ignored, &n.Restarted, &n.Silenced)
}
