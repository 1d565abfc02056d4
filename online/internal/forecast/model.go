package forecast

import (
	"context"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/prefix"
)

// Chain is what forecasts need of the solved chain. Its functions must be pure, and safe
// for concurrent use. A value that the chain does not have is NaN.
type Chain struct {
	// Value is a state's ml value, and Visits the effective number of visits behind it.
	Value, Visits func(state uint32) float64
	// Rest describes a visit that has been silent for so long. rest is the return still
	// expected, without the event's own reward or the time that has passed. alive is the
	// chance that another record will come, which is 1 unless silence can end an episode.
	Rest func(state uint32, wait int64) (rest, alive float64)
}

// Model makes forecasts. It never changes, and is safe for concurrent use.
type Model struct {
	features features
	sample   Sample
	reward   *regression
	duration *regression // nil without times; reward, if that is the time left
	// stretch takes a return over reward's window to one over the horizon.
	stretch float64
}

// Forecast is of the reward still to come. What cannot be told is NaN.
type Forecast struct {
	Mean, P10, P50, P90 float64
	// Fallback means that too few episodes have been seen to correct the chain, so that Mean
	// is the state's value given the wait. With a horizon the chain is no guide, and Mean
	// is the size of the episode's own rewards, scaled by how those few fared.
	Fallback bool
}

// Fit learns from a sample, which the model keeps and nothing may change afterwards. The
// order of its episodes does not matter if their keys differ. The only errors are the context's.
func Fit(ctx context.Context, c Config, s Sample, chain Chain) (*Model, error) {
	m, err := fitReward(ctx, c, s.inOrder(), chain)
	switch {
	case err != nil:
		return nil, err
	case c.Untimed:
	case c.Elapsed && c.Gamma == 1 && c.Horizon == 0 && !slices.ContainsFunc(s.Episodes, rewarded):
		m.duration = m.reward
	default:
		m.duration = &regression{measure: timeLeft, presence: m.reward.presence}
		if m.duration.presence.gaps != nil { // a deadline looks beyond the window
			if m.duration.presence, err = fitPresence(ctx, &m.features, m.sample, nil); err != nil {
				return nil, err
			}
		}
		if err := m.duration.fit(ctx, m, effort{rows: 15_000, trees: 30}); err != nil {
			return nil, err
		}
	}
	return m, nil
}

func rewarded(e Episode) bool {
	return slices.ContainsFunc(e.Events, func(e prefix.Event) bool { return e.Reward != 0 || e.Leaving != 0 })
}

// fitReward makes a model that cannot speak of deadlines, from a sample that is in order.
func fitReward(ctx context.Context, c Config, s Sample, chain Chain) (*Model, error) {
	m := &Model{features: newFeatures(c, s, chain), sample: s, stretch: 1}
	m.reward = &regression{measure: c.measure(), fromChain: c.Horizon == 0}
	var g *gaps
	if c.Horizon > 0 {
		m.reward.window, m.stretch = chooseWindow(c, s)
		if !c.Elapsed { // or silence earns too
			g = newGaps(c, s, m.reward.window)
		}
	}
	var err error
	if m.reward.presence, err = fitPresence(ctx, &m.features, s, g); err != nil {
		return nil, err
	}
	if err := m.reward.fit(ctx, m, effort{rows: 50_000, trees: 100}); err != nil {
		return nil, err
	}
	if m.reward.thin {
		m.reward.presence.model = nil // so that a fallback has no corrections
	}
	return m, nil
}

func (c *Config) measure() measure {
	return measure{gamma: c.Gamma, rewards: true, elapsed: c.Elapsed, window: c.Horizon}
}

// expect returns the chance that anything is to come, and a regression's mean if so.
func (m *Model) expect(r *regression, s *prefix.Summary, wait int64) (alive, mean float64) {
	if r.model == nil && r.fromChain {
		mean, alive = m.features.expect(s.State, wait)
		return alive, mean
	}
	var b buffers
	in := m.features.describe(s, wait, &b)
	alive = r.presence.chance(&in, wait)
	if alive == 0 {
		return 0, 0
	}
	return alive, r.mean(&in)
}

// Mean is [Forecast.Mean] alone, for an episode that has been silent for so long.
func (m *Model) Mean(s *prefix.Summary, wait int64) float64 {
	alive, mean := m.expect(m.reward, s, m.features.wait(wait))
	return m.stretch * alive * mean
}

// Predict forecasts an episode that has been silent for so long.
func (m *Model) Predict(s *prefix.Summary, wait int64) Forecast {
	wait = m.features.wait(wait)
	alive, mean := m.expect(m.reward, s, wait)
	f := Forecast{m.stretch * alive * mean, math.NaN(), math.NaN(), math.NaN(), m.reward.thin}
	if m.reward.spread != nil && !math.IsNaN(mean) && m.reward.window == m.features.Horizon {
		d := m.reward.spread.about(cell{s.State, wait > 0}, mean)
		f.P10, f.P50, f.P90 = d.orZero(alive, 0.1), d.orZero(alive, 0.5), d.orZero(alive, 0.9)
	}
	return f
}

// Late is the chance that the whole episode lasts longer than a deadline, to about half a
// point. An episode that silence ends lasts until its last event. It is NaN without times,
// or until enough episodes have ended.
func (m *Model) Late(s *prefix.Summary, wait, deadline int64) float64 {
	if m.duration == nil {
		return math.NaN()
	}
	wait = m.features.wait(wait)
	alive, mean := m.expect(m.duration, s, wait)
	left := deadline - (s.Last - s.Start) - wait
	switch {
	case s.Last-s.Start > deadline:
		return 1
	case left < 0 || alive == 0:
		return alive
	case m.duration.spread == nil || math.IsNaN(mean):
		return math.NaN()
	}
	return alive * m.duration.spread.about(cell{s.State, wait > 0}, mean).exceeds(seconds(left))
}

// Window is how far ahead the model has learnt to look, or 0 without a horizon. While the
// log is young it is less than the horizon. Forecasts are then extrapolated, and have no
// quantiles.
func (m *Model) Window() int64 { return m.reward.window }
