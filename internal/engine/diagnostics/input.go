package diagnostics

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/cusum"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/online"
)

func (m *Model) warnOfFields(w *Warnings, p *progress.Progress, recent progress.Counts) {
	var faults []string
	var advice string
	if missing := m.Schema.Missing(p.Fields); len(missing) > 0 && p.Read() > 0 {
		faults = append(faults, "no record so far has the field "+strings.Join(missing, ", nor "))
		advice = m.Schema.Advice()
	}
	for _, field := range slices.Sorted(maps.Keys(p.Presence)) {
		switch test := p.Presence[field]; {
		case m.Live && test.Alarm:
			faults = append(faults, describeShift(test.Shift, field, "the latest"))
		case !m.Live && test.Longest().Run.Of > 0:
			faults = append(faults, describeShift(test.Longest(), field, "a later run of"))
		}
	}
	if len(faults) > 0 {
		w.Add("field_missing", strings.Join(faults, "; ")+"; check the field mapping, and whether a producer has changed"+advice)
	}

	if n := recent[progress.Filtered]; n > 0 && recent[progress.Records] == 0 && (p.Accepted == 0 || n >= progress.StepRecords) {
		w.Add("all_filtered", "where left out all of "+m.counted(n, "records")+"; check its fields, and the spelling and type of its values")
	}

	records, unlinked := recent[progress.Records], recent[progress.Unlinked]
	if LacksNext(m.Compiled, p) && recent[progress.MissingField] > 0 {
		w.Add("looks_like_events", "no record has a next state; if these are events, set shape: events (--shape events)"+m.Schema.Advice())
	} else if !m.Online.Events && unlinked > records {
		w.Add("looks_like_events", m.counted(unlinked, "records")+" have no next state; if these are events, they need a model with shape: events (--shape events)")
	}
	if m.Live && m.Settings.Topic == "" && m.Online.ElapsedReward && records > 0 {
		const effect = ", so elapsed rewards are the times between requests; map fields.time (--time)"
		if !slices.Contains(p.Fields, cmp.Or(m.Settings.Fields.Time, "time")) {
			w.Add("no_times", "no record so far has a time"+effect)
		} else if high(recent[progress.Untimed], records) {
			w.Add("no_times", m.counted(recent[progress.Untimed], "records")+" have no time"+effect)
		}
	}
}

func describeShift(shift cusum.Shift, field, which string) string {
	return fmt.Sprintf("the field %q was in %.3g%% of records, but is in only %d of %s %d", field, 100*shift.Usual.Rate(), shift.Run.Filled, which, shift.Run.Of)
}

func (m *Model) warnOfInput(w *Warnings, p *progress.Progress, recent progress.Counts) {
	rejected, commonest := recent.Rejected()
	if read := recent[progress.Records] + rejected; high(rejected, read) {
		w.Add("many_rejects", fmt.Sprintf("%d of %s were rejected, most as %s", rejected, m.counted(read, "records"), commonest))
	}
	if n := recent[progress.OverLimit]; n > 0 {
		w.Add("over_limit", m.counted(n, "records")+" were rejected for passing a limit; the rejects say which, and limits in the config raises it")
	}
	if n := recent[progress.Postdated]; n > 0 {
		w.Add("future_times", m.counted(n, "records")+" are dated more than a day in the future; check the producers' clocks and formats.time_unit")
	}
	if p.Gaps > 0 {
		w.Add("records_missed", fmt.Sprintf("gaps in the topic were skipped, with %d offsets known to be missed; the latest: %s", p.Missed, p.LastGap))
	}
}

