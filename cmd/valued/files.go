package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/files"
	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/online"
)

// fileFlags name some files, and the model to run over them.
type fileFlags struct {
	Files  []string `arg:"" name:"file" help:"CSV or another table, JSON, Parquet or xlsx; - is standard input."`
	Config string   `placeholder:"FILE" help:"Take the model and the limits from a configuration file."`
	Name   string   `name:"model" placeholder:"NAME" help:"Which of that file's models, if it has several."`

	Model modelFlags `embed:""`
}

func newFileFlags() fileFlags { return fileFlags{Model: newModelFlags()} }

func (f *fileFlags) settings() (config.Model, config.Limits, error) {
	cfg, err := config.Load(f.Config)
	if err != nil {
		return config.Model{}, config.Limits{}, err
	}
	settings, err := pickModel(cfg, f.Name)
	if err == nil {
		f.Model.apply(&settings)
	}
	return settings, cfg.Limits, err
}

// learn returns the solved model of the files' values.
func (f *fileFlags) learn(ctx context.Context, settings config.Model, limits config.Limits, c console) (*online.Model, error) {
	run, err := files.New(settings, limits, len(f.Files))
	if err != nil {
		return nil, err
	}
	return f.read(ctx, run, c)
}

var errNoRecord = errors.New("there is no usable record")

// read returns the run's solved model of the files, and prints what there is to say of them.
func (f *fileFlags) read(ctx context.Context, run *files.Run, c console) (*online.Model, error) {
	accepted := 0
	for _, path := range f.Files {
		receipt, err := readFile(ctx, run, path, c)
		path = inputName(path)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		accepted += receipt.Accepted
		printReceipt(c.stderr, path, receipt)
	}
	model, warnings, err := run.Finish(ctx)
	if err != nil {
		return nil, err
	}
	for _, w := range warnings {
		fmt.Fprintln(c.stderr, "warning:", w.Message)
	}
	if accepted == 0 {
		return nil, errNoRecord
	} else if model.Config().ElapsedReward {
		noteDiscount(c, model.Config().Gamma)
	}
	return model, nil
}

// noteDiscount is for answers that read as plain totals: times, and credits.
func noteDiscount(c console, gamma float64) {
	if gamma < 1 {
		fmt.Fprintf(c.stderr, "note: each step ahead is discounted by gamma %v; for plain totals, add --gamma 1\n", gamma)
	}
}

func pickModel(cfg *config.Config, name string) (config.Model, error) {
	var names []string
	for _, m := range cfg.Models {
		names = append(names, m.Name)
	}
	if i := slices.Index(names, name); i >= 0 {
		return cfg.Models[i], nil
	} else if name == "" && len(names) == 1 {
		return cfg.Models[0], nil
	}
	return config.Model{}, &config.Error{Err: fmt.Errorf("--model must name one of the models in --config: %s", strings.Join(names, ", "))}
}

func readFile(ctx context.Context, run *files.Run, path string, c console) (status.Receipt, error) {
	in, err := openInput(ctx, path, c.stdin)
	if err != nil {
		return status.Receipt{}, withoutPath(err, path)
	}
	defer in.close()
	in.showProgress(c.stderr)
	return run.Read(ctx, in)
}

// withoutPath is for an error that will be shown after its file's name.
func withoutPath(err error, path string) error {
	if pathErr, ok := errors.AsType[*os.PathError](err); ok && pathErr.Path == path {
		return pathErr.Err
	}
	return err
}

func inputName(path string) string {
	if path == "-" {
		return "standard input"
	}
	return path
}

func printReceipt(w io.Writer, path string, r status.Receipt) {
	for _, note := range r.Notes {
		fmt.Fprintf(w, "%s: %s\n", path, note)
	}
	printCauses(w, path, r.Causes)
	if r.Duplicates > 0 {
		fmt.Fprintf(w, "%s: %d records skipped as duplicates\n", path, r.Duplicates)
	}
	if r.Rejected > 0 {
		fmt.Fprintf(w, "%s: %d records used, %d rejected\n", path, r.Accepted, r.Rejected)
	}
}

func printCauses(w io.Writer, source string, causes status.Causes) {
	for _, c := range causes {
		var others string
		if c.Count > 1 {
			others = fmt.Sprintf(" (%d records like this: %s)", c.Count, c.Places())
		}
		fmt.Fprintf(w, "%s: %s: %s%s\n", source, c.First[0].Place(), c.First[0].Message, others)
	}
}
