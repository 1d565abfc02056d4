package online

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/valued-project/valued/online/internal/episode"
	"github.com/valued-project/valued/online/internal/learner"
	"github.com/valued-project/valued/online/internal/policy"
)

// Config says what a [Model] estimates and how it reads its records. A zero field
// means what it says, unless its comment gives a default: the daemon's own
// defaults, such as a Lambda of 0.9 and EndIdle for events, are not applied here.
type Config struct {
	// Gamma is the discount per transition, from 0 to 1.
	Gamma float64
	// Estimators names any of ml, mc, mcmi, td, lstd, lsmcmi and lspi. Empty means
	// [DefaultEstimators].
	Estimators []string
	// Lambda is the trace decay of td and lstd, from 0 to 1.
	Lambda float64
	// Alpha is td's constant step. Zero means a step that decays with visits.
	Alpha float64
	// Seed selects the coins of mcmi, lsmcmi and [Model.Explain].
	Seed uint64
	// HalfLife is the event time over which an observation's weight halves.
	// Zero means that nothing is forgotten.
	HalfLife time.Duration
	// FeatureCount is the length of a feature vector. Zero takes it from the
	// first record.
	FeatureCount int

	// Events means that records name no next state: the episode's next record
	// supplies it.
	Events bool
	// Paths means that each record is a [Path]. Only ml can count those, and is then
	// the only default.
	Paths bool
	// History, if above 1, makes the state an episode's last so many states, or fewer at
	// its start, joined with " > ". A ">" within one of them is written "\>". Records,
	// StateRewards and TerminalStates name plain states.
	History int
	// ElapsedReward replaces an event's reward by the seconds until the next.
	ElapsedReward bool
	// StateRewards is added to the reward of each visit to a state.
	StateRewards map[string]float64
	// TerminalStates end an episode.
	TerminalStates []string
	// IdleTimeout is the event time after which a silent episode is closed.
	// Zero means never.
	IdleTimeout time.Duration
	// EndIdle closes idle episodes as having ended, rather than as cut short.
	EndIdle bool
	// OwnFollowUp means that an episode that is open or cut short was watched only until its own
	// last record, as in a study, and not until the end of the log. It rules out EndIdle.
	OwnFollowUp bool
	// IgnoreAfterEnd skips an ended episode's later records until it is idle.
	// Otherwise they start a new episode.
	IgnoreAfterEnd bool
	// MergeRepeats makes one visit of an episode's consecutive events in one state.
	// Their rewards add up, and StateRewards is paid once.
	MergeRepeats bool
	// Weighted means that each record stands for [Record.Weight] transitions. Only
	// ml honours that, and is then the only default. Weighted transitions stand
	// alone, and make no episodes.
	Weighted bool
	// Actions means that [Record.Action] is counted.
	Actions bool
	// Units means that only episodes of different [Record.Unit] are independent. Every interval
	// then allows for that.
	Units bool
	// Minimise makes policies seek the lowest value, as of a cost or a time.
	Minimise bool
	// MaxDelay is the event time for which records are held back, so that late
	// ones are applied in their episode's order. Zero applies them as they come.
	MaxDelay time.Duration

	// Forecasts means that each open episode with a name gets a [Forecast]. That takes ml, and
	// records that make episodes: see [Config.Forecasting].
	Forecasts bool
	// Context names the fields of [Record.Context], of which there may be 16.
	Context []string
	// Horizon, unless 0, is how far ahead a forecast looks, for episodes that need never end.
	// Forecasts are then not discounted.
	Horizon time.Duration

	// Limits bounds the model's memory.
	Limits Limits
}

// Limits bounds a model's memory. A zero field takes its default.
type Limits struct {
	// States is the most states; records that name more are rejected.
	// The default is 20 million.
	States int
	// Edges is the most pairs of state and next state that ml counts; records
	// that would add more are rejected. The default is 100 million.
	Edges int
	// OpenEpisodes is the most episodes in progress; one more truncates the
	// longest idle. It is also the most records that [Config.MaxDelay] holds back.
	// The default is one million.
	OpenEpisodes int
	// EpisodeLength is the most unpaid visits an estimator holds for one
	// episode before it pays them as if truncated. The default is 100,000.
	EpisodeLength int
	// Features is the longest feature vector. The default is 1,000.
	Features int
	// Memory is the most bytes, as [Memory] counts them. At it, records with a new
	// state or edge are rejected, and the longest idle episodes are truncated. By
	// default there is no such limit.
	Memory int64
}

