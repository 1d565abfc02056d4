package main

import (
	"context"
	"errors"
	"slices"

	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/internal/report"
)

type attributeCommand struct {
	Format string    `enum:"table,json" default:"table" help:"table or json."`
	Input  fileFlags `embed:""`
}

func (*attributeCommand) Help() string {
	return `Examples:

  valued attribute paths.csv --shape paths --conversions total_conversions --nulls total_null --gamma 1
  valued attribute clicks.csv --shape events --episode session --state channel --reward amount --gamma 1 --history 2`
}

func (a *attributeCommand) Run(ctx context.Context, c console) error {
	settings, limits, err := a.Input.settings()
	if err != nil {
		return err
	}
	if len(settings.Estimators) == 0 {
		// The answer is ml's, and mc is there to check it.
		settings.Estimators = slices.DeleteFunc(settings.DefaultEstimators(), func(name string) bool { return name != "ml" && name != "mc" })
	}
	model, err := a.Input.learn(ctx, settings, limits, c)
	if err != nil {
		return err
	}
	attribution, err := model.Attribute(ctx)
	if err != nil {
		return err
	}
	if !model.Config().ElapsedReward { // or it has been said
		noteDiscount(c, settings.Gamma)
	}
	if a.Format == "json" {
		return render.Attribution(attribution).Write(c.stdout, false)
	} else if attribution.Reason != "" {
		return errors.New(attribution.Reason)
	}
	return report.WriteAttribution(c.stdout, attribution, model.Config().ElapsedReward)
}
