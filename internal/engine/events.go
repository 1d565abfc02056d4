package engine

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/status"
)

// piles is how many a file's episodes are dealt to. Only one is in memory at a time.
const piles = 256

// eventLog puts the events of a file in order: the episodes by their start, and each
// one's events by time. It sorts each pile, and merges the piles as it reads them.
type eventLog struct {
	spool
	dealt, sorted [piles]tape
	order         fileOrder
	// reversed means that of two events with equal times, the lower in the file came first.
	reversed bool
}

func (l *eventLog) deal(row *ingest.Row) {
	l.order.observeRow(row.Record.Time)
	l.add(&l.dealt[xxhash.Sum64String(row.Record.Episode)%piles], row)
}

// episodesOf yields the episodes of each pile in turn, each valid until the next.
func (l *eventLog) episodesOf(ctx context.Context) iter.Seq2[int, []*ingest.Row] {
	return func(yield func(int, []*ingest.Row) bool) {
		var rows []ingest.Row
		for pile := 0; pile < piles && ctx.Err() == nil; pile++ {
			rows = rows[:0]
			for row := range l.rows(&l.dealt[pile]) {
				rows = append(rows, *row)
			}
			for _, episode := range l.group(rows) {
				if !yield(pile, episode) {
					return
				}
			}
		}
	}
}

func (l *eventLog) compare(a, b *ingest.Row) int {
	tie := cmp.Compare(a.Record.Offset, b.Record.Offset)
	if l.reversed {
		tie = -tie
	}
	return cmp.Or(a.Record.Time.Compare(b.Record.Time), tie)
}

func (l *eventLog) group(rows []ingest.Row) (episodes [][]*ingest.Row) {
	places := make(map[string]int)
	for i := range rows {
		place, known := places[rows[i].Record.Episode]
		if !known {
			place, episodes = len(episodes), append(episodes, nil)
			places[rows[i].Record.Episode] = place
		}
		episodes[place] = append(episodes[place], &rows[i])
	}
	for _, episode := range episodes {
		slices.SortFunc(episode, l.compare)
	}
	slices.SortFunc(episodes, func(a, b []*ingest.Row) int { return l.compare(a[0], b[0]) })
	return episodes
}

// sort shows each episode to visit, unless that is nil.
func (l *eventLog) sort(ctx context.Context, visit func([]*ingest.Row)) {
	l.sorted = [piles]tape{}
	for pile, episode := range l.episodesOf(ctx) {
		if visit != nil {
			visit(episode)
		}
		for _, row := range episode {
			l.add(&l.sorted[pile], row)
		}
	}
}

// episodes yields the sorted episodes, each valid until the next.
func (l *eventLog) episodes(yield func([]ingest.Row) bool) {
	// The readers are kept in order of their next episode. Piles are few, so a list does.
	var readers []*tapeReader
	enter := func(r *tapeReader) {
		i, _ := slices.BinarySearchFunc(readers, r, func(a, b *tapeReader) int { return l.compare(&b.row, &a.row) })
		readers = slices.Insert(readers, i, r)
	}
	for pile := range l.sorted {
		if r := l.reader(&l.sorted[pile]); r.next() {
			enter(r)
		}
	}
	for episode := []ingest.Row(nil); len(readers) > 0; episode = episode[:0] {
		r, more := readers[len(readers)-1], true
		for ; more && (len(episode) == 0 || r.row.Record.Episode == episode[0].Record.Episode); more = r.next() {
			episode = append(episode, r.row)
		}
		if readers = readers[:len(readers)-1]; more {
			enter(r)
		}
		if !yield(episode) {
			return
		}
	}
}

// applyEvents plays one episode after another, each in order of time, so that few
// are open at once however many the file has. Any that stay open come last.
func (f *Files) applyEvents(ctx context.Context, partition int32, events *eventLog, receipt *status.Receipt, future horizon) (extent, error) {
	var s spans
	events.sort(ctx, func(episode []*ingest.Row) {
		events.order.observeEpisode(episode)
		s.addEpisode(episode, future)
	})
	log := f.extend(partition, s.list)
	note, reversed := events.order.judge(events.episodesOf(ctx))
	if note != "" {
		receipt.Notes = append(receipt.Notes, note)
	}
	if events.reversed = reversed; reversed {
		events.sort(ctx, nil)
	}

	var b batch
	play := func(open bool) {
		for episode := range events.episodes {
			last := &episode[len(episode)-1].Record
			if ctx.Err() != nil {
				return
			} else if open != (log.open && !last.Time.After(log.end) && log.end.Sub(last.Time) <= f.config.IdleTimeout) {
				continue
			}
			f.noteFile(last.Episode, partition)
			for _, row := range episode {
				row.Record.Partition = partition
				b.add(row, future)
			}
			if f.tally(&b, receipt); !open {
				before := f.estimates.Stats().OpenEpisodes
				f.estimates.Flush(partition)
				f.unfinished += before - f.estimates.Stats().OpenEpisodes
			}
		}
	}
	if play(false); log.open {
		play(true)
	}
	return log, cmp.Or(events.failure(), ctx.Err())
}

// noteFile counts the episodes that an earlier file had too.
func (f *Files) noteFile(episode string, file int32) {
	if episode == "" || f.fileOf == nil {
		return
	}
	key := xxhash.Sum64String(episode)
	if other, seen := f.fileOf[key]; seen && other != file {
		f.split++
	}
	f.fileOf[key] = file
}
