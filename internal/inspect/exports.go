package inspect

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// This file knows the layouts in which no single field is the state.

// openEnvelope recognises Debezium's change events, and narrows the choice of
// fields to the row after the change. The prefix leads to the envelope's members.
func (g *guesser) openEnvelope() (prefix string, ok bool) {
	for _, prefix := range []string{"", "payload."} {
		row := slices.DeleteFunc(slices.Clone(g.free), func(c *column) bool { return !strings.HasPrefix(c.path, prefix+"after.") })
		at := cmp.Or(g.byPath[prefix+"source.ts_ms"], g.byPath[prefix+"ts_ms"])
		if len(row) == 0 || at == nil && g.byPath[prefix+"op"] == nil {
			continue
		}
		g.free, g.time, g.changeLog = row, at, true
		if key := g.byPath[prefix+"after.id"]; key != nil { // rather than a customer's, which may recur more
			g.episode = g.take(key)
		}
		return prefix, true
	}
	return "", false
}

// guessDeletes gives a state to Debezium's deletions, which have only the row before.
func (g *guesser) guessDeletes(prefix string) {
	op := g.byPath[prefix+"op"]
	if op == nil || op.counts["d"] == 0 || g.state == nil || g.episode == nil {
		return
	}
	if key, inRow := strings.CutPrefix(g.episode.path, prefix+"after."); inRow {
		row := g.freeName("row")
		g.derive.set(row, scalar(fmt.Sprintf("%safter ?? %[1]sbefore", prefix)), "")
		g.fields.set("episode", scalar(row+"."+key), "")
	}
	g.deriveState("status", fmt.Sprintf(`%s == "d" ? "deleted" : %s`, op.path, operand(g.state.path)))
	g.state.counts["deleted"] += op.counts["d"]
}

// guessSegment recognises a stream in which pages have a name, and other events an event.
func (g *guesser) guessSegment() bool {
	kind, event, name := g.byPath["type"], g.byPath["event"], g.byPath["name"]
	if kind == nil || event == nil || kind.counts["track"] == 0 {
		return false
	}
	g.state = g.take(event)
	if name == nil {
		g.source.set("where", scalar(`type == "track"`), "")
		g.mapField("state", event)
	} else {
		g.source.set("where", scalar(`type in ["track", "page", "screen"]`), "")
		g.deriveState("step", "event ?? name ?? type")
	}
	return true
}

// guessFieldHistory recognises an audit log, in which a record says that some field took some value.
func (g *guesser) guessFieldHistory() bool {
	value := g.pick(listed("new value, value").rank, func(c *column) bool { return !c.numeric() })
	field := g.pick(listed("field name, field, attribute, property").rank, g.usual)
	if value == nil || field == nil {
		return false
	}
	for _, name := range field.commonest() {
		if listed("state, status, stage").has(name) {
			g.state, g.changeLog = g.take(value), true
			g.source.set("where", scalar(fmt.Sprintf("%s == %q", operand(field.path), name)), "")
			g.mapField("state", value)
			return true
		}
	}
	return false
}

// guessPaths recognises a marketing tool's table of paths, with their conversions.
func (g *guesser) guessPaths() bool {
	path := g.pick(anyName, func(c *column) bool {
		return listed("path, paths, journey, channel path, conversion path").has(c.path) &&
			slices.ContainsFunc(c.commonest(), func(value string) bool { return strings.ContainsAny(value, ">→") })
	})
	conversions := g.pick(names{"conversions"}.rank, (*column).numeric)
	if path == nil || conversions == nil {
		return false
	}
	g.source.set("shape", "paths", "")
	g.mapField("path", path)
	g.mapField("conversions", conversions)
	g.mapField("nulls", g.pick(listed("nulls, null").rank, (*column).numeric))
	if reward := g.pick(rewardNames.rank, (*column).numeric); reward != nil {
		g.fields.set("reward", scalar(reward.path), "without it, conversions are shared out")
	}
	g.rest.set("gamma", "1", "")
	return true
}
