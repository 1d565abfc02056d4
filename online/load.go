package online

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"sync"

	"github.com/valued-project/valued/online/internal/episode"
	"github.com/valued-project/valued/online/internal/learner"
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// Load returns the model that the pages make up. They must come in order of
// table, then index, and config must be the one that they were saved under, but
// for its Limits, MaxDelay, Actions and Estimators. An estimator that the saved model lacks
// starts from here, which [Stats.Missed] tells; the totals of one that config lacks
// are dropped. So it is with the counts by action.
//
// Pages in the format of any earlier release are read too. Load keeps
// no reference to a page's data.
//
// Solutions are not saved: call [Model.Solve].
func Load(config Config, pages iter.Seq2[Page, error]) (*Model, error) {
	empty, err := New(config)
	if err != nil {
		return nil, err
	}
	l := loader{wanted: empty}
	for page, err := range pages {
		if err == nil {
			err = l.read(page)
		}
		if err != nil {
			return nil, err
		}
	}
	if err := l.finish(); err != nil {
		return nil, err
	}
	if l.format == 1 {
		l.migrate()
	}
	l.become(empty.config)
	return l.Model, nil
}

// loader builds a model with the estimators that it was saved with.
type loader struct {
	*Model // nil until the header is read
	wanted *Model
	format int
	tables map[uint8]paged.Pager
	sizes  map[uint8]int
	// updating means that pages may take the place of those that the model has.
	updating bool
}

var errPagesMissing = errors.New("pages of the saved model are missing")

func (l *loader) finish() error {
	if l.Model == nil || !maps.EqualFunc(l.sizes, l.tables, func(size int, table paged.Pager) bool { return size == len(table.Changed()) }) {
		return errPagesMissing
	} else if !l.restore() {
		return errors.New("the pages of the saved model contradict each other")
	}
	return nil
}

func (l *loader) read(page Page) error {
	c := paged.Reading(page.Data, l.format)
	switch table := l.tables[page.Table]; {
	case l.Model == nil && page.Table == headerTable:
		if err := l.readHeader(c); err != nil {
			return err
		}
	case l.Model != nil && len(page.Data) == 0 && int(page.Index) >= l.sizes[page.Table]:
		return nil // of an estimator that was dropped
	case table == nil || int(page.Index) > len(table.Changed()) || int(page.Index) < len(table.Changed()) && !l.updating:
		return fmt.Errorf("page %d of table %d is out of place", page.Index, page.Table)
	default:
		table.CodePage(c, int(page.Index))
	}
	if !c.Exhausted() {
		return fmt.Errorf("page %d of table %d is malformed", page.Index, page.Table)
	}
	return nil
}

func (l *loader) readHeader(c *paged.Codec) error {
	var saved kind
	saved.code(c)
	want, config := l.wanted.kind(), l.wanted.config
	want.format, want.estimators, want.actions, config.Actions = saved.format, saved.estimators, saved.actions, saved.actions
	var known bool
	config.Estimators, known = learner.Names(saved.estimators)
	if !known || saved.format < 1 || saved.format > pageFormat || saved != want {
		return errors.New("the model was saved in another format, or with another gamma, shape or half-life")
	}
	config.Context, config.Horizon = nil, 0 // which the saved estimators may have no use for
	if err := config.Validate(); err != nil {
		return err
	}
	l.Model = build(config, l.wanted.config)
	l.format, c.Format = saved.format, saved.format
	l.tables = l.Model.tables(l.format)
	l.sizes = l.codeHeader(c, l.tables)
	return nil
}

// restore rebuilds what is not saved, and reports whether the loaded state is
// safe to run on.
func (l *loader) restore() bool {
	var indexing sync.WaitGroup
	defer indexing.Wait()
	indexing.Go(l.names.Reindex)
	l.actions.Reindex()
	return l.features >= 0 && l.learner.Restore(l.shape()) && l.episodes.Restore(l.fit())
}

func (m *Model) shape() totals.Shape {
	return totals.Shape{States: m.names.Len(), Actions: m.actions.Len(), Features: m.features}
}

func (m *Model) fit() episode.Fit {
	shape := m.shape()
	return episode.Fit{
		States: shape.States, Actions: shape.Actions, Features: shape.Features,
		Adopt: func(t *transition.Trajectory) bool { return m.learner.Adopt(t, shape) },
	}
}

// migrate brings format 1 up to date. Every page is saved anew, in one checkpoint.
func (l *loader) migrate() {
	l.episodes.Migrate()
	n := &l.episodes.Counts
	l.learner.Migrate(l.names.Len(), l.config.Gamma, n.Episodes, l.episodes.Progress())
	// Where the transitions cannot tell the starts, they are counted from here.
	const perCut = 100 // episodes, for the cuts not to matter
	if l.config.HalfLife == 0 && perCut*(n.Truncated-n.Breaks) <= n.Episodes-n.Breaks {
		l.learner.BalanceStarts(l.episodes)
	}
	l.changeAll()
	l.obsolete = l.sizes
}

// become gives the model the estimators of config.
func (l *loader) become(config Config) {
	before, after := l.config.forEpisodes(l.prefixes), config.forEpisodes(l.prefixes)
	changed := l.learner.Mask() != l.wanted.learner.Mask()
	if before.States != after.States || before.Features != after.Features {
		l.episodes.CutShort() // their visits are described in other terms
	}
	l.learner.Episodes.Abandon()
	newcomers := l.learner.Change(config.Estimators, config.Actions, l.episodes.Counts.Transitions)
	if changed || l.config.Actions != config.Actions {
		l.obsolete = l.sizes
	}
	if changed || l.format < pageFormat { // each format has laid episodes out in its own way
		l.episodes.Reconfigure(after, newcomers)
	}
	l.config = config
	l.learner.Limit(l.memoryLimit)
	if !after.Features {
		l.features = config.FeatureCount
	}
}
