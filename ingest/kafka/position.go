package kafka

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// Position is how far a topic has been read. The zero Position is that of a
// reader that has yet to start.
type Position struct {
	// TopicID tells the topic from a later one of the same name. It is empty
	// with brokers older than Kafka 2.8.
	TopicID string
	// Offsets has, for each partition, the offset to read next.
	Offsets map[int32]int64
	// Epochs has each partition's latest known leader epoch, which tells an
	// outdated broker from a current one.
	Epochs map[int32]int32
	// Lineages has, for each partition, which leaders wrote what was read last.
	// Where it has none, Epochs stands in for it.
	Lineages map[int32]Lineage
	// Rewinds has where to resume each partition that was found to have lost what
	// was read. Once the log has grown again, an old broker would not show that gap.
	Rewinds map[int32]int64
}

// Gap is a stretch of the log that is gone: one not yet read, or the last that was.
type Gap struct {
	Partition int32
	// Missed counts the offsets. Where the log was replaced, it counts those
	// known to have been there, and more may have been.
	Missed int64
	// Cause says what happened.
	Cause string
}

// Gaps is the error with which a consumer stops rather than skip records.
type Gaps []Gap

func (gaps Gaps) Error() string {
	text := fmt.Sprintf("partition %d: %s", gaps[0].Partition, gaps[0].Cause)
	if len(gaps) > 1 {
		text += fmt.Sprintf("; %d partitions have gaps, of %d known offsets in all", len(gaps), gaps.Missed())
	}
	return text
}

// Missed sums the offsets known to be missed.
func (gaps Gaps) Missed() (total int64) {
	for _, gap := range gaps {
		total += gap.Missed
	}
	return total
}

// reconcile compares a position with the log as it is. It returns where to read
// from, and what lies unread before that; next.Rewinds is for a reader that does
// not move there. ends has the last known end of each partition. It reports
// false if it needs extents that are missing.
func reconcile(at Position, ends map[int32]int64, l layout, extents map[int32]extent, fromLatest bool) (next Position, gaps Gaps, ok bool) {
	next = Position{Offsets: make(map[int32]int64), Epochs: maps.Clone(l.epochs), Lineages: make(map[int32]Lineage), Rewinds: make(map[int32]int64)}
	identified := at.TopicID != "" && at.TopicID == l.topicID()
	fresh, doubted := len(at.Offsets) == 0, !identified && !l.follows(at)
	if (fresh || doubted) && len(extents) < len(l.leaders) {
		return at, nil, false
	}
	unread := func(p int32) int64 { return max(0, ends[p]-at.Offsets[p]) }
	if doubted && replaced(at, l, extents) {
		for _, p := range slices.Sorted(maps.Keys(at.Offsets)) {
			gaps = append(gaps, Gap{p, unread(p), fmt.Sprintf("the topic was recreated; whatever followed offset %d in the old one is lost (%d known offsets)", at.Offsets[p], unread(p))})
		}
		at = Position{}
	}
	next.TopicID = cmp.Or(l.topicID(), at.TopicID)
	maps.Copy(next.Offsets, at.Offsets)
	maps.Copy(next.Rewinds, at.Rewinds)

	for _, p := range slices.Sorted(maps.Keys(l.leaders)) {
		offset := at.Offsets[p] // a partition added since begins at 0
		e, known := extents[p]
		if before, found := at.Epochs[p]; found && !e.younger {
			next.Epochs[p] = max(before, l.epochs[p])
		}
		lineage := at.Lineages[p]
		// A broker with topic IDs tells the first fetch where its log parts from a lineage.
		traceable := identified && lineage.lastEpoch() != unknownEpoch
		if _, found := next.Rewinds[p]; !found && known && offset > e.end && !traceable {
			// Only a new leader cuts a log back, and what it kept has been counted.
			next.Rewinds[p] = e.start
			if identified || l.epochs[p] > at.Epochs[p] {
				next.Rewinds[p] = e.end
			}
		}
		if rewind, found := next.Rewinds[p]; found {
			cause := "its log was cut back, as by an unclean election"
			if !identified {
				cause = "the topic was recreated, or its log was cut back"
			}
			gaps = append(gaps, Gap{p, unread(p), fmt.Sprintf("%s; %d offsets, %d to %d, were read and then lost, and stay counted", cause, offset-rewind, rewind, offset-1)})
			offset, lineage = rewind, lineage.rewind(rewind)
		}
		switch {
		case fresh && fromLatest:
			offset = e.stable
		case fresh:
			offset = e.start
		case known && offset < e.start:
			gaps = append(gaps, Gap{p, e.start - offset, fmt.Sprintf("%d offsets, %d to %d, were deleted before they were read", e.start-offset, offset, e.start-1)})
			offset, lineage = e.start, nil
		}
		next.Offsets[p] = offset
		if len(lineage) > 0 {
			next.Lineages[p] = lineage
		}
	}
	return next, gaps, true
}

// replaced reports whether the topic is another than the position's. A lower
// epoch in the metadata is no proof: brokers give 0 for one that they do not know.
func replaced(at Position, l layout, extents map[int32]extent) bool {
	for p := range at.Epochs {
		if e, exists := extents[p]; !exists || e.younger {
			return true
		}
	}
	return l.contradicts(at.TopicID)
}
