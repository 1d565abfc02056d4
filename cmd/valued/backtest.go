package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/valued-project/valued/internal/engine/files"
	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/internal/report"
)

type backtestCommand struct {
	Format string    `enum:"table,csv,json" default:"table" help:"table, csv or json."`
	Input  fileFlags `embed:""`
}

func (*backtestCommand) Help() string {
	return `Examples:

  valued backtest tickets.csv --config tickets.yaml --context priority,team
  valued backtest clicks.csv --shape events --episode session --state page --reward amount --idle-timeout 30m --gamma 1`
}

func (b *backtestCommand) Run(ctx context.Context, c console) error {
	settings, limits, err := b.Input.settings()
	if err != nil {
		return err
	}
	run, err := files.NewReplay(settings, limits, len(b.Input.Files), time.Time{})
	if err != nil {
		return err
	}
	defer run.Close()
	model, err := b.Input.read(ctx, run, c)
	if err != nil {
		return err
	}
	accuracy, warnings, err := run.Backtest(ctx)
	if err != nil {
		return err
	}
	for _, w := range warnings {
		fmt.Fprintln(c.stderr, "warning:", w.Message)
	}
	switch {
	case b.Format == "json":
		return render.Accuracy(accuracy).Write(c.stdout, false)
	case accuracy.Episodes == 0:
		return errors.New("nothing can be scored, since the log is too short to show how most episodes end")
	case b.Format == "csv":
		return writeCSV(c.stdout, func(w io.Writer) error { return render.AccuracyCSV(w, accuracy) })
	}
	return report.WriteAccuracy(c.stdout, accuracy, model.Config().ElapsedReward)
}
