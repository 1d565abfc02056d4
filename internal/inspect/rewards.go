package inspect

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// This file guesses what is earned, and what ends an episode.

func (g *guesser) guessReward() (found bool) {
	reward := g.take(g.pick(rewardNames.rank, func(c *column) bool {
		return c.path == "reward" || c.numeric() && !g.changeLog && !g.steady(c)
	}))
	g.mapField("reward", reward)
	return reward != nil
}

func (g *guesser) finishTransitions(next, done *column) {
	const fewEnds = 10
	if !g.guessReward() {
		g.fields.set("reward", "", "no field looks like one; name it here, or set state_rewards")
	}
	if weight := g.pick(weightNames.rank, func(c *column) bool { return g.episode == nil && g.usual(c) && c.numeric() }); weight != nil {
		g.mapField("weight", weight)
		g.rest.set("estimators", "[ml]", "")
	}
	var ends []string
	if done == nil && g.state != nil && !g.partial {
		ends = slices.DeleteFunc(next.commonest(), func(state string) bool { return g.state.counts[state] > 0 })
	}
	g.source.set("shape", "transitions", "")
	switch {
	case done != nil:
		g.rest.set("gamma", "1", "")
	case len(ends) > 0 && len(ends) <= fewEnds:
		g.rest.set("terminal_states", list(ends), "nothing follows these")
		g.rest.set("gamma", "1", "")
	default:
		g.rest.set("gamma", "0.95", "no episode was seen to end, so the future is discounted")
	}
}

func (g *guesser) finishEvents(done *column) {
	g.source.set("shape", "events", "")
	if g.episode == nil {
		g.fields.set("episode", "", "no field looks like one; name the session, case or user here")
	}
	goals, ends := g.statesNamed(goalStates), g.statesNamed(endStates)
	if len(g.statesNamed(names{"delivered"})) == 0 {
		ends = append(ends, g.statesNamed(names{"shipped"})...)
	}
	switch {
	case g.guessReward():
	case len(goals) > 0:
		g.rest.set("state_rewards", "{"+scalar(goals[0])+": 1}", "a value is the chance of getting there")
		g.rest.set("after_end", "ignore", "")
		ends = append(goals[:1], ends...)
	case g.time != nil || g.live:
		g.rest.set("reward_from", "elapsed", "a value is the time still to go")
	default:
		g.fields.set("reward", "", "no field looks like one; name it here, or set state_rewards")
	}
	if g.changeLog {
		g.rest.set("repeats", "merge", "a change to another column is no new visit")
	}
	if len(ends) > 0 {
		g.rest.set("terminal_states", list(ends), "")
	}
	if done == nil && (len(ends) == 0 || len(goals) > 0) {
		g.rest.set("idle_timeout", g.idleTimeout(), "an episode ends after this long without an event")
	}
	g.rest.set("gamma", "1", "")
}

// statesNamed leaves out URLs that routing would change.
func (g *guesser) statesNamed(n names) []string {
	if g.state == nil {
		return nil
	}
	return slices.DeleteFunc(g.state.commonest(), func(state string) bool { return !n.has(state) || strings.ContainsAny(state, "?#") })
}

// idleTimeout is a web session's if the waits look like one's, and else twice the longest. But
// most of the log's episodes must have time to go idle, or their ends would all be guessed.
func (g *guesser) idleTimeout() string {
	const session, day, longest = 30 * time.Minute, 24 * time.Hour, 3650
	var waits []time.Duration
	var starts []time.Time
	if g.time != nil {
		r := newReader(g.clock.formats)
		for _, records := range g.episodes() {
			var times []time.Time
			for _, record := range records {
				if t, ok := r.time(g.time.values[record]); ok && !t.IsZero() {
					times = append(times, t)
				}
			}
			slices.SortFunc(times, time.Time.Compare)
			starts = append(starts, times[:min(1, len(times))]...)
			for i := 1; i < len(times); i++ {
				waits = append(waits, times[i].Sub(times[i-1]))
			}
		}
	}
	slices.Sort(waits)
	if len(waits) == 0 || waits[len(waits)*9/10] < session {
		return "30m"
	}
	slices.SortFunc(starts, time.Time.Compare)
	usual, most := waits[len(waits)*99/100], waits[len(waits)-1]
	half := min(most, max(usual, starts[len(starts)-1].Sub(starts[len(starts)/2])/2))
	return fmt.Sprintf("%dd", min(int(half/(day/2))+1, longest))
}
