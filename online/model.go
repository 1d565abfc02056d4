package online

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/valued-project/valued/online/internal/episode"
	"github.com/valued-project/valued/online/internal/estimator"
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// Model runs a set of estimators over one stream of records.
//
// It is safe for concurrent use. Calls that change it take turns, and one with many
// records runs the estimators on several cores, to the same result; queries wait
// for at most a few thousand records, and never for a solve or a save.
type Model struct {
	config   Config
	terminal map[string]bool

	// writer is held to change the model, or to copy it at one instant. view
	// is held as well, but only briefly, while a change is half made.
	writer sync.Mutex
	view   sync.RWMutex

	names       *paged.Names // of the states
	actions     *paged.Names
	features    int // the length of a feature vector, once known
	episodes    *episode.Tracker
	estimators  *estimator.Set
	memoryLimit int64
	ahead       lookahead
	accepted    episode.Record // reused, to keep it off the heap

	moves uint64 // the times that open visits have aged with no record
	// obsolete has, by table, how many pages of an earlier life were saved.
	obsolete map[uint8]int

	solving       job
	solvingErrors job
	asked         asked

	attributing, comparing turn
	sightings              sightings
}

type stateID = transition.State

const end = transition.End

// New returns an empty model, or the error of [Config.Validate].
func New(config Config) (*Model, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	config.Estimators = slices.Clone(config.estimators())
	config.StateRewards = maps.Clone(config.StateRewards)
	config.TerminalStates = slices.Clone(config.TerminalStates)
	config.Limits = config.Limits.withDefaults()
	m := &Model{
		config:        config,
		terminal:      make(map[string]bool),
		names:         paged.NewNames(),
		actions:       paged.NewNames(),
		memoryLimit:   config.Limits.Memory,
		features:      config.FeatureCount,
		estimators:    estimator.NewSet(config.forEstimators(), config.Estimators),
		solving:       newJob(),
		solvingErrors: newJob(),
		attributing:   make(turn, 1),
		comparing:     make(turn, 1),
	}
	m.trackAnew()
	for _, state := range config.TerminalStates {
		m.terminal[state] = true
	}
	return m, nil
}

func (m *Model) trackAnew() {
	var history episode.Historian
	if m.config.History > 1 {
		history = historian{m}
	}
	m.episodes = episode.NewTracker(m.config.forEpisodes(), m.estimators, history)
	m.estimators.Watch(m.episodes)
}

// Config returns the model's configuration, with Estimators and Limits filled in. The
// caller must not change its slices or maps.
func (m *Model) Config() Config { return m.config }

// stint is how many records are applied under one hold of the view lock: a few
// milliseconds' worth, and enough to keep several cores busy.
func (m *Model) stint() int {
	const most, least = 8192, 256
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
		m.estimators.Settle()
		m.view.Unlock()
	}
}

// guard is the model's locks, as an [estimator.Viewer].
type guard struct{ *Model }

func (m guard) Still(read func()) {
	m.writer.Lock()
	defer m.writer.Unlock()
	read()
}

func (m guard) Glance(read func()) {
	m.view.RLock()
	defer m.view.RUnlock()
	read()
}

func (m guard) Scan(last int, read func(stateID)) {
	const scanned = 1024 // under one hold of the lock
	for id := 1; id <= last; {
		m.view.RLock()
		for stop := min(last, id+scanned); id <= stop; id++ {
			read(stateID(id))
		}
		m.view.RUnlock()
	}
}

// find returns the number of a state, or ErrUnknownState.
func (m *Model) find(state string) (id stateID, err error) {
	if (guard{m}).Glance(func() { id = m.names.Find(state) }); id == end {
		return end, fmt.Errorf("%w: %q", ErrUnknownState, state)
	}
	return id, nil
}

// name is empty for the end. The caller holds a lock.
func (m *Model) name(state stateID) string {
	if state == end {
		return ""
	}
	return string(m.names.Of(state))
}
