package online

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/prefix"
)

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
func (m *Model) Segments(state, field string) ([]Segment, error) {
	if err := m.config.Forecasting(); err != nil {
		return nil, err
	}
	place := slices.Index(m.config.Context, field)
	if place < 0 {
		return nil, fmt.Errorf("%w: %q is not among fields.context, which has %q", ErrUnknownField, field, m.config.Context)
	}
	id, err := m.find(state)
	fit := m.solved.forecasts.Load()
	if err != nil || fit == nil {
		return nil, err
	}
	gamma := m.config.Gamma
	if m.config.Horizon > 0 {
		gamma = 1
	}
	found, bounds := fit.Segments(id, place), m.bounds(gamma)
	m.view.RLock()
	defer m.view.RUnlock()
	segments := make([]Segment, len(found))
	for i, s := range found {
		name := m.label(place, s.From)
		if s.To != s.From {
			name += " to " + m.label(place, s.To)
		}
		e := bounds.Clip(interval.Estimate{Value: s.Value, Low: s.Low, High: s.High})
		segments[i] = Segment{name, s.Visits, e.Value, e.Low, e.High}
	}
	return segments, nil
}

// label is the text of a context field's value. The caller holds a lock.
func (m *Model) label(place int, value prefix.Field) string {
	switch text, kept := m.learner.Labels.Of(m.prefixes.Layout[place], value); {
	case kept, value == 0:
		return text
	case value.IsCategory():
		return fmt.Sprintf("(unnamed %08x)", uint32(value))
	}
	// The shortest number that the field could have been.
	for digits := 1; ; digits++ {
		x, _ := strconv.ParseFloat(strconv.FormatFloat(value.Number(), 'g', digits, 64), 64)
		if digits == 9 || prefix.Number(x) == value {
			return strconv.FormatFloat(x, 'f', -1, 64)
		}
	}
}
