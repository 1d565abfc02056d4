package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/alecthomas/kong"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/files"
	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/internal/report"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
)

type forecastCommand struct {
	Format   string          `enum:"table,csv,json" default:"table" help:"table, csv or json."`
	Deadline config.Duration `placeholder:"5d" help:"Also give p_late: the chance that the whole episode lasts longer."`
	Sort     sortFlag        `placeholder:"COLUMN" help:"Any column, with - in front to descend. Default episode."`
	InState  string          `placeholder:"STATE" help:"List only the episodes that are in this state."`
	Limit    uint32          `placeholder:"N" help:"List only the first so many."`
	From     timeFlag        `placeholder:"TIME" help:"Learn only from the events before this, and give the forecast just after each later one."`
	Input    fileFlags       `embed:""`
}

func (*forecastCommand) Help() string {
	return `Examples:

  valued forecast tickets.csv --config tickets.yaml --context priority,team --deadline 5d --sort -p_late --limit 20
  valued forecast payments.csv --shape events --episode customer --state plan --reward amount --horizon 365d
  valued forecast tickets.csv --config tickets.yaml --from 2025-06-01 --format csv`
}

// sortFlag is a column and a direction.
type sortFlag struct {
	column     online.Column
	descending bool
}

// Decode takes the next argument even if it starts with a dash, as no plain flag would.
func (s *sortFlag) Decode(ctx *kong.DecodeContext) error {
	name, descending := strings.CutPrefix(ctx.Scan.Pop().String(), "-")
	if columns := online.ForecastColumns(); !slices.Contains(columns, online.Column(name)) {
		return fmt.Errorf("it must be one of %v, with - in front to descend", columns)
	}
	*s = sortFlag{online.Column(name), descending}
	return nil
}

// timeFlag is in UTC, unless it names a zone.
type timeFlag struct{ at time.Time }

func (f *timeFlag) UnmarshalText(text []byte) error {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if at, err := time.Parse(layout, strings.Replace(string(text), " ", "T", 1)); err == nil && !at.IsZero() {
			f.at = at
			return nil
		}
	}
	return errors.New("it must be a time such as 2025-06-01 or 2025-06-01T12:00:00Z")
}

func (f *forecastCommand) Validate() error {
	switch {
	case !f.From.at.IsZero() && (f.Sort.column != "" || f.InState != "" || f.Limit > 0):
		return errors.New("--from gives a row for every event, in order of time, so it takes no --sort, --in-state or --limit")
	case f.Sort.column == "p_late" && f.Deadline == 0:
		return errors.New("p_late needs a --deadline")
	}
	return nil
}

func (f *forecastCommand) Run(ctx context.Context, c console) error {
	settings, limits, err := f.Input.settings()
	if err != nil {
		return err
	}
	if len(settings.Estimators) == 0 {
		settings.Estimators = []string{"ml"} // forecasts start from no other
	}
	run, err := files.NewReplay(settings, limits, len(f.Input.Files), f.From.at)
	if err != nil {
		return err
	}
	defer run.Close()
	model, err := f.Input.read(ctx, run, c)
	if errors.Is(err, errNoRecord) && !f.From.at.IsZero() {
		return fmt.Errorf("%w before --from to learn from", err)
	} else if err != nil {
		return err
	}
	if err := model.FitForecasts(ctx); err != nil {
		return err
	}
	if f.From.at.IsZero() {
		return f.listOpen(ctx, model, c)
	}
	return f.listUpdates(ctx, run, c)
}

func (f *forecastCommand) listOpen(ctx context.Context, model *online.Model, c console) error {
	state := ingest.Name(f.InState)
	if state != "" {
		if _, known := model.Value(state); !known {
			return fmt.Errorf("--in-state: %w %q", online.ErrUnknownState, state)
		}
	}
	list, err := model.Forecasts(ctx, online.ForecastQuery{
		State: state, Deadline: time.Duration(f.Deadline), Sort: f.Sort.column, Descending: f.Sort.descending, Limit: int(f.Limit),
	})
	if err != nil {
		return err
	}
	page := render.EpisodePage{ForecastList: list, Deadline: f.Deadline > 0}
	switch f.Format {
	case "json":
		return page.JSON().Write(c.stdout, false)
	case "csv":
		rough := make(caveats)
		for i := range list.Episodes {
			rough[list.Episodes[i].Caveat]++
		}
		rough.print(c.stderr)
		return writeCSV(c.stdout, page.CSV)
	}
	return report.WriteForecasts(c.stdout, list, model.Config().ElapsedReward, page.Deadline)
}

func (f *forecastCommand) listUpdates(ctx context.Context, run *files.Run, c console) error {
	var receipts []status.Receipt
	var readErr, writeErr error
	rough := make(caveats)
	updates := render.Updates{Deadline: f.Deadline > 0, Rows: func(yield func(online.Update) bool) {
		receipts, readErr = run.Updates(ctx, time.Duration(f.Deadline), func(u online.Update) bool {
			rough[u.Caveat]++
			return yield(u)
		})
	}}
	switch f.Format {
	case "json":
		writeErr = updates.JSON().Write(c.stdout, false)
	case "csv":
		writeErr = writeCSV(c.stdout, updates.CSV)
		rough.print(c.stderr)
	default:
		writeErr = report.WriteUpdates(c.stdout, updates.Rows, run.Online.ElapsedReward, updates.Deadline)
	}
	for i, receipt := range receipts {
		printReceipt(c.stderr, inputName(f.Input.Files[i])+", after --from", receipt)
	}
	if len(rough) == 0 && readErr == nil && writeErr == nil {
		fmt.Fprintln(c.stderr, "note: there is no usable record at or after --from")
	}
	return cmp.Or(readErr, writeErr)
}

// caveats counts forecasts by their caveat, for which CSV has no column.
type caveats map[string]int

func (c caveats) print(w io.Writer) {
	for _, caveat := range slices.Sorted(maps.Keys(c)) {
		if caveat != "" {
			fmt.Fprintf(w, "note: %d forecasts are rough: %s\n", c[caveat], caveat)
		}
	}
}
