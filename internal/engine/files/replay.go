package files

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/learner"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
)

// NewReplay returns a model for forecasts that has read none of so many files. It meets
// each file's records in order of time, as a daemon would have, and a file's end closes
// no episode. Unless from is zero, it learns only from the records before then, and keeps
// the others for [Run.Updates]. It must be closed.
func NewReplay(settings config.Model, limits config.Limits, files int, from time.Time) (*Run, error) {
	// The schema is that of a model that puts records in order, and so refuses a time that it
	// cannot read. The order itself is the sort's doing.
	settings.MaxDelay = config.Duration(time.Second)
	model, err := config.NewCompiled(settings, limits, nil)
	if err != nil {
		return nil, err
	} else if err := model.Online.Forecasting(); err != nil {
		return nil, &config.Error{Err: err}
	}
	model.Settings.MaxDelay, model.Online.MaxDelay = 0, 0
	f, err := newRun(model, files)
	if !from.IsZero() {
		f.later = &heldOut{from: from, spool: spool{room: spoolMemory}}
	}
	return f, err
}

// Close frees what a run keeps on disk.
func (f *Run) Close() {
	if f.later != nil {
		f.later.close()
	}
}

// checkEpisodes refuses a file of which no forecast could be made.
func (f *Run) checkEpisodes(file *ingest.File) error {
	switch c := &f.Online; {
	case !c.Forecasts || !file.Has("state"):
	case !file.Has("episode"):
		return fmt.Errorf("forecasts are of episodes, and no record names one; name their field with --episode%s", f.listFields(file))
	case c.Events && c.Gamma == 1 && c.Horizon == 0 && c.IdleTimeout == 0 && len(c.TerminalStates) == 0 && !file.Has("done"):
		// That an event was its episode's last is known only in hindsight.
		return errors.New("nothing ends an episode of these events; say what does with --terminal-states, --done or --idle-timeout, or if they never end, set --horizon")
	}
	return nil
}

// replay applies a file's records in order of time, up to those that are held out.
func (f *Run) replay(ctx context.Context, partition int32, events *eventLog, receipt *status.Receipt, future learner.Future) error {
	var s spans
	for _, episode := range events.episodesOf(ctx) {
		events.order.observeEpisode(episode)
		s.addEpisode(episode, future, nil)
		f.noteFile(episode[0].episode, partition)
	}
	events.settleTies(ctx, receipt)
	events.interleave(ctx)

	var end time.Time // of the log, and then of the part that is learnt from
	if len(s.list) > 0 {
		end = time.UnixMicro(plausibleEnd(s.list))
	}
	if f.later != nil {
		end = f.later.begin(end)
	}
	model := f.learner.Estimates
	if !end.IsZero() {
		model.Cover(partition, end)
	}
	var b learner.Batch
	var latest time.Time
	for row, err := range readAhead(events.rows(ctx, func(time.Time) bool { return true })) {
		if err != nil {
			return err
		} else if f.later != nil && !row.Record.Time.Before(f.later.from) {
			f.later.add(row)
			continue
		}
		row.Record.Partition, latest = partition, row.Record.Time
		b.Add(row, future)
		if b.Full() {
			f.learner.Tally(&b, receipt)
		}
	}
	f.learner.Tally(&b, receipt)
	if f.later == nil {
		return nil
	}
	if !latest.IsZero() && latest.Before(end) { // the log is known to have been silent since
		model.Advance(partition, end.Sub(latest))
	}
	return cmp.Or(f.later.failure(), ctx.Err())
}

// Backtest returns the track record, and the warnings that it adds to those of [Run.Finish].
func (f *Run) Backtest(ctx context.Context) (online.Accuracy, []status.Warning, error) {
	before := f.check()
	accuracy, err := f.learner.Estimates.Backtest(ctx)
	return accuracy, slices.DeleteFunc(f.check(), func(w status.Warning) bool {
		return slices.ContainsFunc(before, func(old status.Warning) bool { return old.Code == w.Code })
	}), err
}