func (l Limits) withDefaults() Limits {
	return Limits{
		States:        cmp.Or(l.States, 20_000_000),
		Edges:         cmp.Or(l.Edges, 100_000_000),
		OpenEpisodes:  cmp.Or(l.OpenEpisodes, 1_000_000),
		EpisodeLength: cmp.Or(l.EpisodeLength, 100_000),
		Features:      cmp.Or(l.Features, 1000),
		Memory:        l.Memory,
	}
}

// DefaultEstimators is ml, mcmi, td and mc; or ml, mc and td at gamma 1, where
// mcmi is undefined.
func DefaultEstimators(gamma float64) []string {
	if gamma == 1 {
		return []string{"ml", "mc", "td"}
	}
	return []string{"ml", "mcmi", "td", "mc"}
}

func (c Config) estimators() []string {
	switch {
	case len(c.Estimators) > 0:
		return c.Estimators
	case c.Weighted, c.Paths:
		return []string{"ml"}
	}
	return DefaultEstimators(c.Gamma)
}

// StateEstimators lists the configured estimators that value states by name,
// in the order of [Value.Estimates].
func (c Config) StateEstimators() []string { return c.estimatorsOver(false) }

// FeatureEstimators lists the configured estimators that value feature vectors.
func (c Config) FeatureEstimators() []string { return c.estimatorsOver(true) }

func (c Config) estimatorsOver(features bool) []string {
	return slices.DeleteFunc(slices.Clone(c.estimators()), func(name string) bool {
		i := learner.Index(name)
		return i < 0 || learner.Methods[i].Features != features
	})
}

func (c Config) forLearner() learner.Config {
	config := learner.Config{Gamma: c.Gamma, Lambda: c.Lambda, Alpha: c.Alpha, Actions: c.Actions, EpisodeLength: c.Limits.EpisodeLength}
	config.Waits, config.Elapsed, config.Edges = c.Events || c.endsIdle(), c.ElapsedReward, c.Limits.Edges
	config.Units, config.Paths = c.Units, c.Paths
	if c.endsIdle() {
		config.Timeout = c.IdleTimeout.Microseconds()
	}
	return config
}

// endsIdle reports whether silence can end an episode.
func (c Config) endsIdle() bool { return c.EndIdle && c.IdleTimeout > 0 }

func (c Config) forPolicy() policy.Settings {
	return policy.Settings{Gamma: c.Gamma, Minimise: c.Minimise, Events: c.Events, Weighted: c.Weighted}
}

func (c Config) forEpisodes(prefixes *episode.Prefixes) episode.Config {
	return episode.Config{
		Prefixes:       prefixes,
		Events:         c.Events,
		ElapsedReward:  c.ElapsedReward,
		States:         len(c.StateEstimators()) > 0,
		Features:       len(c.FeatureEstimators()) > 0,
		EndIdle:        c.EndIdle,
		OwnFollowUp:    c.OwnFollowUp,
		Units:          c.Units,
		IdleTimeout:    c.IdleTimeout,
		HalfLife:       c.HalfLife,
		MaxDelay:       c.MaxDelay,
		IgnoreAfterEnd: c.IgnoreAfterEnd,
		WatchAfterEnd:  c.Events && len(c.TerminalStates) > 0,
		MergeRepeats:   c.MergeRepeats,
		Standalone:     c.Weighted && !c.Events,
		Seed:           c.Seed,
		MaxIDs:         c.Limits.EpisodeLength,
		MaxOpen:        c.Limits.OpenEpisodes,
	}
}

