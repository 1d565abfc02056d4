package output

import (
	"encoding/json"
	"math"

	"github.com/cespare/xxhash/v2"

	"github.com/valued-project/valued/online"
)

// recalled is how many of the output's latest messages a new writer reads.
const recalled = 250_000

// latest has the last message of the episodes that were open in the output's latest ones.
// The model knows only what it has worked out itself. After a kill, or as another replica,
// that is not quite what was published.
type latest map[uint64]last // by a hash of the episode and its partition

type last struct {
	total  float64 // earned and to come; NaN if that is not known
	offset int64
	waited float64 // infinite once it was idle
}

func keyOf(u *online.Update) uint64 { return xxhash.Sum64String(u.Episode) + uint64(u.Partition) }

// read passes over what is no message of the model's.
func (l latest) read(model string, value []byte) {
	var m struct {
		Model, Episode      string
		Cause               online.Cause
		Ended               bool
		Age, Waited, Earned float64
		Value               *float64
		Source              struct {
			Partition int32
			Offset    int64
		}
	}
	if json.Unmarshal(value, &m) != nil || m.Model != model || m.Episode == "" {
		return
	}
	u := online.Update{Cause: m.Cause, Ended: m.Ended, Partition: m.Source.Partition}
	u.Episode, u.Waited, u.Earned, u.Value, u.Offset = m.Episode, m.Waited, m.Earned, math.NaN(), m.Source.Offset
	if m.Value != nil {
		u.Value = *m.Value
	}
	before, known := l[keyOf(&u)]
	if !known && m.Age > 0 {
		before.total = math.NaN()
	}
	l.note(&u, before)
}

func (l latest) note(u *online.Update, before last) {
	now := last{u.Earned + u.Value, u.Offset, u.Waited}
	if math.IsNaN(now.total) {
		now.total = before.total
	}
	switch {
	case u.Cause == online.CauseIdle:
		now.waited = math.Inf(1)
	case u.Ended:
		delete(l, keyOf(u))
		return
	}
	l[keyOf(u)] = now
}

// admit reports whether to publish an update, given what the offsets say of it. If so, it makes
// that its episode's last, and has it add to the one before.
func (l latest) admit(u *online.Update, v verdict) bool {
	before, known := l[keyOf(u)]
	switch {
	case v == done:
		return false
	case !known:
		return v != probablyPublished
	case v != unpublished && (before.offset != u.Offset || math.IsInf(before.waited, 1) || u.Cause == online.CauseSilence && u.Waited <= before.waited):
		return false
	case u.First:
		delete(l, keyOf(u))
		return true
	}
	if !math.IsNaN(before.total) {
		u.Added = u.Earned + u.Value - before.total
	}
	l.note(u, before)
	return true
}
