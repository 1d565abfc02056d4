package release_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/valued-project/valued/internal/release"
	"github.com/valued-project/valued/internal/testkit"
)

// scenario is a model and a log to run it on.
type scenario struct {
	name string
	// model and limits are the keys of those parts of a configuration file.
	model, limits string
	log           play
	// avro means that its topic has Avro in a schema registry's framing, not JSON.
	avro bool
	// filesOnly keeps it from daemons, whose wall clock would move its results: under
	// max_delay, the waits that ml counts grow while a partition is silent.
	filesOnly bool
	// longSearch means that policy iteration on its folds was stopped before it had settled.
	longSearch bool
	// partitions is how many its topic has in shared mode.
	partitions int32
	// since is the first release that can run it, if not all can.
	since string
	// tolerance is how far, relatively, an estimate may be from the first release's.
	// Counts are always exact, and later releases get no such allowance.
	tolerance float64
}

const (
	everyEstimator = "estimators: [ml, mc, mcmi, td, lstd, lsmcmi]"
	events         = "shape: events, fields: {done: done}"
	idle           = "idle_timeout: 485m"
	halfLife       = "half_life: 2d"
	nestedFields   = `fields: {episode: the.episode, state: [site, the.state], next_state: [site, the.next_state], reward: the.reward,
		done: the.done, truncated: the.truncated, time: the.time, features: the.features, next_features: the.next_features}`
)

func keys(all ...string) string { return strings.Join(all, ", ") }

// finished logs are tidy, leave no episode open or cut short, and have no
// half-life. Their results never change.
var finished = []scenario{
	{name: "defaults"},
	{name: "defaults-at-gamma-1", model: "gamma: 1"},
	{name: "every-estimator", model: everyEstimator},
	{name: "tuned", model: "gamma: 0.8, estimators: [td, mcmi, lsmcmi, ml], td: {lambda: 0.5, alpha: 0.05}, seed: 7, feature_count: 3"},
	{name: "features-alone", model: "estimators: [lstd, lsmcmi]"},
	{name: "many-states", model: everyEstimator, log: play{states: 1500}},
	{name: "nested", model: keys(everyEstimator, nestedFields, "formats: {time_unit: s}, idle_timeout: 52w"), log: play{respell: nested}},
	{name: "rejects", model: everyEstimator, log: play{faults: faults{junk: 0.1}}},
	{name: "events-defaults", model: events, log: play{events: true}},
	{name: "events-every-estimator", model: keys(events, everyEstimator), log: play{events: true}},
	{name: "events-elapsed", model: "shape: events, gamma: 1, reward_from: elapsed, terminal_states: [closed]", log: play{events: true, respell: closed}},
	{name: "events-conversion", model: "shape: events, terminal_states: [closed, s3], state_rewards: {s3: 100, s4: -1}", log: play{events: true, respell: closed}},
	{name: "events-local", model: keys(events, "formats: {date_order: dmy, decimal: comma, encoding: windows-1251}"), log: play{events: true, respell: local}},
}

var (
	mess = faults{cut: 0.03, silence: 0.03, skip: 0.03, late: 0.02, junk: 0.02}
	// tight is reached by each of its limits.
	tight = "states: 11, edges: 40, open_episodes: 15, episode_length: 6"
)

// corrected is the tolerance where visits wait for their outcome. Release 471c12f
// left out those that were unfinished, and weighed the others by their ends.
const corrected = 0.25

// untidy logs have episodes that are open or cut short, or a half-life.
var untidy = slices.Concat(matrix("transitions", "shape: transitions", false), matrix("events", events, true), []scenario{
	{name: "breaks", model: everyEstimator, log: play{faults: faults{skip: 0.1}}},
	{name: "truncation", model: "gamma: 1", log: play{faults: faults{cut: 0.1}}},
	{name: "half-life-alone", model: keys(everyEstimator, halfLife)},
	{name: "idle-ends", model: keys(everyEstimator, idle, "on_idle: end"), log: play{faults: faults{silence: 0.1}}, tolerance: corrected},
	{name: "idle-truncates", model: keys(events, idle, "on_idle: truncate, gamma: 1"), log: play{events: true, faults: faults{silence: 0.1}}, tolerance: corrected},
	{name: "limits", model: everyEstimator, limits: tight, log: play{faults: mess}},
	{name: "events-limits", model: keys(events, everyEstimator), limits: "open_episodes: 15, episode_length: 6", log: play{events: true, faults: mess}, tolerance: 2 * corrected},
})

