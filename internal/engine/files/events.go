package files

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/engine/learner"
	"github.com/valued-project/valued/internal/status"
)

// buckets is how many a file's episodes are hashed into. Only one is in memory at a time.
const buckets = 256

// eventLog puts the events of a file in order: the episodes by their start, and each
// one's events by time. It sorts each bucket, and merges the buckets as it reads them.
type eventLog struct {
	spool
	dealt, sorted [buckets]tape
	order         fileOrder
	// reversed means that of two events with equal times, the lower in the file came first.
	reversed bool
	// interleaved means that the events are sorted by time alone, whatever their episodes.
	interleaved bool
}

func (l *eventLog) deal(row *ingest.Row) {
	l.order.observeRow(row.Record.Time)
	t := &l.dealt[xxhash.Sum64String(row.Record.Episode)%buckets]
	t.tail = appendEvent(t.tail, row)
	l.seal(t)
}

// eventsOf yields the events of each bucket in turn, each valid until the next.
func (l *eventLog) eventsOf(ctx context.Context) iter.Seq2[int, []event] {
	return func(yield func(int, []event) bool) {
		var events []event
		for bucket := 0; bucket < buckets && ctx.Err() == nil; bucket++ {
			events = events[:0]
			for r := l.reader(&l.dealt[bucket]); r.next(); {
				events = append(events, r.event)
			}
			if !yield(bucket, events) {
				return
			}
		}
	}
}

// episodesOf yields the episodes of each bucket in turn, each valid until the next.
func (l *eventLog) episodesOf(ctx context.Context) iter.Seq2[int, []*event] {
	return func(yield func(int, []*event) bool) {
		for bucket, events := range l.eventsOf(ctx) {
			for _, episode := range l.group(events) {
				if !yield(bucket, episode) {
					return
				}
			}
		}
	}
}

func (l *eventLog) compare(a, b *event) int {
	switch {
	case a.seconds != b.seconds:
		return cmp.Compare(a.seconds, b.seconds)
	case a.nanos != b.nanos:
		return cmp.Compare(a.nanos, b.nanos)
	case l.reversed:
		return cmp.Compare(b.offset, a.offset)
	}
	return cmp.Compare(a.offset, b.offset)
}

func (l *eventLog) group(events []event) (episodes [][]*event) {
	numbers, of := make(map[string]int32), make([]int32, len(events))
	var lengths []int
	for i := range events {
		n, known := numbers[events[i].episode]
		if !known {
			n, lengths = int32(len(lengths)), append(lengths, 0)
			numbers[events[i].episode] = n
		}
		of[i] = n
		lengths[n]++
	}
	room := make([]*event, len(events))
	for _, length := range lengths {
		episodes, room = append(episodes, room[:0:length]), room[length:]
	}
	for i, n := range of {
		episodes[n] = append(episodes[n], &events[i])
	}
	for _, episode := range episodes {
		slices.SortFunc(episode, l.compare)
	}
	slices.SortFunc(episodes, func(a, b []*event) int { return l.compare(a[0], b[0]) })
	return episodes
}

// sort shows each episode to visit.
func (l *eventLog) sort(ctx context.Context, visit func([]*event)) {
	l.sorted = [buckets]tape{}
	for bucket, episode := range l.episodesOf(ctx) {
		visit(episode)
		for t, i := &l.sorted[bucket], 0; i < len(episode); i++ {
			t.tail = append(t.tail, episode[i].packed...)
			l.seal(t)
		}
	}
}

// interleave sorts the events as a daemon would have met them.
func (l *eventLog) interleave(ctx context.Context) {
	l.interleaved = true
	for bucket, events := range l.eventsOf(ctx) {
		slices.SortFunc(events, func(a, b event) int { return l.compare(&a, &b) })
		for t, i := &l.sorted[bucket], 0; i < len(events); i++ {
			t.tail = append(t.tail, events[i].packed...)
			l.seal(t)
		}
	}
}

// episodes yields the sorted episodes, each valid until the next. If they are
// interleaved, it yields one event at a time.
func (l *eventLog) episodes(yield func([]event) bool) {
	// The readers are kept in order of their next episode. Buckets are few, so a list does.
	var readers []*tapeReader
	enter := func(r *tapeReader) {
		i, _ := slices.BinarySearchFunc(readers, r, func(a, b *tapeReader) int { return l.compare(&b.event, &a.event) })
		readers = slices.Insert(readers, i, r)
	}
	for bucket := range l.sorted {
		if r := l.reader(&l.sorted[bucket]); r.next() {
			enter(r)
		}
	}
	for episode := []event(nil); len(readers) > 0; episode = episode[:0] {
		r, more := readers[len(readers)-1], true
		for ; more && (len(episode) == 0 || !l.interleaved && r.event.episode == episode[0].episode); more = r.next() {
			episode = append(episode, r.event)
		}
		readers = readers[:len(readers)-1]
		if more {
			enter(r)
		}
		if !yield(episode) {
			return
		}
	}
}

// rows yields those of the sorted episodes that are wanted, going by their last time.
func (l *eventLog) rows(ctx context.Context, wanted func(last time.Time) bool) iter.Seq2[ingest.Row, error] {
	return func(yield func(ingest.Row, error) bool) {
		var row ingest.Row
		for episode := range l.episodes {
			if ctx.Err() != nil {
				break
			} else if !wanted(episode[len(episode)-1].time()) {
				continue
			}
			for i := range episode {
				episode[i].unpack(&row)
				if !yield(row, nil) {
					return
				}
			}
		}
		if err := cmp.Or(l.failure(), ctx.Err()); err != nil {
			yield(ingest.Row{}, err)
		}
	}
}

// settleTies decides the order of events with equal times, once every episode has been observed.
func (l *eventLog) settleTies(ctx context.Context, receipt *status.Receipt) {
	note, reversed := l.order.judge(l.episodesOf(ctx))
	if note != "" {
		receipt.Notes = append(receipt.Notes, note)
	}
	l.reversed = reversed
}

// applyEvents plays one episode after another, each in order of time, so that few
// are open at once however many the file has. Any that stay open come last.
func (f *Run) applyEvents(ctx context.Context, partition int32, events *eventLog, receipt *status.Receipt, future learner.Future) (extent, error) {
	var s spans
	events.sort(ctx, func(episode []*event) {
		events.order.observeEpisode(episode)
		s.addEpisode(episode, future, f.Online.TerminalStates)
	})
	log := f.extend(partition, s.list)
	events.settleTies(ctx, receipt)
	if events.reversed {
		events.sort(ctx, func([]*event) {})
	}

	for _, open := range []bool{false, true} {
		b := learner.Batch{Whole: !open}
		for row, err := range readAhead(events.rows(ctx, func(last time.Time) bool { return open == log.leavesOpen(last, f.Online.IdleTimeout) })) {
			if err != nil {
				return log, err
			} else if n := len(b.Records); n == 0 || b.Records[n-1].Episode != row.Record.Episode {
				f.noteFile(row.Record.Episode, partition)
				if b.Full() {
					f.learner.Tally(&b, receipt)
				}
			}
			row.Record.Partition = partition
			b.Add(row, future)
		}
		f.learner.Tally(&b, receipt)
		if !log.open {
			break
		}
	}
	return log, nil
}

// noteFile counts the episodes that an earlier file had too.
func (f *Run) noteFile(episode string, file int32) {
	if episode == "" || f.fileOf == nil {
		return
	}
	key := xxhash.Sum64String(episode)
	if other, seen := f.fileOf[key]; seen && other != file {
		f.split++
	}
	f.fileOf[key] = file
}
