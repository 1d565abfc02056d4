package online

import (
	"errors"
	"maps"
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

func newMerger(config Config, pages []Page) (*Merger, error) {
	whole, err := New(config)
	if err == nil && len(pages) > 0 {
		err = whole.update(pages)
	}
	if err != nil {
		return nil, err
	}
	whole.learner.Episodes.Abandon()
	return &Merger{whole, make(map[int32]*totals.Open)}, nil
}

var errDelta = errors.New("a delta is malformed, or is of another model")

// Merge adds a delta. Those of one partition must come in order, and once each.
func (g *Merger) Merge(delta []byte) error {
	m := g.whole
	c := m.asWhole().reader(delta, pageFormat)
	if err := g.recall(c); err != nil {
		return err
	}
	var proposed int
	paged.Int(c, &proposed)
	if m.features == 0 && c.Require(proposed >= 0) {
		m.features = proposed
	}
	for _, count := range m.counters(pageFormat) {
		var gained uint64
		paged.Int(c, &gained)
		*count += gained
	}
	m.learner.Absorb(c, m.features)
	if !c.Exhausted() {
		return errDelta
	}
	return nil
}

// Recall takes from a delta only its account of the open episodes.
func (g *Merger) Recall(delta []byte) error {
	return g.recall(g.whole.asWhole().reader(delta, pageFormat))
}

func (g *Merger) recall(c *paged.Codec) error {
	c.Names(transition.States, new([]uint32)) // reading them numbers them
	c.Names(transition.Actions, new([]uint32))
	open := make(map[int32]*totals.Open)
	codeOpen(c, open)
	for partition, latest := range open {
		if !c.Require(g.whole.learner.Matches(latest)) {
			return errDelta
		}
		latest.Inherit(g.open[partition])
		g.open[partition] = latest
	}
	return nil
}

// Changes is [Model.Changes] for the whole.
func (g *Merger) Changes() []Page {
	var all []*totals.Open
	for _, partition := range slices.Sorted(maps.Keys(g.open)) {
		all = append(all, g.open[partition])
	}
	g.whole.learner.SetElsewhere(all)
	return g.whole.Changes()
}

// Counts are the running totals of the whole.
func (g *Merger) Counts() Counts { return g.whole.Stats().Counts }

// update takes later pages into a copy of the whole, while queries go on.
func (m *Model) update(pages []Page) error {
	if len(pages) == 0 || pages[0].Table != headerTable {
		return errPagesMissing
	}
	header := paged.Reading(pages[0].Data, pageFormat)
	var saved kind
	saved.code(header)
	want := m.kind()
	if saved.format >= firstSharedFormat && saved.format < pageFormat { // which has the same rows, in fewer tables
		want.format, header.Format = saved.format, saved.format
	}
	if saved != want {
		return errors.New("the pages are in another format, or of another gamma, shape, half-life or estimators")
	}
	l := loader{Model: m, format: saved.format, tables: m.tables(saved.format), updating: true}
	m.writer.Lock()
	defer m.writer.Unlock()
	m.updating.Lock()
	defer m.updating.Unlock()
	for _, page := range pages[1:] {
		m.view.Lock()
		err := l.read(page)
		m.view.Unlock()
		if err != nil {
			return err
		}
	}
	m.view.Lock()
	defer m.view.Unlock()
	l.sizes = m.codeHeader(header, l.tables)
	if !header.Exhausted() {
		return errors.New("the header of the pages is malformed")
	}
	m.moves++
	return l.finish()
}

func (m *Model) divide() (*Merger, Gains) {
	chains := make(map[int32]*shipped)
	m.chainAll(chains)
	g := &Merger{m, m.describeOpen()}
	c := m.asWhole().writer(0)
	c.Names(transition.States, new([]uint32))
	c.Names(transition.Actions, new([]uint32))
	codeOpen(c, g.open)
	gains := Gains{Delta: c.Take(), Shipments: m.ship(chains, m.asWhole())}

	counts := m.episodes.Counts
	m.learner.Episodes.Clocks = m.clocks()
	m.trackAnew()
	m.episodes.Counts, m.obsolete = counts, nil
	m.changeAll()
	return g, gains
}

func unite(config Config, whole []Page, partitions map[int32][]Page) (*Model, error) {
	g, err := newMerger(config, whole)
	if err != nil {
		return nil, err
	}
	m := g.whole
	m.learner.Elsewhere, m.learner.Episodes.Clocks = totals.OpenPage{}, nil
	for _, partition := range slices.Sorted(maps.Keys(partitions)) {
		if err := m.receive(partition, partitions[partition], m.asWhole()); err != nil {
			return nil, err
		}
	}
	m.changeAll()
	return m, nil
}
