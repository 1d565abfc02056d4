package online

import (
	"errors"
	"maps"
	"slices"

	"github.com/valued-project/valued/online/internal/estimator"
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// Merger adds up the deltas of a model's parts: see [Part]. It is for one goroutine.
// After an error it must be given up.
type Merger struct {
	whole  *Model
	census map[int32]*estimator.Census // the latest of each partition
}

// NewMerger goes on from the latest version of each page that a merger has returned,
// in order; or starts afresh from none.
//
// The pages do not tell the partitions' open episodes apart. So before its first
// [Merger.Changes] it must [Merger.Recall] the deltas from the latest that
// [Gains.Expects] of each partition.
func NewMerger(config Config, pages []Page) (*Merger, error) {
	whole, err := New(config)
	if err == nil && len(pages) > 0 {
		err = whole.Update(pages)
	}
	if err != nil {
		return nil, err
	}
	return &Merger{whole, make(map[int32]*estimator.Census)}, nil
}

var errDelta = errors.New("a delta is malformed, or is of another model")

// Merge adds a delta. Those of one partition must come in order, and once each.
func (g *Merger) Merge(delta []byte) error {
	m := g.whole
	c := m.asWhole().reader(delta)
	if err := g.recall(c); err != nil {
		return err
	}
	var proposed int
	if paged.Int(c, &proposed); m.features == 0 && c.Require(proposed >= 0) {
		m.features = proposed
	}
	for _, count := range m.counters(pageFormat) {
		var gained uint64
		paged.Int(c, &gained)
		*count += gained
	}
	if m.estimators.Absorb(c, m.features); !c.Exhausted() {
		return errDelta
	}
	return nil
}

// Recall takes from a delta only its account of the open episodes.
func (g *Merger) Recall(delta []byte) error { return g.recall(g.whole.asWhole().reader(delta)) }

func (g *Merger) recall(c *paged.Codec) error {
	c.Names(transition.States, new([]uint32)) // reading them numbers them
	c.Names(transition.Actions, new([]uint32))
	census := make(map[int32]*estimator.Census)
	codeCensus(c, census)
	for partition, latest := range census {
		if !c.Require(g.whole.estimators.Fits(latest)) {
			return errDelta
		}
		latest.Inherit(g.census[partition])
		g.census[partition] = latest
	}
	return nil
}

// Changes is [Model.Changes] for the whole.
func (g *Merger) Changes() []Page {
	var all []*estimator.Census
	for _, partition := range slices.Sorted(maps.Keys(g.census)) {
		all = append(all, g.census[partition])
	}
	g.whole.estimators.Convene(all)
	return g.whole.Changes()
}

// Counts are the running totals of the whole.
func (g *Merger) Counts() Counts { return g.whole.Stats().Counts }

// Update brings a copy of the whole, which takes no records itself, up to date with
// what [Merger.Changes] has returned since: the latest version of each page, in order
// of table and index. Queries go on meanwhile. After an error it must be given up.
func (m *Model) Update(pages []Page) error {
	if len(pages) == 0 || pages[0].Table != headerTable {
		return errPagesMissing
	}
	header := paged.Reading(pages[0].Data, pageFormat)
	var saved kind
	if saved.code(header); saved != m.kind() {
		return errors.New("the pages are in another format, or of another gamma, shape, half-life or estimators")
	}
	l := loader{Model: m, format: pageFormat, tables: m.tables(pageFormat), updating: true}
	m.writer.Lock()
	defer m.writer.Unlock()
	for _, page := range pages[1:] {
		m.view.Lock()
		err := l.read(page)
		if m.view.Unlock(); err != nil {
			return err
		}
	}
	m.view.Lock()
	defer m.view.Unlock()
	if l.sizes = m.codeHeader(header, l.tables); !header.Exhausted() {
		return errors.New("the header of the pages is malformed")
	}
	m.moves++
	return l.finish()
}

// Divide turns a model into the start of one that is shared. It returns the merger, and
// the open episodes of each partition that has had a record. The delta is for
// [Merger.Recall] alone. The model is used up.
func (m *Model) Divide() (*Merger, Gains) {
	chains := make(map[int32]*chain)
	m.chainAll(chains)
	g := &Merger{m, m.takeCensus()}
	c := m.asWhole().writer(0)
	c.Names(transition.States, new([]uint32))
	c.Names(transition.Actions, new([]uint32))
	codeCensus(c, g.census)
	gains := Gains{Delta: c.Take(), Shipments: m.ship(chains, m.asWhole())}

	counts := m.episodes.Counts
	m.trackAnew()
	m.episodes.Counts, m.obsolete = counts, nil
	m.changeAll()
	return g, gains
}

// Unite is the inverse of [Model.Divide]. It takes the pages of the whole, and those of
// each partition as of the last delta in them. The model's [Model.Changes] has all of it.
func Unite(config Config, whole []Page, partitions map[int32][]Page) (*Model, error) {
	g, err := NewMerger(config, whole)
	if err != nil {
		return nil, err
	}
	m := g.whole
	m.estimators.Disband()
	for _, partition := range slices.Sorted(maps.Keys(partitions)) {
		if err := m.receive(partition, partitions[partition], m.asWhole()); err != nil {
			return nil, err
		}
	}
	m.changeAll()
	return m, nil
}
