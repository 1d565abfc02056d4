package inspect

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/outline"
)

// guesser picks fields by their names, and checks each against its values.
type guesser struct {
	*columns
	draft
	// free has the columns that may yet be given a part.
	free []*column

	episode, state, time *column // nil if there is none
	clock                clock
	// changeLog means that records are versions of a row, so amounts in them stand, and are not earned.
	changeLog bool
	// partial means that more records may follow, and live that Kafka gives each a time.
	partial, live bool
}

// Guess returns a configuration to start from. It keeps the topic and the encodings of given.
func (s *Sample) Guess(given config.Model) string {
	g := newGuesser(s.records, s.partial)
	best := stateRank(g.pickState())
	for _, array := range g.list {
		if len(array.elements) == 0 || 2*len(array.values) < g.records {
			continue
		}
		if rank := stateRank(newGuesser(array.elements, true).pickState()); rank > best {
			g, best = newGuesser(each(s.records, array.path), s.partial), rank
			g.source.set("each", scalar(array.path), "")
		}
	}
	g.keep(given)
	g.guess()
	return "# A guess, from the names and values above. Check every line.\n" + g.String()
}

func newGuesser(records []outline.Record, partial bool) *guesser {
	const maxDots = 8 // in the path of a field
	g := &guesser{columns: columnsOf(records), partial: partial}
	g.unpack()
	g.free = slices.DeleteFunc(slices.Clone(g.list), func(c *column) bool {
		return !c.scalar() || c.path == "" || c.path == keyPath || strings.Count(c.path, ".") > maxDots || slices.ContainsFunc(wordsOf(c.path), asideNames.has)
	})
	return g
}

// each makes a record of each element of an array, as the setting does.
func each(records []outline.Record, path string) (expanded []outline.Record) {
	const mostFields = 1_000_000
	fields := 0
	for _, record := range records {
		array, _ := record.Find(path)
		parent := slices.DeleteFunc(slices.Clone(record), func(f outline.Field) bool { return f.Path == path })
		for _, element := range array.Elements {
			fields += len(element) + len(parent)
			if fields > mostFields {
				return expanded
			}
			expanded = append(expanded, slices.Concat(element, parent))
		}
	}
	return expanded
}

func (g *guesser) keep(given config.Model) {
	g.live = given.Topic != ""
	for _, s := range []setting{{key: "topic", value: given.Topic}, {key: "format", value: given.Format}, {key: "schema", value: given.Schema}, {key: "message", value: given.Message}} {
		if s.value != "" && s != (setting{key: "format", value: "auto"}) {
			g.source.set(s.key, scalar(s.value), "")
		}
	}
	if given.Formats.Encoding != "" {
		g.formats.set("encoding", scalar(given.Formats.Encoding), "")
	}
	if len(given.Formats.Columns) > 0 {
		g.formats.set("columns", list(given.Formats.Columns), "")
	}
}

func (g *guesser) guess() {
	if g.guessPaths() {
		return
	}
	envelope, isDebezium := g.openEnvelope()
	next := g.take(g.pick(nextNames.rank, g.sharesValues))
	g.guessEpisode()
	g.guessTime()
	if !g.guessSegment() && !g.guessFieldHistory() {
		g.guessState(next == nil)
	}
	if isDebezium {
		g.guessDeletes(envelope)
	}
	done := g.take(g.pick(doneNames.rank, func(c *column) bool { return len(c.counts) <= 2 }))
	g.mapField("next_state", next)
	g.mapField("done", done)
	if next != nil || done != nil && g.episode == nil || g.singleSteps(done) {
		g.finishTransitions(next, done)
	} else {
		g.finishEvents(done)
	}
	g.guessContext()
}

// pick returns the free column of highest rank that fits, or nil. Of equals it
// prefers the least nested, and then the first.
func (g *guesser) pick(rank func(path string) int, fits func(*column) bool) *column {
	ranked := slices.DeleteFunc(slices.Clone(g.free), func(c *column) bool { return rank(c.path) == 0 })
	slices.SortStableFunc(ranked, func(a, b *column) int {
		return cmp.Or(cmp.Compare(rank(b.path), rank(a.path)), cmp.Compare(strings.Count(a.path, "."), strings.Count(b.path, ".")))
	})
	if i := slices.IndexFunc(ranked, fits); i >= 0 {
		return ranked[i]
	}
	return nil
}

func anyName(string) int { return 1 }

func (g *guesser) take(c *column) *column {
	if g.free = slices.DeleteFunc(g.free, func(other *column) bool { return other == c }); c != nil && c.derive.key != "" {
		g.derive.set(c.derive.key, c.derive.value, "")
	}
	return c
}

func (g *guesser) mapField(part string, c *column) {
	if c != nil {
		g.fields.set(part, scalar(c.path), "")
	}
}

func (g *guesser) deriveState(name, expression string) {
	name = g.freeName(name)
	g.derive.set(name, scalar(expression), "")
	g.fields.set("state", name, "")
}

// usual reports whether most records have the field. A change log's deletions have none.
func (g *guesser) usual(c *column) bool {
	return 5*len(c.values) >= 4*g.records || g.changeLog && 2*len(c.values) >= g.records
}

