package inspect

import (
	"cmp"
	"maps"
	"slices"
	"time"
)

// guessContext suggests the fields that are left over and may tell of an episode's future.
func (g *guesser) guessContext() {
	const most = 8
	if g.episode == nil || g.state == nil {
		return
	}
	episodes := g.orderedEpisodes()
	var paths []string
	for _, c := range slices.Clone(g.free) {
		if len(paths) < most && g.describes(c, len(episodes)) && !determines(g.state, c) && !g.leaks(c, episodes) {
			paths = append(paths, g.take(c).path)
		}
	}
	if len(paths) > 0 {
		g.fields.set("context", list(paths), "for forecasts; drop any that was filled in after the event")
	}
}

// orderedEpisodes lists each episode's records by time, or else as they came.
func (g *guesser) orderedEpisodes() [][]int {
	times := make(map[int]time.Time)
	if g.time != nil {
		r := newReader(g.clock.formats)
		for record, value := range g.time.values {
			times[record], _ = r.time(value)
		}
	}
	episodes := slices.Collect(maps.Values(g.episodes()))
	for _, records := range episodes {
		slices.SortFunc(records, func(a, b int) int { return cmp.Or(times[a].Compare(times[b]), a-b) })
	}
	return episodes
}

// describes reports whether c is mostly filled, and is a quantity or has a few values that episodes share.
func (g *guesser) describes(c *column, episodes int) bool {
	const few, sharers = 50, 3
	if _, isTime := c.clock(); isTime || c == g.time || !g.usual(c) || len(c.counts) < 2 {
		return false
	} else if len(c.counts) <= min(few, episodes/sharers) {
		return idNames.rank(c.path) == 0 || g.steady(c) // a plan's id, but not a step's number
	}
	return c.numeric() && idNames.rank(c.path) == 0 && episodeRank(c.path) == 0 && !c.serial()
}

// serial reports whether the values are whole numbers that never repeat, as a row's are.
func (c *column) serial() bool {
	return len(c.counts) == len(c.values) && c.mostly(func(value string) bool {
		return !slices.ContainsFunc([]byte(value), func(b byte) bool { return b < '0' || b > '9' })
	})
}

// determines reports whether records that agree in one column agree in the other.
func determines(one, other *column) bool {
	follows := make(map[string]string)
	for record, value := range one.values {
		if known, seen := follows[value]; seen && known != other.values[record] {
			return false
		}
		follows[value] = other.values[record]
	}
	return true
}

// leaks reports whether c seems to be known only with the outcome: by its name, because it says
// nothing until an episode's last record, or because its first record foretells the last state.
func (g *guesser) leaks(c *column, episodes [][]int) bool {
	if slices.ContainsFunc(wordsOf(c.path), outcomeWords.has) {
		return true
	}
	early := make(map[string]bool)
	var long int
	for _, records := range episodes {
		for _, record := range records[:len(records)-1] {
			early[c.values[record]] = true
		}
		long += min(1, len(records)-1)
	}
	return long > 0 && len(early) < 2 || g.foretells(c, episodes)
}

// foretells reports whether c's first value removes nearly all of the errors in guessing
// an episode's last state: Goodman and Kruskal's lambda.
func (g *guesser) foretells(c *column, episodes [][]int) bool {
	const sharers, evidence, mostLeft = 3, 10, 0.2
	type pair struct{ value, last string }
	pairs, lasts, best := make(map[pair]int), make(map[string]int), make(map[string]int)
	var long, commonest int
	for _, records := range episodes {
		if len(records) > 1 {
			p := pair{c.values[records[0]], g.state.values[records[len(records)-1]]}
			pairs[p]++
			lasts[p.last]++
			long, commonest, best[p.value] = long+1, max(commonest, lasts[p.last]), max(best[p.value], pairs[p])
		}
	}
	blind, informed := long-commonest, long
	for _, right := range best {
		informed -= right
	}
	return sharers*len(best) <= long && blind >= evidence && float64(informed) <= mostLeft*float64(blind)
}
