package engine

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
)

// highShare is the share of records from which a fault is more than noise.
const highShare = 0.05

type warnings []status.Warning

func (w *warnings) add(code, message string) {
	*w = append(*w, status.Warning{Code: code, Message: message})
}

// warnings lists what could make the values wrong without anything failing.
func (l *learner) warnings(p *progress, s *online.Stats) (w warnings) {
	recent := p.Window.recent(totals(p, s))
	warnOfMemory(&w, s)
	l.warnOfFields(&w, p, recent)
	l.warnOfInput(&w, p, recent)
	l.warnOfPlaceholders(&w, recent)
	l.warnOfEarlyTimes(&w, recent)
	l.warnOfURLs(&w, recent, s)
	l.warnOfNamedStates(&w, s)
	l.warnOfEpisodes(&w, recent)
	l.warnOfPaths(&w, s)
	l.warnOfValues(&w, s)
	l.warnOfEstimators(&w, s)
	l.warnOfBias(&w, s)
	warnOfNewcomers(&w, s)
	return w
}

func high(part, whole uint64) bool { return part > 0 && float64(part) >= highShare*float64(whole) }

// counted spells a number of records or episodes in the window.
func (l *learner) counted(n uint64, things string) string {
	if l.live {
		return fmt.Sprintf("%d recent %s", n, things)
	}
	return fmt.Sprintf("%d %s", n, things)
}

func (l *learner) warnOfFields(w *warnings, p *progress, recent counts) {
	var faults []string
	var advice string
	if missing := l.schema.Missing(p.Fields); len(missing) > 0 && p.read() > 0 {
		faults = append(faults, "no record so far has the field "+strings.Join(missing, ", nor "))
		advice = l.schema.Advice()
	}
	for _, field := range slices.Sorted(maps.Keys(p.Watches)) {
		switch watch := p.Watches[field]; {
		case l.live && watch.Lapsed:
			faults = append(faults, watch.describe(field, "the latest"))
		case !l.live && watch.longest.Run.Of > 0:
			faults = append(faults, watch.longest.describe(field, "a later run of"))
		}
	}
	if len(faults) > 0 {
		w.add("field_missing", strings.Join(faults, "; ")+"; check the field mapping, and whether a producer has changed"+advice)
	}

	if n := recent[countFiltered]; n > 0 && recent[countRecords] == 0 && (p.Accepted == 0 || n >= uint64(stepRecords)) {
		w.add("all_filtered", "where left out all of "+l.counted(n, "records")+"; check its fields, and the spelling and type of its values")
	}

	records, unlinked := recent[countRecords], recent[countUnlinked]
	if l.lacksNext(p) && recent[countMissingField] > 0 {
		w.add("looks_like_events", "no record has a next state; if these are events, set shape: events (--shape events)"+l.schema.Advice())
	} else if !l.config.Events && unlinked > records {
		w.add("looks_like_events", l.counted(unlinked, "records")+" have no next state; if these are events, they need a model with shape: events (--shape events)")
	}
	if l.live && l.settings.Topic == "" && l.config.ElapsedReward && records > 0 {
		const effect = ", so elapsed rewards are the times between requests; map fields.time (--time)"
		if !slices.Contains(p.Fields, cmp.Or(l.settings.Fields.Time, "time")) {
			w.add("no_times", "no record so far has a time"+effect)
		} else if high(recent[countUntimed], records) {
			w.add("no_times", l.counted(recent[countUntimed], "records")+" have no time"+effect)
		}
	}
}

func (l lapse) describe(field, which string) string {
	return fmt.Sprintf("the field %q was in %.3g%% of records, but is in only %d of %s %d", field, 100*l.Usual.ratio(), l.Run.Filled, which, l.Run.Of)
}

func (l *learner) warnOfInput(w *warnings, p *progress, recent counts) {
	rejected, commonest := recent.rejected()
	if read := recent[countRecords] + rejected; high(rejected, read) {
		w.add("many_rejects", fmt.Sprintf("%d of %s were rejected, most as %s", rejected, l.counted(read, "records"), commonest))
	}
	if n := recent[countOverLimit]; n > 0 {
		w.add("over_limit", l.counted(n, "records")+" were rejected for passing a limit; the rejects say which, and limits in the config raises it")
	}
	if n := recent[countPostdated]; n > 0 {
		w.add("future_times", l.counted(n, "records")+" are dated more than a day in the future; check the producers' clocks and formats.time_unit")
	}
	if p.Gaps > 0 {
		w.add("records_missed", fmt.Sprintf("gaps in the topic were skipped, with %d offsets known to be missed; the latest: %s", p.Missed, p.LastGap))
	}
}

