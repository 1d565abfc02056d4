package online

import (
	"context"
	"slices"

	"github.com/valued-project/valued/online/internal/forecast"
)

// Accuracy is how predictions fared against what came after them.
type Accuracy struct {
	// Episodes counts those that were scored. It is 0 while the log is too young to show how
	// most episodes end. There are then no Methods.
	Episodes int
	// Methods has "forecast", and then each of [Config.StateEstimators].
	Methods []Score
	// BelowP10, BelowP50 and BelowP90 are the shares of the outcomes that fell below each quantile, or NaN.
	BelowP10, BelowP50, BelowP90 float64
	// Unfinished is the share of the predictions whose outcomes take longer than the log can yet
	// show. A later forecast completes those, so with a heavy tail RMSE is then too low.
	Unfinished float64
	// Worse means that the latest forecasts did worse than a plain mean, and Miscalibrated
	// that their quantiles were off, both by more than chance explains.
	Worse, Miscalibrated bool
}

// Score is one method's. Bias is the mean of the prediction less the outcome, and Skill the
// share of a plain mean's squared error that is removed, or NaN if that has none.
type Score struct {
	Name              string
	RMSE, Bias, Skill float64
}

// Backtest gives the track record, for every record applied before the call. It goes back to a
// few moments in the log, learns everything again from what was known then, and scores the
// predictions of what came next. It costs about three of [Model.FitForecasts], and returns at
// once if nothing has changed.
func (m *Model) Backtest(ctx context.Context) (Accuracy, error) {
	if err := m.config.Forecasting(); err != nil {
		return Accuracy{}, err
	}
	var version uint64
	m.glance(func() { version = m.version() + 1 }) // an empty model has a record too
	err := m.backtesting.CatchUp(ctx, version, func() (uint64, error) {
		config, sample := m.sample()
		found, err := forecast.Backtest(ctx, config, sample, func(ctx context.Context, known forecast.Sample) (forecast.Chain, []forecast.Estimator, error) {
			return m.solveAfresh(ctx, known, config.Untimed)
		})
		if err != nil {
			return 0, err
		}
		a := Accuracy{
			Episodes: found.Episodes, BelowP10: found.Below[0], BelowP50: found.Below[1], BelowP90: found.Below[2],
			Unfinished: found.Unfinished, Worse: found.Worse, Miscalibrated: found.Miscalibrated,
		}
		for _, score := range found.Methods {
			a.Methods = append(a.Methods, Score(score))
		}
		m.solved.accuracy.Store(&a)
		return version, nil
	})
	if err != nil {
		return Accuracy{}, err
	}
	return *m.accuracy(), nil
}

// accuracy returns a copy of the latest, or nil.
func (m *Model) accuracy() *Accuracy {
	latest := m.solved.accuracy.Load()
	if latest == nil {
		return nil
	}
	a := *latest
	a.Methods = slices.Clone(a.Methods)
	return &a
}
