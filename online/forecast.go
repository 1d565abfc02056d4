package online

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/valued-project/valued/online/internal/forecast"
	"github.com/valued-project/valued/online/internal/prefix"
)

// Forecast is what is still to come of one open episode, as of the model's clock. What
// cannot be told is NaN. Lengths of time are in seconds.
type Forecast struct {
	Episode, State string
	// Age is the time since the episode's first record, and Waited since its latest.
	// Both are 0 if records have no times.
	Age, Waited float64
	// Earned is the plain sum of its rewards so far.
	Earned float64
	// Value is the mean of the reward still to come: discounted, or else summed over
	// [Config.Horizon]. P10, P50 and P90 are its quantiles.
	Value, P10, P50, P90 float64
	// Late is the chance that the whole episode lasts longer than the deadline, if one was given.
	Late float64
	// Caveat, unless empty, says why the forecast is a rough one.
	Caveat string
}

// Forecasting reports whether a model makes forecasts. The error wraps ErrNoEstimator, and says why not.
func (c Config) Forecasting() error {
	var reason string
	switch {
	case c.Paths:
		reason = "shape paths has no open episodes"
	case c.Weighted:
		reason = "records with fields.weight stand for many episodes"
	case !slices.Contains(c.estimators(), "ml"):
		reason = "they start from the values of ml; add it to estimators"
	case !c.Forecasts:
		reason = "they need episodes with names (fields.episode), and forecasts left on"
	default:
		return nil
	}
	return fmt.Errorf("%w: there are no forecasts, since %s", ErrNoEstimator, reason)
}

func (c Config) validateForecasts() error {
	switch {
	case c.Horizon != 0 && c.Horizon < time.Second:
		return fmt.Errorf("horizon is %v; it must be at least 1s", c.Horizon)
	case len(c.Context) > prefix.MaxFields:
		return fmt.Errorf("fields.context has %d fields; it may have %d", len(c.Context), prefix.MaxFields)
	case len(slices.Compact(slices.Sorted(slices.Values(c.Context)))) < len(c.Context):
		return errors.New("fields.context names a field twice")
	}
	if err := c.Forecasting(); err != nil && (c.Horizon > 0 || len(c.Context) > 0) {
		return fmt.Errorf("horizon and fields.context are for forecasts: %w", err)
	}
	return nil
}

// FitForecasts solves, and learns the forecasts anew from every record applied before the
// call. It takes up to a second or so, during which [Model.Apply] goes on, and returns at once
// if nothing has changed. Forecasts stay those of the latest fit, for episodes as they are now.
func (m *Model) FitForecasts(ctx context.Context) error {
	if err := m.config.Forecasting(); err != nil {
		return err
	} else if err := m.Solve(ctx); err != nil {
		return err
	}
	version := m.solving.Covered() + 1 // an empty model has a fit too
	return m.fitting.CatchUp(ctx, version, func() (uint64, error) {
		config, sample := m.sample()
		model, err := forecast.Fit(ctx, config, sample, m.prospects(m.stateReward))
		if err == nil {
			m.solved.forecasts.Store(m.judge(model, sample))
		}
		return version, err
	})
}

// Forecast looks up an open episode, in any partition. A deadline of 0 is none. The error wraps
// ErrUnknownEpisode or ErrNoEstimator.
func (m *Model) Forecast(episode string, deadline time.Duration) (Forecast, error) {
	if err := m.config.Forecasting(); err != nil {
		return Forecast{}, err
	}
	f := m.forecaster(deadline)
	m.view.RLock()
	defer m.view.RUnlock()
	f.now = max(f.now, m.episodes.Now())
	e := m.episodes.Lookup(episode)
	if !f.isOpen(e) || e.Prefix() == nil {
		return Forecast{}, fmt.Errorf("%w: %q", ErrUnknownEpisode, episode)
	}
	c := m.caseOf(e.Prefix())
	return f.forecast(episode, &c), nil
}
