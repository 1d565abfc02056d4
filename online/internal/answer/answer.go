// Package answer gives each estimator's answer, from its totals and from the latest of what
// has been solved, and says when it may be biased. It knows nothing of locks.
package answer

import (
	"math"

	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/leastsquares"
	"github.com/valued-project/valued/online/internal/policy"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

type stateID = transition.State

// Solution is what one solve has found. Like the other results here, it is immutable once published.
type Solution struct {
	// Chain is nil without ml.
	Chain *chain.Chain
	// Fits is by member's number.
	Fits [transition.MaxEstimators]*leastsquares.Fit
}

// Errors is the slower work that rests on one chain.
type Errors struct {
	// Serial is the chain's.
	Serial        uint64
	Bars          chain.Bars
	Disagreements []chain.Disagreement
	// Expected has the returns of the open episodes, by member's number, and Floor the
	// errors of the values that they rest on.
	Expected [transition.MaxEstimators]*totals.Expected
	Floor    chain.Bars
}

// Chosen has the error bars of a few states, which may be of later chains than the rest.
type Chosen map[stateID]DatedBar

// DatedBar is an error bar, with its chain's serial number.
type DatedBar struct {
	interval.Bar
	Serial uint64
}

// Source is all that answers come from. The totals must not change while it is in use.
type Source struct {
	*totals.Totals
	Progress transition.Progress
	Gamma    float64
	// Waits means that visits are seen to begin, and Telling that how long they last is
	// known to tell of their outcome or reward.
	Waits, Telling bool

	*Solution
	Errors *Errors
	Chosen Chosen
	LSPI   *policy.LSPI
}

const (
	reasonUnpaid   = "no visit to this state has been paid yet"
	reasonDiverged = "td diverged; lower alpha or lambda"
)

// Estimate is the answer of a member that values states.
func (s *Source) Estimate(m *totals.Member, state stateID) (e interval.Estimate) {
	switch g := m.Group.(type) {
	case *totals.Transitions:
		e = s.solvedValue(g, state)
	case *totals.Returns:
		e = s.meanReturn(m, g, state)
	case *totals.TD:
		e = s.learnedValue(g, state)
	}
	if e.Reason != "" && s.Visits.Get(state) == 0 {
		e.Reason = interval.NeverLeft
	}
	return s.Sign(m, s.Bounds(s.Gamma).Clip(e))
}

// Sign names an estimate's maker. Error bars say nothing of bias, so an estimate
// that may be biased has none.
func (s *Source) Sign(m *totals.Member, e interval.Estimate) interval.Estimate {
	if caveat := s.Caveat(m); caveat != "" && e.Reason == "" {
		e = interval.NoBar().Around(e.Value)
		e.Caveat = caveat
	}
	e.Estimator = m.Name
	return e
}

// Bounds says what a value can be at some discount.
func (s *Source) Bounds(gamma float64) interval.Bounds {
	if rewards := s.Rewards.Sum; rewards.Transitions >= min(s.Progress.Completed/2, fewVisits) {
		return s.Chain.Bounds(rewards, gamma)
	}
	return interval.Unbounded()
}

func (s *Source) solvedValue(counts *totals.Transitions, state stateID) interval.Estimate {
	switch reason := s.Chain.WhyNoValue(state); {
	case reason == interval.NeverLeft && counts.Rewards.Get(state).W > 0:
		return interval.None(interval.Unsolved)
	case reason != "":
		return interval.None(reason)
	}
	return s.Bar(state).Around(s.Chain.Values[state])
}

// Bar is the latest error bar of a state's solved value.
func (s *Source) Bar(state stateID) interval.Bar {
	if bar := s.Chosen[state]; bar.Serial > s.Errors.Serial {
		return bar.Bar
	}
	return s.Errors.Bars.Of(state)
}

func (s *Source) meanReturn(m *totals.Member, returns *totals.Returns, state stateID) interval.Estimate {
	var expected *totals.Expected
	if returns.Anticipating {
		expected = s.Errors.Expected[m.Number]
	}
	t, floor := returns.With(expected, state), s.Errors.Floor.Of(state)
	if t.W == 0 || t.Completed == 1 && math.IsNaN(floor.StdErr) {
		return interval.None(reasonUnpaid)
	}
	n := t.Independent
	bar := interval.Skewed(interval.StandardError(t.Mean(), t.Variance, n)*interval.StudentFactor(n-1), t.EEE/t.EE/math.Sqrt(t.EE))
	if t.Completed > 0 && floor.StdErr > 0 { // expected returns hide the error of the values behind them
		bar = interval.Bar{StdErr: max(bar.StdErr, floor.StdErr), Below: max(bar.Below, floor.Below), Above: max(bar.Above, floor.Above)}
	}
	return bar.Around(t.Mean())
}

func (s *Source) learnedValue(td *totals.TD, state stateID) interval.Estimate {
	switch row := td.States.Get(state); {
	case td.Diverged || !(math.Abs(row.Value) <= 2*td.Bound(s.Gamma)):
		return interval.None(reasonDiverged)
	case row.Step == 0:
		return interval.None(interval.NeverLeft)
	default:
		return interval.NoBar().Around(row.Value)
	}
}

// Predict is the answer of a member that values feature vectors.
func (s *Source) Predict(m *totals.Member, features []float64) interval.Estimate {
	if _, sampled := m.Group.(*totals.Sample); sampled {
		return s.Sign(m, s.LSPI.Predict(features))
	}
	return s.Sign(m, s.Fits[m.Number].Predict(features))
}

// Singular reports whether a member's weights are a ridge solution.
func (s *Source) Singular(m *totals.Member) bool {
	if _, sampled := m.Group.(*totals.Sample); sampled {
		return s.LSPI != nil && s.LSPI.Singular
	}
	return s.Fits[m.Number] != nil && s.Fits[m.Number].Singular
}

// Witness returns mc, if the model has it and few enough of its returns are guesses for
// them to be held against the chain.
func (s *Source) Witness() *totals.Member {
	m := s.Member("mc")
	if m == nil {
		return nil
	} else if returns := m.Group.(*totals.Returns); s.backlog(m).caveatOfReturns(returns.Paid.Sum, s.Pending(m), returns.Anticipating) == caveatCut {
		return nil
	}
	return m
}

// Observe reads a state's returns, those of the [Source.Witness] or of the paths. It is nil without either.
func (s *Source) Observe(state stateID) *chain.Observed {
	if m := s.Witness(); m != nil {
		return new(chain.Observe(m.Group.(*totals.Returns), s.Errors.Expected[m.Number], state))
	} else if s.Paths != nil {
		return new(chain.Observe(s.Paths, nil, state))
	}
	return nil
}