// warnOfNamedStates checks the states that the settings name, which are easy to misspell.
func (m *Model) warnOfNamedStates(w *Warnings, s *online.Stats) {
	if s.States == 0 {
		return
	}
	unseen := m.Estimates.Unseen()
	var quoted []string
	for _, state := range unseen {
		if m.Online.Events || !slices.Contains(m.Online.TerminalStates, state) {
			quoted = append(quoted, strconv.Quote(state))
		}
	}
	if len(quoted) > 0 {
		w.Add("state_unseen", "no record so far is in the state "+strings.Join(quoted, ", nor ")+", which terminal_states or state_rewards names; check the spelling and the case")
	}
	for _, state := range m.Online.TerminalStates {
		if m.Online.StateRewards[state] != 0 && !m.Online.Events && slices.Contains(unseen, state) {
			w.Add("reward_never_paid", fmt.Sprintf("state_rewards for %q is never paid, because a transition into a terminal state ends the episode without a visit; put the reward on that transition, or use shape: events", state))
		}
	}
}

func (m *Model) warnOfPaths(w *Warnings, s *online.Stats) {
	if m.Online.Paths && s.Episodes > 1 && s.Transitions == s.Episodes {
		w.Add("paths_unsplit", `no path so far has more than one step; steps are parted by ">", so replace any other mark, as with --derive 'path=replace(path, ",", ">")'`)
	}
}

// LacksNext reports whether records were refused for want of a field, while
// none has had a next state.
func LacksNext(m *config.Compiled, p *progress.Progress) bool {
	f := m.Settings.Fields
	next := slices.Concat(f.NextState, f.NextFeatures, []string{"next_state", "next_features"})
	return !m.Online.Events && !m.Online.Paths && p.Rejected["missing_field"] > 0 && !slices.ContainsFunc(next, func(field string) bool { return slices.Contains(p.Fields, field) })
}

// lostToHistory continues the warning of evicted episodes.
func (m *Model) lostToHistory() string {
	if m.Online.History > 1 && m.Online.MaxDelay > 0 {
		return "; this also counts the held records that were dropped because limits.states or limits.edges had no room for their history"
	}
	return ""
}

func (m *Model) warnOfEpisodes(w *Warnings, recent progress.Counts) {
	records := recent[progress.Records]
	if n := recent[progress.Breaks]; high(n, records) {
		w.Add("many_breaks", fmt.Sprintf("%d of %s do not start where their episode left off; check that episode names one episode, and that its records come in order", n, m.counted(max(n, records), "records")))
	}
	if n := recent[progress.OutOfOrder]; high(n, records) {
		advice := "set max_delay (--max-delay) to wait for late ones"
		if m.Online.MaxDelay > 0 {
			advice = fmt.Sprintf("set a max_delay (--max-delay) longer than %v", m.Online.MaxDelay)
		}
		w.Add("out_of_order", fmt.Sprintf("%d of %s are older than an earlier one of their episode, and were taken in the order they came; %s", n, m.counted(max(n, records), "records"), advice))
	}
	if n := recent[progress.Nameless]; m.Online.Events && high(n, records) {
		w.Add("no_episode", m.counted(n, "events")+" name no episode, and were read as one stream; map fields.episode (--episode)")
	}
	if n := recent[progress.Split]; n > 0 && n >= recent[progress.Episodes]/1000 {
		w.Add("split_episodes", m.counted(n, "episodes")+" were seen in several partitions, so their records are read as separate episodes; the producer must key by episode")
	}
	if n := recent[progress.Restarted]; n > 0 && 100*n >= recent[progress.Episodes] {
		w.Add("events_after_end", m.counted(n, "episodes")+" went on after a terminal state, and what followed was read as a new episode; if it belongs to the one that ended, set after_end: ignore (--after-end ignore)")
	}
	if n := recent[progress.Silenced]; n > 0 {
		w.Add("traffic_stopped", "the records stopped in the midst of traffic for longer than idle_timeout, and the episodes then in progress were counted as ended; if the producer was down, values are too low for that")
	}
	if n := recent[progress.Evicted]; n > 0 {
		w.Add("episodes_evicted", m.counted(n, "episodes")+" were truncated, longest idle first, to stay within limits.open_episodes or limits.memory; raise that, or set idle_timeout"+m.lostToHistory())
	}
	if n := recent[progress.Overlong]; n > 0 {
		w.Add("episodes_overlong", fmt.Sprintf("episodes reached limits.episode_length %d times in %s, and their visits were paid as if truncated; raise it, or lower gamma", n, m.counted(records, "records")))
	}
}
