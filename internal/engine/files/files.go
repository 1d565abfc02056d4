// Package files runs a model over files, with no store. It sorts a file of events by
// episode and time, on disk if need be.
package files

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/diagnostics"
	"github.com/valued-project/valued/internal/engine/learner"
	"github.com/valued-project/valued/internal/engine/progress"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
)

var errNoTime = fmt.Errorf("%w: time, which the file's other records have", online.ErrMissing)

const openNote = "it stops in the midst of traffic, so the episodes that are not yet idle count as still open"

// Run is one model over some files. Each is a partition of its own,
// whose episodes go idle at its end, unless it stops in the midst of traffic or
// the run is for forecasts.
type Run struct {
	*config.Compiled
	learner *learner.Learner
	count   int32
	// fileOf has the file that each episode of events was last seen in, by the hash of
	// its name. It is nil if there is only one file.
	fileOf map[uint64]int32
	// spoolRoom is the memory for a file's events.
	spoolRoom int
	split     int
	running   int // see [extent]
	// later is nil unless the run learns only from the records before some time.
	later *heldOut
}

// New returns a model of values that has read none of so many files.
func New(settings config.Model, limits config.Limits, files int) (*Run, error) {
	if settings.Shape == "events" {
		settings.MaxDelay = 0 // they are put in order anyway
	}
	model, err := config.NewCompiled(settings.WithoutForecasts(), limits, nil)
	if err != nil {
		return nil, err
	}
	return newRun(model, files)
}

func newRun(model *config.Compiled, files int) (*Run, error) {
	estimates, err := online.New(model.Online)
	f := &Run{Compiled: model, learner: learner.New(model, estimates, progress.New()), spoolRoom: spoolMemory}
	if files > 1 {
		f.fileOf = make(map[uint64]int32)
	}
	return f, err
}

