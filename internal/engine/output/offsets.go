package output

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/online"
)

// offsets is what an output's topic of offsets says of one source: which messages must not be
// published. It is replaced, never changed. docs/store-format.md describes the entries.
type offsets struct {
	source string
	// start is nil until it has been fixed.
	start *progress.Start
	// writer names the replica that publishes. It is empty if none does.
	writer     string
	partitions map[int32]published
}

const writerKey = "writer"

func (o *offsets) startKey(unique string) string { return o.source + "/start/" + unique }

func (o *offsets) partitionKey(partition int32) string {
	return o.source + "/" + strconv.Itoa(int(partition))
}

// entries are some of the topic's, in order, less those that later ones have replaced.
type entries struct {
	keys   []string
	values map[string][]byte
}

func (e *entries) add(key string, value []byte) {
	if e.values == nil {
		e.values = make(map[string][]byte)
	}
	if _, known := e.values[key]; !known {
		e.keys = append(e.keys, key)
	}
	e.values[key] = value
}

// with returns the offsets after some more entries.
func (o offsets) with(more *entries) (*offsets, error) {
	o.partitions = maps.Collect(maps.All(o.partitions))
	for _, key := range more.keys {
		var err error
		value := more.values[key]
		rest, ours := strings.CutPrefix(key, o.source+"/")
		switch partition, notOne := strconv.ParseInt(rest, 10, 32); {
		case key == writerKey:
			o.writer = string(value)
		case !ours:
		case notOne == nil:
			var p published
			err = json.Unmarshal(value, &p)
			o.partitions[int32(partition)] = p
		case strings.HasPrefix(rest, "start/") && o.start == nil: // of several, the first stands
			o.start = new(progress.Start)
			err = json.Unmarshal(value, o.start)
		}
		if err != nil {
			return nil, fmt.Errorf("the entry %q in its topic of offsets is unreadable", key)
		}
	}
	return &o, nil
}

// published says which messages of one of the source's partitions have been.
type published struct {
	// Frontiers has one, unless writers have let held records go in different ways.
	Frontiers []frontier `json:"frontiers"`
	// Clock is the latest [online.Stamp.Due] of a silence or an idle end.
	Clock int64 `json:"clock,omitempty"`
}

// frontier says that the records before Next have been published, but for those that were held.
type frontier struct {
	TopicID string `json:"topic_id,omitempty"`
	Next    int64  `json:"next"`
	// Epoch is that of the leader that wrote the last of them, or -1.
	Epoch int32 `json:"epoch"`
	// Held is as of [online.Model.Frontier].
	Held []stamp `json:"held,omitempty"`
}

type stamp struct {
	Offset int64 `json:"offset"`
	Part   int32 `json:"part,omitempty"`
	Due    int64 `json:"due"`
}

// origin is how far a partition had been read when a message was made.
type origin struct {
	topicID string
	term    kafka.Term // of the latest records
	next    int64
	// quiet means that no record has come since an earlier origin with the same next.
	quiet bool
}

func sameTopic(a, b string) bool { return a == b || a == "" || b == "" }

// end is where the frontier stops in the log that the origin is of. A later leader whose records
// start before Next has written over what was read, so they are new.
func (f *frontier) end(from *origin) int64 {
	switch {
	case !sameTopic(f.TopicID, from.topicID):
		return 0
	case f.Epoch >= 0 && from.term.Epoch > f.Epoch:
		return min(f.Next, from.term.Start)
	}
	return f.Next
}

func (f *frontier) holds(s online.Stamp) bool {
	return slices.ContainsFunc(f.Held, func(h stamp) bool {
		return (h.Offset < s.Offset || h.Offset == s.Offset && h.Part <= s.Part) && h.Due <= s.Due
	})
}

// settled is the offset before which nothing is held.
func (f *frontier) settled() int64 {
	if len(f.Held) > 0 {
		return f.Held[0].Offset
	}
	return f.Next
}

// with adds a writer's own frontier, and drops those that it has left behind.
func (p published) with(own frontier, from *origin, clock int64) published {
	frontiers := slices.DeleteFunc(slices.Clone(p.Frontiers), func(f frontier) bool { return f.end(from) <= own.settled() })
	if !slices.ContainsFunc(frontiers, func(f frontier) bool { return min(f.end(from), f.settled()) >= own.Next }) {
		frontiers = append(frontiers, own)
	}
	return published{frontiers, max(p.Clock, clock)}
}

// verdict is what the offsets can tell of a message.
type verdict int

const (
	unpublished verdict = iota
	// These two are for a silence or an idle end that another writer may have seen to. The wall clock
	// has a part in those, so the episode's last message knows better.
	probablyUnpublished
	probablyPublished
	// done is for one that has been published, or that comes before the start.
	done
)

func (o *offsets) judge(u *online.Update, from *origin) verdict {
	if sameTopic(o.start.TopicID, from.topicID) && u.Offset < o.start.Offsets[u.Partition] {
		return done
	}
	p, v := o.partitions[u.Partition], unpublished
	for i := range p.Frontiers {
		f := &p.Frontiers[i]
		switch end := f.end(from); {
		case u.Offset >= end:
		case u.Cause == online.CauseEvent:
			if !f.holds(u.Stamp) {
				return done
			}
		case from.next < end, from.next == end && !from.quiet:
			return done
		case u.Due <= p.Clock:
			v = probablyPublished
		default:
			v = max(v, probablyUnpublished)
		}
	}
	return v
}
