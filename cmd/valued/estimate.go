package main

import (
	"bytes"
	"context"
	"io"
	"os"
	"slices"

	"golang.org/x/term"

	"github.com/valued-project/valued/internal/printable"
	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/internal/report"
)

type estimateCommand struct {
	Format string    `enum:"table,csv,json" default:"table" help:"table, csv or json. The table has td only if the estimators name it."`
	Input  fileFlags `embed:""`
}

func (*estimateCommand) Help() string {
	return `Examples:

  valued estimate transitions.jsonl --gamma 0.9
  valued estimate clicks.csv --shape events --episode session --state page --reward amount --gamma 1
  valued estimate tickets.csv --shape events --episode ticket --state status --time at --reward-from elapsed --gamma 1`
}

func (e *estimateCommand) Run(ctx context.Context, c console) error {
	settings, limits, err := e.Input.settings()
	if err != nil {
		return err
	}
	if e.Format == "table" && len(settings.Estimators) == 0 {
		// td depends on the order of the rows, and has no interval to show it.
		settings.Estimators = slices.DeleteFunc(settings.DefaultEstimators(), func(name string) bool { return name == "td" })
	}
	model, err := e.Input.learn(ctx, settings, limits, c)
	if err != nil {
		return err
	}
	switch e.Format {
	case "json":
		return render.AllValues(model).JSON().Write(c.stdout, false)
	case "csv":
		return writeCSV(c.stdout, func(w io.Writer) error { return render.AllValues(model).CSV(w, model.Config()) })
	}
	return report.WriteValues(c.stdout, model, settings.Fields.Features)
}

// writeCSV writes names exactly, except to a terminal: CSV has no escapes that
// a reader would undo.
func writeCSV(w io.Writer, write func(io.Writer) error) error {
	if screen, ok := w.(*os.File); !ok || !term.IsTerminal(int(screen.Fd())) {
		return write(w)
	}
	var text bytes.Buffer
	if err := write(&text); err != nil {
		return err
	}
	_, err := w.Write(printable.Append(nil, text.Bytes()))
	return err
}