// Read applies one file.
func (f *Run) Read(ctx context.Context, source io.ReadSeeker) (status.Receipt, error) {
	file, err := f.Schema.Open(source, 0)
	if err != nil {
		return status.Receipt{}, err
	}
	receipt := status.Receipt{Notes: file.Notes()}
	timed := file.Has("time")
	switch {
	case timed:
	case f.later != nil || f.Online.Horizon > 0:
		return receipt, fmt.Errorf("--from and a horizon need times, and no record has one; name their field with --time%s", f.listFields(file))
	case f.Online.ElapsedReward && (file.Has("state") || file.Has("features")):
		return receipt, fmt.Errorf("elapsed rewards need times, and no record has one; name their field with --time%s", f.listFields(file))
	case f.Online.IdleTimeout > 0 || f.Online.HalfLife > 0:
		receipt.Notes = append(receipt.Notes, "no record has a time, so the idle timeout and the half-life do nothing; name their field with --time")
	case f.Online.Events:
		receipt.Notes = append(receipt.Notes, "no record has a time, so events were taken in file order; if that is not their order, name the field with --time")
	}
	if err := f.checkEpisodes(file); err != nil {
		return receipt, err
	}

	var b learner.Batch
	sorted := f.Online.Events || f.Online.Forecasts
	events := &eventLog{spool: spool{room: f.spoolRoom}}
	defer events.close()
	partition, offset, future := f.count, int64(0), learner.FutureAt(time.Now())
	f.count++
	var log extent
	if timed && !sorted && (f.Online.EndIdle || f.Online.HalfLife > 0) {
		if log, err = f.cover(partition, file.Rows(), future); err != nil {
			return receipt, err
		}
	}
	for row, err := range readAhead(file.Rows()) {
		if err == nil && offset%learner.BatchSize == 0 {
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
		if row.Err == nil && sorted {
			events.deal(row)
			continue
		}
		b.Add(row, future)
		if b.Full() {
			f.learner.Tally(&b, &receipt)
		}
	}
	b.Fields, b.Presence = file.Discovered(), file.Presence()
	f.learner.Tally(&b, &receipt)
	if f.Online.Forecasts {
		err = f.replay(ctx, partition, events, &receipt, future)
	} else if f.Online.Events {
		log, err = f.applyEvents(ctx, partition, events, &receipt, future)
	}
	f.running += log.running
	switch {
	case err != nil:
		return receipt, err
	case log.open:
		receipt.Notes = append(receipt.Notes, openNote)
	case !f.Online.Forecasts:
		f.learner.Estimates.Flush(partition)
	}
	slices.SortStableFunc(receipt.Errors, func(a, b status.Reject) int { return cmp.Compare(a.Line, b.Line) })

	if p := f.learner.Progress(); diagnostics.LacksNext(f.Compiled, &p) && (file.Has("state") || file.Has("features")) {
		return receipt, fmt.Errorf("no record has a next_state; if this is a file of events, add --shape events, and otherwise name the field with --next-state%s", f.listFields(file))
	}
	return receipt, nil
}

// listFields continues a message about a field that no record of a file has.
func (f *Run) listFields(file *ingest.File) string {
	file.Rows()(func(ingest.Row, error) bool { return false }) // reading one is enough for advice
	return cmp.Or(listColumns(file), f.Schema.Advice())
}

func listColumns(file *ingest.File) string {
	if file.Columns() == "" {
		return ""
	}
	return "; the columns are " + file.Columns()
}

// Finish solves the model, and returns it with its warnings.
func (f *Run) Finish(ctx context.Context) (*online.Model, []status.Warning, error) {
	err := f.learner.Estimates.Solve(ctx)
	if err == nil && !f.Online.Forecasts { // whose answers show no state's error bar
		err = f.learner.Estimates.SolveErrors(ctx)
	}
	if err != nil {
		return nil, nil, err
	}
	w, stats := f.check(), f.learner.Estimates.Stats()
	if f.split > 0 {
		w = slices.DeleteFunc(w, func(w status.Warning) bool { return w.Code == "split_episodes" }) // which blames a producer
		fate := "closed at the end of each"
		if f.Online.Forecasts {
			fate = "read as a new one in each"
		}
		w.Add("split_episodes", fmt.Sprintf("%d episodes appear in more than one file, and were %s; if they run on, join the files and read them as one", f.split, fate))
	}
	if f.mayBeRunning(stats.Episodes) {
		w.Add("unfinished_episodes", fmt.Sprintf("%d episodes never reach an end, and were counted as ending at their last event, which is wrong if they are still running; say which with --on-idle truncate or --on-idle end, or with --follow-up episode if each was watched only until then", f.learner.Unfinished))
	}
	if stats.Undefined > 0 && f.Online.Gamma == 1 && f.Online.Horizon == 0 {
		w.Add("undefined_states", fmt.Sprintf("%d states have no ml value, because no end of an episode was seen to follow them; mark ends with --done or --terminal-states", stats.Undefined))
	}
	if pairs := lookalikes(f.learner.Estimates); len(pairs) > 0 {
		w.Add("lookalike_states", "some states differ only in case, spacing or the like, and were kept apart: "+strings.Join(pairs, "; "))
	}
	return f.learner.Estimates, w, nil
}

// mayBeRunning reports whether episodes that were taken to end with their file may not have, where
// others have a marked end and the settings leave it open.
func (f *Run) mayBeRunning(episodes uint64) bool {
	const notable = 10 // episodes, for each that was lately active
	marks := len(f.Online.TerminalStates)
	if f.learner.Unfinished == 0 || f.Settings.OnIdle != "" || f.Online.OwnFollowUp || marks == 0 && f.Settings.Fields.Done == "" {
		return false
	}
	// One terminal state may be a goal that most never reach. Several are the ways to end.
	allEnd := marks > 1 || 2*uint64(f.learner.Unfinished) < episodes
	return f.Online.ElapsedReward || f.Online.IdleTimeout == 0 && allEnd || notable*uint64(f.running) >= episodes
}

func (f *Run) check() diagnostics.Warnings {
	p, stats := f.learner.Progress(), f.learner.Estimates.Stats()
	checked := diagnostics.Model{Compiled: f.Compiled, Estimates: f.learner.Estimates}
	return checked.Check(&p, &stats)
}

// lookalikes lists a few pairs of states that are probably one, typed two ways.
func lookalikes(m *online.Model) (pairs []string) {
	const most = 3
	first := make(map[string]string)
	for v := range m.Values(online.Query{}) {
		key := strings.TrimRight(strings.Join(strings.Fields(strings.ToLower(norm.NFKC.String(v.State))), " "), ".")
		if other, seen := first[key]; !seen {
			first[key] = v.State
		} else {
			pairs = append(pairs, fmt.Sprintf("%q and %q", other, v.State))
		}
		if len(pairs) == most {
			break
		}
	}
	return pairs
}