// Validate reports the first setting that no model can run with.
func (c Config) Validate() error {
	limits := c.Limits.withDefaults()
	sizes := []int{limits.States, limits.Edges, limits.OpenEpisodes, limits.EpisodeLength, limits.Features}
	switch {
	case !(c.Gamma >= 0 && c.Gamma <= 1):
		return fmt.Errorf("gamma is %v; it must be from 0 to 1", c.Gamma)
	case !(c.Lambda >= 0 && c.Lambda <= 1):
		return fmt.Errorf("lambda is %v; it must be from 0 to 1", c.Lambda)
	case !(c.Alpha >= 0 && c.Alpha <= 1):
		return fmt.Errorf("alpha is %v; it must be above 0 and at most 1", c.Alpha)
	case c.HalfLife != 0 && c.HalfLife < time.Millisecond:
		return fmt.Errorf("half_life is %v; it must be at least 1ms", c.HalfLife)
	case c.IdleTimeout != 0 && c.IdleTimeout < time.Millisecond:
		return fmt.Errorf("idle_timeout is %v; it must be at least 1ms", c.IdleTimeout)
	case c.MaxDelay != 0 && c.MaxDelay < time.Millisecond:
		return fmt.Errorf("max_delay is %v; it must be at least 1ms", c.MaxDelay)
	case c.OwnFollowUp && c.EndIdle:
		return errors.New("follow_up episode says that a silent episode was no longer watched, and on_idle end that it ended; choose one")
	case c.MergeRepeats && !c.Events && !c.Paths:
		return errors.New("repeats merge makes one visit of consecutive events, so it needs shape events or paths")
	case c.ElapsedReward && !c.Events:
		return errors.New("reward_from elapsed is the time until the next event, so it needs shape events")
	case slices.Min(sizes) < 0 || slices.Max(sizes) > 1e9 || limits.Memory < 0:
		return errors.New("limits must be from 1 to 1,000,000,000")
	case c.FeatureCount < 0 || c.FeatureCount > limits.Features:
		return fmt.Errorf("feature_count is %d; it must be from 1 to %d", c.FeatureCount, limits.Features)
	}
	for state, reward := range c.StateRewards {
		if !(math.Abs(reward) <= maxMagnitude) {
			return fmt.Errorf("state_rewards gives %q the reward %v; it must be within ±%v", state, reward, maxMagnitude)
		}
	}
	return cmp.Or(c.validatePaths(), c.validateEstimators(), c.validateHistory(), c.validateForecasts())
}

func (c Config) validateHistory() error {
	switch {
	case c.History < 0 || c.History > maxHistory:
		return fmt.Errorf("history is %d; it must be from 1 to %d", c.History, maxHistory)
	case c.History <= 1:
	case c.Weighted && !c.Events:
		return errors.New("history follows episodes, and transitions with fields.weight make none; use shape paths or events")
	case len(c.StateEstimators()) == 0:
		return errors.New("history is part of a state's name, and these estimators value only features; add ml")
	}
	return nil
}

func (c Config) validateEstimators() error {
	for n, name := range c.Estimators {
		switch i := learner.Index(name); {
		case i < 0:
			var known []string
			for _, m := range learner.Methods {
				known = append(known, m.Name)
			}
			return fmt.Errorf("unknown estimator %q; choose from %s", name, strings.Join(known, ", "))
		case slices.Contains(c.Estimators[:n], name):
			return fmt.Errorf("estimator %s is listed twice", name)
		case c.Weighted && !learner.Methods[i].Weighs:
			return fmt.Errorf("%s cannot honour fields.weight, since it follows each episode on its own; use ml", name)
		case c.Paths && !learner.Methods[i].Weighs:
			return fmt.Errorf("%s cannot count shape paths, since it follows each episode on its own; use ml", name)
		case learner.Methods[i].Actions && !c.Actions:
			return fmt.Errorf("%s chooses among actions, so it needs fields.action (--action)", name)
		case c.Gamma == 1 && learner.Methods[i].Undiscounted != "":
			return fmt.Errorf("%s is undefined at gamma 1, where its walks never stop; use %s", name, learner.Methods[i].Undiscounted)
		}
	}
	return nil
}