// warnOfNamedStates checks the states that the settings name, which are easy to misspell.
func (l *learner) warnOfNamedStates(w *warnings, s *online.Stats) {
	if s.States == 0 {
		return
	}
	unseen := l.estimates.Unseen()
	var quoted []string
	for _, state := range unseen {
		if l.config.Events || !slices.Contains(l.config.TerminalStates, state) {
			quoted = append(quoted, strconv.Quote(state))
		}
	}
	if len(quoted) > 0 {
		w.add("state_unseen", "no record so far is in the state "+strings.Join(quoted, ", nor ")+", which terminal_states or state_rewards names; check the spelling and the case")
	}
	for _, state := range l.config.TerminalStates {
		if l.config.StateRewards[state] != 0 && !l.config.Events && slices.Contains(unseen, state) {
			w.add("reward_never_paid", fmt.Sprintf("state_rewards for %q is never paid, because a transition into a terminal state ends the episode without a visit; put the reward on that transition, or use shape: events", state))
		}
	}
}

func (l *learner) warnOfPaths(w *warnings, s *online.Stats) {
	if l.config.Paths && s.Episodes > 1 && s.Transitions == s.Episodes {
		w.add("paths_unsplit", `no path so far has more than one step; steps are parted by ">", so replace any other mark, as with --derive 'path=replace(path, ",", ">")'`)
	}
}

// lacksNext reports whether records were refused for want of a field, while
// none has had a next state.
func (l *learner) lacksNext(p *progress) bool {
	f := l.settings.Fields
	next := slices.Concat(f.NextState, f.NextFeatures, []string{"next_state", "next_features"})
	return !l.config.Events && !l.config.Paths && p.Rejected["missing_field"] > 0 && !slices.ContainsFunc(next, func(field string) bool { return slices.Contains(p.Fields, field) })
}

// lostToHistory continues the warning of evicted episodes.
func (l *learner) lostToHistory() string {
	if l.config.History > 1 && l.config.MaxDelay > 0 {
		return "; this also counts the held records that were dropped because limits.states or limits.edges had no room for their history"
	}
	return ""
}

func (l *learner) warnOfEpisodes(w *warnings, recent counts) {
	records := recent[countRecords]
	if n := recent[countBreaks]; high(n, records) {
		w.add("many_breaks", fmt.Sprintf("%d of %s do not start where their episode left off; check that episode names one episode, and that its records come in order", n, l.counted(max(n, records), "records")))
	}
	if n := recent[countOutOfOrder]; high(n, records) {
		advice := "set max_delay (--max-delay) to wait for late ones"
		if l.config.MaxDelay > 0 {
			advice = fmt.Sprintf("set a max_delay (--max-delay) longer than %v", l.config.MaxDelay)
		}
		w.add("out_of_order", fmt.Sprintf("%d of %s are older than an earlier one of their episode, and were taken in the order they came; %s", n, l.counted(max(n, records), "records"), advice))
	}
	if n := recent[countNameless]; l.config.Events && high(n, records) {
		w.add("no_episode", l.counted(n, "events")+" name no episode, and were read as one stream; map fields.episode (--episode)")
	}
	if n := recent[countSplit]; n > 0 && n >= recent[countEpisodes]/1000 {
		w.add("split_episodes", l.counted(n, "episodes")+" were seen in several partitions, so their records are read as separate episodes; the producer must key by episode")
	}
	if n := recent[countRestarted]; n > 0 && 100*n >= recent[countEpisodes] {
		w.add("events_after_end", l.counted(n, "episodes")+" went on after a terminal state, and what followed was read as a new episode; if it belongs to the one that ended, set after_end: ignore (--after-end ignore)")
	}
	if n := recent[countSilenced]; n > 0 {
		w.add("traffic_stopped", "the records stopped in the midst of traffic for longer than idle_timeout, and the episodes then in progress were counted as ended; if the producer was down, values are too low for that")
	}
	if n := recent[countEvicted]; n > 0 {
		w.add("episodes_evicted", l.counted(n, "episodes")+" were truncated, longest idle first, to stay within limits.open_episodes or limits.memory; raise that, or set idle_timeout"+l.lostToHistory())
	}
	if n := recent[countOverlong]; n > 0 {
		w.add("episodes_overlong", fmt.Sprintf("episodes reached limits.episode_length %d times in %s, and their visits were paid as if truncated; raise it, or lower gamma", n, l.counted(records, "records")))
	}
}