// sharesValues reports whether c could hold the next state of some other column.
func (g *guesser) sharesValues(c *column) bool {
	return c.path == "next_state" || slices.ContainsFunc(g.free, func(other *column) bool {
		return other != c && stateNames.rank(other.path) > 0 && slices.ContainsFunc(c.commonest(), func(value string) bool { return other.counts[value] > 0 })
	})
}

func (g *guesser) guessEpisode() {
	recurs := func(c *column) bool { return g.usual(c) && len(c.counts) < len(c.values) }
	g.episode = g.take(cmp.Or(g.episode,
		g.pick(episodeRank, func(c *column) bool { return c.path == "episode" || recurs(c) && len(c.counts) > 1 }),
		g.pick(episodeRank, recurs)))
	if g.mapField("episode", g.episode); g.episode == nil {
		g.episode = g.byPath[keyPath]
		if g.episode != nil {
			g.fields.set("episode", "", "the message's key, unless a field is named here")
		}
	}
}

func (g *guesser) guessTime() {
	isTime := func(c *column) bool {
		_, ok := c.clock()
		return ok && g.usual(c)
	}
	passes := func(c *column) bool { return isTime(c) && !g.steady(c) }
	if g.time == nil {
		g.time = g.take(cmp.Or(g.pick(timeNames.rank, passes), g.pick(anyName, passes), g.pick(timeNames.rank, isTime)))
	}
	if g.mapField("time", g.time); g.time == nil {
		return
	}
	g.clock, _ = g.time.clock()
	switch {
	case g.clock.unsure:
		g.formats.set("date_order", "", "dmy or mdy; these dates do not settle it")
	case g.clock.formats.DateOrder != "":
		g.formats.set("date_order", g.clock.formats.DateOrder, "")
	case g.clock.formats.TimeUnit != "":
		g.formats.set("time_unit", g.clock.formats.TimeUnit, "")
	}
}

// episodes lists the records of each episode.
func (g *guesser) episodes() map[string][]int {
	episodes := make(map[string][]int)
	if g.episode != nil {
		for record, name := range g.episode.values {
			episodes[name] = append(episodes[name], record)
		}
	}
	return episodes
}

// steady reports whether nearly every episode repeats one value of c, other than 0.
func (g *guesser) steady(c *column) bool {
	var long, same int
	for _, records := range g.episodes() {
		if first := c.values[records[0]]; len(records) > 1 {
			long++
			if strings.Trim(first, "0.") != "" && !slices.ContainsFunc(records, func(r int) bool { return c.values[r] != first }) {
				same++
			}
		}
	}
	return long > 0 && 10*same >= 9*long
}

// singleSteps reports whether records end episodes that have only one.
func (g *guesser) singleSteps(done *column) bool {
	return done != nil && len(done.counts) == 1 && len(done.values) == g.records && len(g.episodes()) == g.records
}

func stateRank(c *column) int {
	if c == nil {
		return 0
	}
	return 1 + stateNames.rank(c.path)
}

func (g *guesser) pickState() *column {
	const few = 30
	fits := func(c *column) bool {
		if _, isTime := c.clock(); isTime || !g.usual(c) || len(c.counts) < 2 {
			return false
		}
		return c.urls() || len(c.counts) <= max(few, len(c.values)/5)
	}
	return cmp.Or(
		g.pick(names{"state"}.rank, func(c *column) bool { return strings.EqualFold(c.path, "state") && g.usual(c) }),
		g.pick(stateNames.rank, func(c *column) bool { return fits(c) && !c.within(100, 600) && (!g.steady(c) || g.changeLog) }), // not HTTP's status
		g.pick(anyName, func(c *column) bool {
			return fits(c) && !g.steady(c) && len(c.counts) < len(c.values) && c.only(outline.Text) && !c.numeric() && c.path != "key"
		}))
}

func (g *guesser) guessState(events bool) {
	g.state = g.take(cmp.Or(g.pickState(), g.pick(anyName, func(c *column) bool {
		const few = 30
		return g.usual(c) && len(c.counts) > 1 && len(c.counts) <= few && rewardNames.rank(c.path) == 0 && episodeRank(c.path) == 0 && c.within(0, few) && !g.steady(c)
	})))
	switch {
	case g.state == nil:
		if !g.guessZone() {
			g.fields.set("state", "", "no field looks like one; name it here")
		}
	case events && g.state.urls():
		g.deriveState("page", "route("+operand(g.state.path)+")")
	default:
		g.mapField("state", g.state)
	}
}

// guessZone makes states of the first coordinate of a position.
func (g *guesser) guessZone() bool {
	for _, c := range g.list {
		if !c.only(outline.Array) || !g.usual(c) || !listed("location, position, coordinates").has(c.path) {
			continue
		}
		var reach float64
		for value := range c.counts {
			first, _, _ := strings.Cut(strings.Trim(value, "[]"), ",")
			if x, err := strconv.ParseFloat(strings.TrimSpace(first), 64); err == nil {
				reach = max(reach, math.Abs(x))
			}
		}
		if reach > 0 {
			g.deriveState("zone", fmt.Sprintf("bucket(%s[0], %g)", operand(c.path), math.Pow10(int(math.Round(math.Log10(reach)))-1)))
			return true
		}
	}
	return false
}