// matrix has one shape with every estimator and the default ones, with and
// without an idle timeout and a half-life.
func matrix(name, shape string, events bool) []scenario {
	rows := []scenario{{name: "messy-" + name, model: shape, log: play{events: events, faults: mess}}}
	if events {
		rows[0].tolerance = corrected
	}
	for _, option := range [][2]string{{"every-estimator", everyEstimator}, {"idle", idle}, {"half-life", halfLife}} {
		for _, row := range rows {
			row.name, row.model = row.name+"-"+option[0], keys(row.model, option[1])
			rows = append(rows, row)
		}
	}
	return rows
}

const (
	sessions = "shape: events, " + idle
	tickets  = "shape: events, gamma: 1, reward_from: elapsed, terminal_states: [closed]"
	delay    = "max_delay: 325m"
	acting   = "fields: {action: action}"
	withLSPI = "estimators: [ml, mc, mcmi, td, lstd, lsmcmi, lspi]"
)

var (
	// live logs stop in the midst of traffic, and have enough visits for caveats.
	liveSessions = play{events: true, episodes: 500, live: true, faults: faults{silence: 0.1}}
	liveTickets  = play{events: true, episodes: 500, live: true, respell: closed}
)

// Error bars are exact up to 32 states, and 256 have a life table each from the start.
const (
	overExact  = 60
	overTables = 300
)

// ofSecond has what the second release brought.
var ofSecond = since(second, []scenario{
	{name: "open-sessions", model: keys(sessions, everyEstimator), log: liveSessions},
	{name: "open-sessions-half-life", model: keys(sessions, everyEstimator, "half_life: 10h"), log: liveSessions}, // over 32 of them, so that sums are rescaled
	{name: "open-sessions-truncated", model: keys(sessions, "on_idle: truncate, gamma: 1"), log: liveSessions},
	{name: "open-sessions-probed", model: keys(sessions, halfLife), log: liveSessions.over(overExact)},
	{name: "open-sessions-wide", model: keys(sessions, "gamma: 1"), log: play{events: true, states: overTables, episodes: 2000, hub: true, live: true, faults: faults{silence: 0.1}}},
	{name: "open-sessions-young", model: "shape: events, gamma: 1, idle_timeout: 4805m", log: play{events: true, episodes: 30, live: true}},
	{name: "open-transitions", model: keys(idle, everyEstimator, "on_idle: end"), log: play{episodes: 500, live: true, faults: faults{silence: 0.1}}},
	{name: "open-tickets", model: tickets, log: liveTickets},
	{name: "open-tickets-half-life", model: keys(tickets, halfLife, "state_rewards: {s3: 600}"), log: liveTickets},
	{name: "open-tickets-wide", model: tickets, log: liveTickets.over(overTables)},
	{name: "open-tickets-stuck", model: tickets, log: play{events: true, episodes: 500, live: true, respell: closed, faults: faults{silence: 0.03}}},
	{name: "max-delay", model: keys(idle, everyEstimator, acting, delay), log: play{actions: true, live: true, faults: mess}},
	{name: "max-delay-of-events", model: keys(sessions, "estimators: [mc, td, lstd]", delay), log: play{events: true, live: true, faults: mess}},
	{name: "max-delay-of-open-visits", model: keys(sessions, delay, "history: 2"), log: play{events: true, live: true, faults: mess}, filesOnly: true},
	{name: "ids", model: keys(sessions, "fields: {id: [episode, time]}"), log: play{events: true, live: true, faults: faults{resent: 0.1}}},
	{name: "repeats-merged", model: keys(sessions, "repeats: merge, state_rewards: {s3: 5}"), log: play{events: true, live: true, faults: faults{stay: 0.3}}},
	{name: "after-end-ignored", model: keys(sessions, "terminal_states: [s3], after_end: ignore"), log: liveSessions},
	{name: "after-end-restarts", model: keys(sessions, "terminal_states: [s3]"), log: liveSessions},

	{name: "history", model: keys(everyEstimator, "history: 2", delay), log: play{faults: mess}},
	{name: "history-of-events", model: keys(sessions, "history: 3, gamma: 1"), log: play{events: true, live: true, faults: mess}},
	{name: "not-markov", model: "gamma: 1", log: play{episodes: 1500, hidden: 20}},

	{name: "actions", model: keys(acting, withLSPI), log: play{actions: true, episodes: 600}},
	{name: "actions-messy", model: keys(acting, withLSPI, halfLife, "goal: min"), log: play{actions: true, episodes: 600, live: true, faults: mess}},
	{name: "actions-probed", model: keys(acting, "gamma: 1"), log: play{actions: true, episodes: 1000, states: overExact}},
	{name: "actions-of-sessions", model: keys(sessions, acting, withLSPI, halfLife), log: liveSessions.acting()},
	{name: "actions-of-sessions-wide", model: keys(sessions, acting, "repeats: merge"), log: play{events: true, actions: true, states: overTables, episodes: 2000, hub: true, live: true, faults: faults{silence: 0.1, stay: 0.1}}},
	{name: "actions-of-tickets", model: keys(tickets, acting), log: liveTickets.acting()},
	{name: "actions-that-linger", model: acting, log: play{actions: true, episodes: 1000, lingering: 20}},
	{name: "actions-weighted", model: "fields: {action: action, weight: count}", log: play{actions: true, respell: counted}},
	{name: "actions-limits", model: acting, limits: tight, log: play{actions: true, faults: mess}},
	{name: "lspi-alone", model: keys(acting, "estimators: [lspi], gamma: 0.9"), log: play{actions: true}},

	{name: "weights", model: "fields: {weight: count}", log: play{respell: counted}},
	{name: "weights-half-life", model: keys("fields: {weight: count}", halfLife), log: play{states: overExact, respell: counted}},
	{name: "paths", model: "shape: paths, gamma: 1", log: play{paths: true}},
	{name: "paths-with-history", model: keys("shape: paths, history: 2, repeats: merge, state_rewards: {s3: -1}", halfLife,
		"fields: {path: path, conversions: conversions, nulls: nulls, reward: reward}"), log: play{paths: true, faults: faults{stay: 0.2}}},

	{name: "shaped", model: `each: batch, derive: {state: 'site + "/" + page'}, where: reward < 9`, log: play{respell: batched}},
	{name: "avro", model: keys(sessions, acting, everyEstimator, "format: avro"), log: liveSessions.acting(), avro: true},
})

