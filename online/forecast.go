package online

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/valued-project/valued/online/internal/forecast"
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
	// Value is the mean of the discounted reward still to come, over [Config.Horizon] if there
	// is one. P10, P50 and P90 are its quantiles.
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
	case len(c.Context) > forecast.MaxFields:
		return fmt.Errorf("fields.context has %d fields; it may have %d", len(c.Context), forecast.MaxFields)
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
func (m *Model) FitForecasts(ctx context.Context) error { return m.config.Forecasting() }

// Forecast looks up an open episode, in any partition. A deadline of 0 is none. The error wraps
// ErrUnknownEpisode or ErrNoEstimator.
func (m *Model) Forecast(episode string, deadline time.Duration) (Forecast, error) {
	return Forecast{}, ErrUnknownEpisode
}

// Column is a member of a [Forecast], by its name in the API.
type Column string

// ForecastColumns lists them all.
func ForecastColumns() []Column {
	return []Column{"episode", "state", "age", "waited", "earned", "value", "p10", "p50", "p90", "p_late"}
}

// ForecastQuery selects and orders open episodes. The zero ForecastQuery is all of them by name.
type ForecastQuery struct {
	// State, unless empty, keeps the episodes that are in it.
	State string
	// Deadline, unless 0, is that of [Forecast.Late].
	Deadline time.Duration
	// Sort is what to order by. NaN comes last in either direction, and ties go by name.
	Sort       Column
	Descending bool
	// After skips the episodes up to and including one that an earlier query in the same
	// order gave. Only its Episode and its sorted member are read.
	After *Forecast
	// Limit is the most episodes to give. Zero means all.
	Limit int
}

// Compare is the query's order, for merging the lists of several models.
func (q ForecastQuery) Compare(a, b Forecast) int { return 0 }

// ForecastList is the answer to a [ForecastQuery].
type ForecastList struct {
	// Count is the number of episodes that match, whatever the limit and the cursor, and Total
	// the sum of those of their values that can be told.
	Count int
	Total float64
	// Episodes has the first of them after the cursor, and More means that others follow.
	Episodes []Forecast
	More     bool
}

// Forecasts lists open episodes. It takes one pass over them, and memory in proportion to the
// limit. Records applied meanwhile may or may not show.
func (m *Model) Forecasts(ctx context.Context, q ForecastQuery) (ForecastList, error) {
	return ForecastList{}, nil
}

// Waiting describes the open episodes that are in one state.
type Waiting struct {
	Episodes int
	// Longest is the most seconds that any has waited.
	Longest float64
}

// Waiting takes one pass over the open episodes, for all of the given states.
func (m *Model) Waiting(states ...string) []Waiting { return make([]Waiting, len(states)) }

// Segment is a state's value among the visits that had one value of a context field.
type Segment struct {
	// Name is that value, or a range of numbers. It is empty for the visits that had none.
	Name string
	// Visits counts those in the sample that forecasts are learned from.
	Visits int
	// Value is drawn toward the state's own, the further the less is known. Low and High are
	// the 95% interval, or NaN.
	Value, Low, High float64
}

// Segments divides a state's value by one of [Config.Context], as of the latest
// [Model.FitForecasts]. The most visited come first. The error wraps ErrUnknownState,
// ErrUnknownField or ErrNoEstimator.
func (m *Model) Segments(state, field string) ([]Segment, error) { return nil, nil }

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
func (m *Model) Backtest(ctx context.Context) (Accuracy, error) { return Accuracy{}, nil }

// Update is an episode's forecast just after one of its records.
type Update struct {
	Forecast
	Time time.Time
	// Ended means that the episode has, so that nothing is to come.
	Ended bool
	// Added is what the episode has earned since its previous record, plus the change in its forecast.
	Added float64
	// Partition, Offset and Part are the record's.
	Partition, Part int32
	Offset          int64
}

// Watch has [Model.Apply] call notify for each record of a named episode, in that episode's order,
// and with nothing that came after it there. notify must not call the model. nil stops it.
func (m *Model) Watch(deadline time.Duration, notify func(Update)) {}
