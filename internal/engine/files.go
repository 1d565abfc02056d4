package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
)

var errNoTime = fmt.Errorf("%w: time, which the file's other records have", online.ErrMissing)

const openNote = "it stops in the midst of traffic, so the episodes that are not yet idle count as still open"

// Files runs a model over files, with no store. Each is a partition of its own,
// whose episodes go idle at its end, unless it stops in the midst of traffic.
type Files struct {
	learner
	count int32
	// fileOf has the file that each episode of events was last seen in, by the hash of
	// its name. It is nil if there is only one file.
	fileOf map[uint64]int32
	// spoolRoom is the memory for a file's events.
	spoolRoom int
	split     int
}

// NewFiles returns a model that has read none of so many files.
func NewFiles(settings config.Model, limits config.Limits, files int) (*Files, error) {
	if settings.Shape == "events" {
		settings.MaxDelay = 0 // they are put in order anyway
	}
	f := &Files{spoolRoom: spoolMemory}
	if files > 1 {
		f.fileOf = make(map[uint64]int32)
	}
	return f, f.init(settings, limits)
}

// Read applies one file.
func (f *Files) Read(ctx context.Context, source io.ReadSeeker) (status.Receipt, error) {
	file, err := f.schema.Open(source, 0)
	if err != nil {
		return status.Receipt{}, err
	}
	receipt := status.Receipt{Notes: file.Notes()}
	timed := file.Has("time")
	switch {
	case timed:
	case f.config.ElapsedReward && (file.Has("state") || file.Has("features")):
		return receipt, fmt.Errorf("elapsed rewards need times, and no record has one; name their field with --time%s", f.listFields(file))
	case f.config.IdleTimeout > 0 || f.config.HalfLife > 0:
		receipt.Notes = append(receipt.Notes, "no record has a time, so the idle timeout and the half-life do nothing; name their field with --time")
	case f.config.Events:
		receipt.Notes = append(receipt.Notes, "no record has a time, so events were taken in file order; if that is not their order, name the field with --time")
	}

	var b batch
	events := &eventLog{spool: spool{room: f.spoolRoom}}
	defer events.close()
	partition, offset, future := f.count, int64(0), horizonAt(time.Now())
	f.count++
	var log extent
	if timed && !f.config.Events && (f.config.EndIdle || f.config.HalfLife > 0) {
		if log, err = f.cover(partition, file.Rows(), future); err != nil {
			return receipt, err
		}
	}
	for row, err := range ahead(file.Rows()) {
		if err == nil && offset%batchSize == 0 {
			err = cmp.Or(ctx.Err(), events.failure())
		}
		if err != nil {
			return receipt, err
		}
		row.Record.Partition, row.Record.Offset = partition, offset
		offset++
		if row.Err == nil && timed && row.Record.Time.IsZero() {
			row.Err = errNoTime
		}
		if row.Err == nil && f.config.Events {
			events.deal(row)
		} else if b.add(row, future); b.full() {
			f.tally(&b, &receipt)
		}
	}
	b.fields, b.presence = file.Discovered(), file.Presence()
	f.tally(&b, &receipt)
	if f.config.Events {
		if log, err = f.applyEvents(ctx, partition, events, &receipt, future); err != nil {
			return receipt, err
		}
	}
	if log.open {
		receipt.Notes = append(receipt.Notes, openNote)
	} else {
		f.estimates.Flush(partition)
	}
	slices.SortStableFunc(receipt.Errors, func(a, b status.Reject) int { return cmp.Compare(a.Line, b.Line) })

	if p := f.snapshot(); f.lacksNext(&p) && (file.Has("state") || file.Has("features")) {
		return receipt, fmt.Errorf("no record has a next_state; if this is a file of events, add --shape events, and otherwise name the field with --next-state%s", f.listFields(file))
	}
	return receipt, nil
}

func listColumns(file *ingest.File) string {
	if file.Columns() == "" {
		return ""
	}
	return "; the columns are " + file.Columns()
}

// Finish solves the model, and returns it with its warnings.
func (f *Files) Finish(ctx context.Context) (*online.Model, []status.Warning, error) {
	if err := errors.Join(f.estimates.Solve(ctx), f.estimates.SolveErrors(ctx)); err != nil {
		return nil, nil, err
	}
	p, stats := f.snapshot(), f.estimates.Stats()
	w := f.warnings(&p, &stats)
	if f.split > 0 {
		w.add("split_episodes", fmt.Sprintf("%d episodes appear in more than one file, and were closed at the end of each; if they run on, join the files and read them as one", f.split))
	}
	// Where most episodes have a marked end, the others are probably still running.
	running := f.config.ElapsedReward || f.config.IdleTimeout == 0 && 2*uint64(f.unfinished) < stats.Episodes
	if running && f.settings.OnIdle == "" && f.unfinished > 0 && (len(f.config.TerminalStates) > 0 || f.settings.Fields.Done != "") {
		w.add("unfinished_episodes", fmt.Sprintf("%d episodes never reach an end, and were counted as ending at their last event, which is wrong if they are still running; say which with --on-idle truncate or --on-idle end", f.unfinished))
	}
	if stats.Undefined > 0 && f.config.Gamma == 1 {
		w.add("undefined_states", fmt.Sprintf("%d states have no ml value, because no end of an episode was seen to follow them; mark ends with --done or --terminal-states", stats.Undefined))
	}
	if pairs := lookalikes(f.estimates); len(pairs) > 0 {
		w.add("lookalike_states", "some states differ only in case, spacing or the like, and were kept apart: "+strings.Join(pairs, "; "))
	}
	return f.estimates, w, nil
}

// lookalikes lists a few pairs of states that are probably one, typed two ways.
func lookalikes(m *online.Model) (pairs []string) {
	const most = 3
	first := make(map[string]string)
	for v := range m.Values(online.Query{}) {
		key := strings.TrimRight(strings.Join(strings.Fields(strings.ToLower(norm.NFKC.String(v.State))), " "), ".")
		if other, seen := first[key]; !seen {
			first[key] = v.State
		} else if pairs = append(pairs, fmt.Sprintf("%q and %q", other, v.State)); len(pairs) == most {
			break
		}
	}
	return pairs
}
