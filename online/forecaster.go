package online

import (
	"cmp"
	"math"
	"time"

	"github.com/valued-project/valued/online/internal/episode"
	"github.com/valued-project/valued/online/internal/forecast"
	"github.com/valued-project/valued/online/internal/transition"
)

const (
	caveatUnfitted     = "forecasts have not been fitted yet"
	caveatFallback     = "too few episodes have ended to tell this one from others in its state, so this is the state's value, given the wait"
	caveatOwnRate      = "too few episodes have been seen, so this rests on the size of the episode's own rewards"
	caveatPartial      = "the episode began before forecasts were kept, so its age and earnings count from then"
	caveatNameless     = "the record names no episode"
	caveatNoRoom       = "the limits left no room for the record"
	caveatYoung        = "it rests in large part on waits longer than the log can show"
	caveatExtrapolated = "the log is less than twice as long as the horizon, so this is extrapolated from a shorter one"
)

// fit is a fitted model, with what its log could show.
type fit struct {
	*forecast.Model
	// longest is the most seconds that the log could have shown an episode to last, where
	// that is the reward. Elsewhere it is infinite.
	longest float64
	// guessing means that much of the chain is extrapolated from shorter waits.
	guessing bool
}

func (m *Model) judge(model *forecast.Model, sample forecast.Sample) *fit {
	const much = 0.2
	f := &fit{Model: model, longest: math.Inf(1)}
	if m.config.Horizon > 0 { // which goes by the episodes' own rates
		return f
	} else if m.config.ElapsedReward && len(m.config.StateRewards) == 0 {
		f.longest = seconds(sample.Span())
	}
	f.guessing = m.chain() != nil && m.chain().Unseen.Share > much
	return f
}

// seen hides a quantile that no episode of the log could have reached.
func (f *fit) seen(quantile float64) float64 {
	if quantile > f.longest {
		return math.NaN()
	}
	return quantile
}

// openCase is a copy of what a forecast needs of an open episode. Its states have the
// numbers of the model that was fitted.
type openCase struct {
	episode.Prefix
	name, state []byte
}

// caseOf is for the holder of a lock.
func (m *Model) caseOf(p *episode.Prefix) openCase {
	c := openCase{Prefix: *p}
	if shown := cmp.Or(p.State, p.Previous); shown != end { // a transition that ends has no next state
		c.state = m.names.Of(shown)
	}
	if m.partOf != nil {
		c.State, c.Previous = m.partOf.common(p.State), m.partOf.common(p.Previous)
	}
	return c
}

// common gives a state that the whole has yet to hear of a number that none has.
func (p *part) common(own stateID) stateID {
	if state, known := p.numbering[transition.States].Common(own); known {
		return state
	}
	return math.MaxUint32
}

// forecaster forecasts episodes as of one time, by one fit. It needs no lock.
type forecaster struct {
	fit           *fit // or nil
	now, deadline int64
	horizon, idle int64
	// waitEarns means that an episode has earned the time for which it has been silent.
	waitEarns bool
	// unwatched means that nothing is known of an episode since its last record.
	unwatched bool
}

// forecaster has the time that the model's other parts have reached. The caller, who must
// hold no lock, brings that up to the model's own.
func (m *Model) forecaster(deadline time.Duration) forecaster {
	var now int64
	if m.partOf != nil {
		whole := m.partOf.whole
		whole.glance(func() { now = whole.learner.Episodes.Now() })
	}
	return m.forecasterAt(now, deadline)
}

func (m *Model) forecasterAt(now int64, deadline time.Duration) forecaster {
	fitted := m
	if m.partOf != nil {
		fitted = m.partOf.whole
	}
	return forecaster{
		fit: fitted.solved.forecasts.Load(), now: now, deadline: deadline.Microseconds(), horizon: m.config.Horizon.Microseconds(),
		idle: m.config.IdleTimeout.Microseconds(), waitEarns: m.config.ElapsedReward && !m.config.endsIdle(), unwatched: m.config.OwnFollowUp,
	}
}

func seconds(microseconds int64) float64 { return float64(microseconds) / 1e6 }

// isOpen leaves out an episode that has gone idle, though its partition's clock has yet to say so.
func (f *forecaster) isOpen(e *episode.Episode) bool {
	return e != nil && (f.idle == 0 || f.now-e.Latest() <= f.idle)
}

func (f *forecaster) wait(c *openCase) int64 {
	if c.Last == 0 || f.unwatched { // it has no times, or none that compare
		return 0
	}
	return max(0, f.now-c.Last)
}

// sketch has the mean, the members that cost nothing, and the one that is asked for.
func (f *forecaster) sketch(c *openCase, member Column) Forecast {
	wait, nan := f.wait(c), math.NaN()
	r := Forecast{Age: seconds(c.Last - c.Start + wait), Waited: seconds(wait), Earned: c.Earned, Value: nan, P10: nan, P50: nan, P90: nan, Late: nan}
	if f.waitEarns {
		r.Earned += r.Waited
	}
	switch member {
	case "state":
		r.State = string(c.state)
	case "p_late":
		r.Late = f.late(c)
	}
	switch {
	case f.fit == nil:
		r.Caveat = caveatUnfitted
	case member == "p10", member == "p50", member == "p90":
		p := f.fit.Predict(&c.Summary, wait)
		r.Value, r.P10, r.P50, r.P90, r.Caveat = p.Mean, f.fit.seen(p.P10), f.fit.seen(p.P50), f.fit.seen(p.P90), f.caveat(c, p)
	default:
		r.Value = f.fit.Mean(&c.Summary, wait)
	}
	return r
}

func (f *forecaster) forecast(episode string, c *openCase) Forecast {
	r := f.sketch(c, "p50")
	r.Episode, r.State, r.Late = episode, string(c.state), f.late(c)
	return r
}

// ended is the forecast of an episode that has nothing to come.
func (f *forecaster) ended(episode string, c *openCase) Forecast {
	wait := f.wait(c)
	r := Forecast{Episode: episode, State: string(c.state), Age: seconds(c.Last - c.Start + wait), Waited: seconds(wait), Earned: c.Earned}
	if f.deadline <= 0 {
		r.Late = math.NaN()
	} else if c.Last-c.Start > f.deadline {
		r.Late = 1
	}
	return r
}

func (f *forecaster) late(c *openCase) float64 {
	if f.fit == nil || f.deadline <= 0 {
		return math.NaN()
	}
	return f.fit.Late(&c.Summary, f.wait(c), f.deadline)
}

func (f *forecaster) caveat(c *openCase, p forecast.Forecast) string {
	switch {
	case p.Fallback && f.horizon > 0:
		return caveatOwnRate
	case p.Fallback:
		return caveatFallback
	case f.fit.guessing, p.Mean > f.fit.longest, p.P90 > f.fit.longest:
		return caveatYoung
	case c.Partial:
		return caveatPartial
	case f.fit.Window() < f.horizon:
		return caveatExtrapolated
	}
	return ""
}
