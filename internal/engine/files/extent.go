package files

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/engine/learner"
)

// extent says how far a file's log runs.
type extent struct {
	// end is the latest time, leaving out those of a few wrong clocks.
	end time.Time
	// open means that the log was cut off in the midst of traffic, and that only
	// the idle timeout could tell whether its latest episodes have ended.
	open bool
	// running counts the episodes with no end that were active too lately to have been given up.
	running int
}

// leavesOpen reports whether an episode whose last record has that time may go on.
func (e extent) leavesOpen(last time.Time, timeout time.Duration) bool {
	return e.open && !last.After(e.end) && e.end.Sub(last) <= timeout
}

// episodeSpan has an episode's earliest and latest times, in microseconds.
type episodeSpan struct {
	first, last, records int64
	endless              bool // it is of events, and its last is no end
}

// spans gathers what it takes to tell a log's extent.
type spans struct {
	list   []episodeSpan
	places map[string]int
}

// dates reports whether a time can tell of the log's extent.
func dates(t time.Time, future learner.Future) bool { return !t.IsZero() && !future.Contains(t) }

func (s *episodeSpan) add(t int64) {
	s.records++
	if s.records == 1 {
		s.first, s.last = t, t
	}
	s.first, s.last = min(s.first, t), max(s.last, t)
}

func (s *spans) add(row *ingest.Row, future learner.Future) {
	if t := row.Record.Time; row.Err == nil && dates(t, future) {
		i, known := s.places[row.Record.Episode]
		if !known {
			i, s.list = len(s.list), append(s.list, episodeSpan{})
			s.places[strings.Clone(row.Record.Episode)] = i
		}
		s.list[i].add(t.UnixMicro())
	}
}

func (s *spans) addEpisode(episode []*event, future learner.Future, terminal []string) {
	last := episode[len(episode)-1]
	span := episodeSpan{endless: !last.closes() && !slices.ContainsFunc(episode, func(e *event) bool { return slices.Contains(terminal, e.state) })}
	for _, e := range episode {
		if t := e.time(); dates(t, future) {
			span.add(t.UnixMicro())
		}
	}
	if span.records > 0 {
		s.list = append(s.list, span)
	}
}

// cover is [Run.extend] for rows in any order.
func (f *Run) cover(partition int32, rows iter.Seq2[ingest.Row, error], future learner.Future) (extent, error) {
	s := spans{places: make(map[string]int)}
	for row, err := range rows {
		if err != nil {
			return extent{}, err
		}
		s.add(&row, future)
	}
	return f.extend(partition, s.list), nil
}

// extend tells the model how far a partition's episodes run, and returns that.
func (f *Run) extend(partition int32, episodes []episodeSpan) (e extent) {
	if len(episodes) > 0 {
		end := plausibleEnd(episodes)
		e.end = time.UnixMicro(end)
		e.open = f.Online.EndIdle && f.Online.IdleTimeout > 0 && stillStarting(episodes, end, f.Online.IdleTimeout)
		if !e.open {
			e.running = stillRunning(episodes, end, f.Online.IdleTimeout)
		}
		f.learner.Estimates.Cover(partition, e.end)
	}
	return e
}

// plausibleEnd lets up to one episode in fifty have a wrong clock. Such an episode
// ends further beyond the others than the spacing of their ends can explain.
func plausibleEnd(spans []episodeSpan) int64 {
	const perOutlier, extra, fence = 50, 15, 3
	slices.SortFunc(spans, func(a, b episodeSpan) int { return cmp.Compare(b.last, a.last) })
	outliers := len(spans) / perOutlier
	sure := spans[outliers].last
	limit := sure + fence*(sure-spans[min(2*outliers+extra, len(spans)-1)].last)
	return spans[slices.IndexFunc(spans, func(s episodeSpan) bool { return s.last <= limit })].last
}

// stillStarting reports whether many episodes began within a mean wait of the
// end. In a log that has run to completion, only stragglers are left by then;
// and a few that are wrongly taken as ended are lost in the noise.
func stillStarting(spans []episodeSpan, end int64, timeout time.Duration) bool {
	const many = 15
	var starting int
	wait := meanWait(spans, timeout)
	for _, s := range spans {
		if s.first <= end && float64(end-s.first) < wait {
			starting++
		}
	}
	return starting >= many
}

// stillRunning counts the episodes with no end that have been silent for no more than a few mean waits.
func stillRunning(spans []episodeSpan, end int64, timeout time.Duration) (running int) {
	const few = 3
	timeout = cmp.Or(timeout, math.MaxInt64)
	patience := min(few*meanWait(spans, timeout), float64(timeout.Microseconds()))
	for _, s := range spans {
		if s.endless && s.last <= end && float64(end-s.last) < patience {
			running++
		}
	}
	return running
}

// meanWait is in microseconds, and NaN if no episode has two records.
func meanWait(spans []episodeSpan, timeout time.Duration) float64 {
	var waited, waits float64
	for _, s := range spans {
		if s.records > 1 && (s.last-s.first)/(s.records-1) <= timeout.Microseconds() {
			waited, waits = waited+float64(s.last-s.first), waits+float64(s.records-1)
		}
	}
	return waited / waits
}