func since(commit string, all []scenario) []scenario {
	for i := range all {
		all[i].since = commit
	}
	return all
}

// scenarios lists those that a release can run.
func scenarios(old release.Build) []scenario {
	return slices.DeleteFunc(slices.Concat(finished, untidy, ofSecond), func(s scenario) bool { return !includes(old, s.since) })
}

// selection gives each scenario a subtest, though one daemon runs many. So -run can pick
// among them, and each reports its own differences.
type selection struct {
	scenarios []scenario
	checks    map[string][]func(*testing.T)
}

// selectAmong keeps the scenarios that -run picks. Their subtests wait for t's function to return.
func selectAmong(t *testing.T, all []scenario) *selection {
	picked := &selection{checks: make(map[string][]func(*testing.T))}
	for _, s := range all {
		t.Run(s.name, func(t *testing.T) {
			picked.scenarios = append(picked.scenarios, s)
			t.Parallel()
			if len(picked.checks[s.name]) == 0 {
				t.Fatal("it did not run")
			}
			for _, check := range picked.checks[s.name] {
				check(t)
			}
		})
	}
	return picked
}

// compare leaves a comparison to a scenario's subtest.
func (picked *selection) compare(s scenario, c comparison, what string, got, want any) {
	picked.checks[s.name] = append(picked.checks[s.name], func(t *testing.T) { c.check(t, what, got, want) })
}

// entry is the scenario's entry in the models of a configuration file.
func (s scenario) entry(name, topic string) string {
	return fmt.Sprintf("{name: %s, topic: %q, %s}", name, topic, s.model)
}

func configFile(t *testing.T, limits string, entries ...string) string {
	return testkit.WriteFile(t, "config.yaml", fmt.Sprintf("{limits: {%s}, models: [%s]}", limits, keys(entries...)))
}

// flags spells the model as flags: each is named after the last part of its key.
func (s scenario) flags(t *testing.T) (flags []string) {
	var model map[string]any
	testkit.Must(t, yaml.Unmarshal([]byte("{"+s.model+"}"), &model))
	for _, section := range []string{"td", "fields", "formats"} {
		inner, _ := model[section].(map[string]any)
		maps.Copy(model, inner)
		delete(model, section)
	}
	for key, value := range model {
		if key == "format" { // --format is that of the output
			key = "record_format"
		}
		var items []string
		switch v := value.(type) {
		case []any:
			for _, item := range v {
				items = append(items, fmt.Sprint(item))
			}
		case map[string]any:
			for name, item := range v {
				items = append(items, fmt.Sprint(name, "=", item))
			}
		default:
			items = []string{fmt.Sprint(v)}
		}
		flags = append(flags, "--"+strings.ReplaceAll(key, "_", "-")+"="+strings.Join(items, ","))
	}
	return flags
}
