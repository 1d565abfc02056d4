package status

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	// maxCauses bounds a list of causes. Any further ones go by their reason alone.
	maxCauses = 20
	// keptPlaces is how many of a cause's records are named.
	keptPlaces = 3
)

// Cause sums up the records that were rejected in the same way.
type Cause struct {
	// Key is the same for causes that are.
	Key   string
	Count int
	// First has the earliest few, and at least one.
	First []Reject
}

// Causes lists causes in the order they were met.
type Causes []Cause

// Add counts rejected records.
func (causes *Causes) Add(rejects ...Reject) {
	var key string
	for i, r := range rejects {
		if i == 0 || r.Message != rejects[i-1].Message {
			key = r.Reason + ": " + pattern(r.Message)
		}
		causes.Merge(Cause{Key: key, Count: 1, First: rejects[i : i+1]})
	}
}

// Merge counts the records of a cause.
func (causes *Causes) Merge(more Cause) {
	same := func(c Cause) bool { return c.Key == more.Key }
	i := slices.IndexFunc(*causes, same)
	if i < 0 && len(*causes) >= maxCauses {
		more.Key = more.First[0].Reason
		i = slices.IndexFunc(*causes, same)
	}
	if i < 0 {
		i, *causes = len(*causes), append(*causes, Cause{Key: more.Key})
	}
	c := &(*causes)[i]
	c.Count += more.Count
	// A file's events are not applied in the order of their lines.
	if len(c.First) < keptPlaces || more.First[0].Line < c.First[keptPlaces-1].Line {
		c.First = append(c.First, more.First...)
		slices.SortStableFunc(c.First, func(a, b Reject) int { return cmp.Compare(a.Line, b.Line) })
		c.First = c.First[:min(len(c.First), keptPlaces)]
	}
}

// pattern is a message without what differs from record to record: the value that
// it quotes, its numbers, and the advice that follows a semicolon.
func pattern(message string) string {
	kept := make([]byte, 0, len(message))
	for i := 0; i < len(message) && message[i] != ';'; {
		before, rest := message[:i], message[i:]
		switch c := rest[0]; {
		case c == '"':
			quoted, err := strconv.QuotedPrefix(rest)
			if err != nil {
				quoted = `"`
			}
			i += len(quoted)
			if !strings.HasSuffix(before, " is ") && !strings.HasSuffix(before, " found ") {
				kept = append(kept, quoted...)
			} else if strings.HasPrefix(message[i:], "...") {
				i += len("...")
			}
		case c >= '0' && c <= '9' && strings.HasSuffix(before, " "):
			i = len(message) - len(strings.TrimLeft(rest, "0123456789.e+-"))
		default:
			kept, i = append(kept, c), i+1
		}
	}
	return string(kept)
}

// Place says where the record is.
func (r Reject) Place() string {
	if r.Offset != nil {
		return fmt.Sprintf("partition %d offset %d", *r.Partition, *r.Offset)
	}
	return fmt.Sprint("line ", r.Line)
}

// Places says where the first of the records are.
func (c Cause) Places() string {
	var places []string
	for _, r := range c.First {
		places = append(places, r.Place())
	}
	places = slices.Compact(places)
	if c.Count > len(c.First) {
		places = append(places, "...")
	}
	return strings.Join(places, ", ")
}
