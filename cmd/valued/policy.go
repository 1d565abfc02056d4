package main

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/internal/report"
	"github.com/valued-project/valued/online"
)

type policyCommand struct {
	Rule   online.Rule `enum:"safe,bold,greedy" default:"safe" help:"safe changes only what is clearly better; bold gains more, and loses more often; greedy takes the counts for the truth."`
	Format string      `enum:"table,csv,json" default:"table" help:"table, csv or json. The table also has each action's value."`
	Input  fileFlags   `embed:""`
}

func (*policyCommand) Help() string {
	return `The advice holds only if the action was varied, and the states have whatever decided it and whatever it changed.

Examples:

  valued policy transitions.jsonl --action offer --gamma 0.9
  valued policy clicks.csv --shape events --episode session --state page --action offer --reward amount --gamma 1`
}

func (p *policyCommand) Run(ctx context.Context, c console) error {
	settings, limits, err := p.Input.settings()
	switch {
	case err != nil:
		return err
	case len(settings.Fields.Action) == 0:
		return &config.Error{Err: errors.New("name the field that says what was done in each state, with --action")}
	case len(settings.Estimators) == 0:
		// mc is there to warn of a state that hides something.
		settings.Estimators = slices.DeleteFunc(settings.DefaultEstimators(), func(name string) bool { return name != "ml" && name != "mc" })
	case !slices.Contains(settings.Estimators, "ml"):
		return &config.Error{Err: errors.New("a policy over states needs ml among the estimators; valued estimate prints the weights of lspi")}
	}
	model, err := p.Input.learn(ctx, settings, limits, c)
	if err != nil {
		return err
	}
	if model.Stats().Actions == 0 {
		return errors.New("no record has an action; check the field that --action names")
	}
	advice, err := model.Advise(ctx)
	if err != nil {
		return err
	}
	policy, err := advice.Policy(ctx, p.Rule)
	if err != nil {
		return err
	}
	switch p.Format {
	case "json":
		return render.Policy(policy, "", 0, nil).Write(c.stdout, false)
	case "csv":
		return writeCSV(c.stdout, func(w io.Writer) error { return render.PolicyCSV(w, policy) })
	}
	return report.WritePolicy(c.stdout, model, advice, policy)
}
