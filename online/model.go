package online

import (
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/valued-project/valued/online/internal/answer"
	"github.com/valued-project/valued/online/internal/episode"
	"github.com/valued-project/valued/online/internal/job"
	"github.com/valued-project/valued/online/internal/learner"
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/prefix"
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
	// updating comes between them. It is held while some pages are of a later instant than others.
	updating sync.Mutex

	names       *paged.Names // of the states
	actions     *paged.Names
	features    int // the length of a feature vector, once known
	episodes    *episode.Tracker
	learner     *learner.Learner
	prefixes    *episode.Prefixes // nil without forecasts
	watched     bool
	partOf      *part // nil unless it is a part
	memoryLimit int64
	ahead       lookahead
	accepted    episode.Record // reused, to keep it off the heap
	context     prefix.Context // backs its context

	moves uint64 // the times that open visits have aged with no record
	// obsolete has, by table, how many pages of an earlier life were saved.
	obsolete map[uint8]int

	solved    solved
	asked     asked
	sightings sightings
	// Each of these runs for one caller at a time, since its memory grows with the model.
	solving, solvingErrors, advising, attributing, comparing, fitting, backtesting job.Job
}

type stateID = transition.State

const end = transition.End

// New returns an empty model, or the error of [Config.Validate].
func New(config Config) (*Model, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	return build(config, config), nil
}

// build makes a model that keeps what forecasts need if one with the wanted settings would.
func build(config, wanted Config) *Model {
	config.Estimators = slices.Clone(config.estimators())
	config.StateRewards = maps.Clone(config.StateRewards)
	config.TerminalStates = slices.Clone(config.TerminalStates)
	config.Context = slices.Clone(config.Context)
	config.Limits = config.Limits.withDefaults()
	m := &Model{
		config:      config,
		terminal:    make(map[string]bool),
		names:       paged.NewNames(),
		actions:     paged.NewNames(),
		memoryLimit: config.Limits.Memory,
		features:    config.FeatureCount,
		learner:     learner.New(config.forLearner(), config.Estimators),
	}
	m.solved.solution.Store(new(answer.Solution))
	m.solved.errors.Store(new(answer.Errors))
	m.solved.chosen.Store(new(answer.Chosen))
	m.keepPrefixes(wanted)
	m.learner.Limit(config.Limits.Memory)
	m.trackAnew()
	for _, state := range config.TerminalStates {
		m.terminal[state] = true
	}
	return m
}

func (m *Model) trackAnew() {
	var history episode.Historian
	if m.config.History > 1 {
		history = historian{m}
	}
	m.episodes = episode.NewTracker(m.config.forEpisodes(m.prefixes), m.learner, history)
	m.learner.Watch(m.episodes)
}

// Config returns the model's configuration, with Estimators and Limits filled in. The
// caller must not change its slices or maps.
func (m *Model) Config() Config { return m.config }

// find returns the number of a state, or ErrUnknownState.
func (m *Model) find(state string) (stateID, error) {
	m.view.RLock()
	defer m.view.RUnlock()
	if id := m.names.Find(state); id != end {
		return id, nil
	}
	return end, fmt.Errorf("%w: %q", ErrUnknownState, state)
}

// name is empty for the end. The caller holds a lock.
func (m *Model) name(state stateID) string {
	if state == end {
		return ""
	}
	return string(m.names.Of(state))
}
