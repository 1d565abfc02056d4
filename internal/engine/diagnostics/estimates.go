package diagnostics

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/valued-project/valued/internal/report"
	"github.com/valued-project/valued/online"
)

// The warnings in this file come from the estimators as they stand, and count no records.

// The shares of a model that may rest on waits longer than the log shows.
const (
	unseenBeforeTimeout = 0.01
	unseenTime          = 0.05
	unseenVisits        = 0.25
)

func (m *Model) warnOfValues(w *Warnings, s *online.Stats) {
	if message := m.longWaits(s); message != "" {
		w.Add("waits_too_long", message)
	}
	// A short timeout soon shows how episodes end, unless it is their length that is valued.
	const fewEnded, longTimeout = 4, 24 * time.Hour
	if ended := s.Episodes - min(s.Episodes, uint64(s.OpenEpisodes)); fewEnded*ended < s.Episodes && m.Online.Horizon == 0 &&
		m.Online.EndIdle && m.Online.IdleTimeout > 0 && (m.Online.ElapsedReward || m.Online.IdleTimeout > longTimeout) {
		w.Add("waits_too_long", fmt.Sprintf("only %d of %d episodes have ended, since idle_timeout is long beside the log, so the values of ml and mc rest on a guess at how the others go on; set a shorter one (--idle-timeout), or name terminal_states", ended, s.Episodes))
	}
	if m.Online.OwnFollowUp && m.Online.IdleTimeout > 0 && s.Truncated > 0 && (m.Live || m.Online.Forecasts) {
		w.Add("waits_too_long", "with follow_up: episode, a wait longer than idle_timeout is not counted at all, so times are too short if there are any; leave idle_timeout unset unless there are none")
	}
	if s.DominantState != "" {
		w.Add("dominant_reward", fmt.Sprintf("one reward of %s in the state %q is more than half of its value or of all rewards; check that it is no sentinel or slip of units, and if it is real, expect values to move when the next comes", m.amount(s.DominantReward, 6), s.DominantState))
	}
	if s.EndlessState != "" && m.Online.Horizon == 0 {
		w.Add("endless_loop", fmt.Sprintf("the state %q is in a loop that pays and has not been seen to end, so at gamma 1 the states that may well lead to it have no ml value; mark ends with fields.done or terminal_states, or lower gamma", s.EndlessState))
	}
}

// amount spells a reward or a value: as a duration if it is one, or else to so many digits.
func (m *Model) amount(x float64, digits int) string {
	if m.Online.ElapsedReward {
		return report.Duration(x)
	}
	return fmt.Sprintf("%.*g", digits, x)
}

// longWaits is empty unless much of the model rests on waits that nobody has seen end.
func (m *Model) longWaits(s *online.Stats) string {
	const guess = "waits longer than the log can show make up %.0f%% of %s, most of all in the state %q; "
	percent, whole := 100*s.Unseen, "all visits"
	if m.Online.ElapsedReward {
		whole = "all time"
	}
	var most float64
	var advice string
	switch {
	case m.Online.EndIdle && m.Online.IdleTimeout > 0:
		most, advice = unseenBeforeTimeout, "how they end is a guess, and the interval is wider for it, until the log is longer than idle_timeout"
	case m.Online.ElapsedReward:
		most, advice = unseenTime, "their length is a guess, and the interval is wider for it; a longer log would settle it"
		if !m.Online.OwnFollowUp {
			advice += "; but if each episode was watched only until its own last record, as in a study, values are far too high without follow_up: episode (--follow-up episode)"
		}
	case m.Online.IdleTimeout > 0:
		most, advice = unseenVisits, "if those episodes have in fact ended, have idle_timeout end them with on_idle: end (--on-idle end)"
	case m.Online.Horizon > 0:
		return "" // its episodes need no end
	default:
		most, advice = unseenVisits, "those episodes probably never end, so set idle_timeout (--idle-timeout) to close them"
	}
	if s.Unseen > most {
		return fmt.Sprintf(guess, percent, whole, s.UnseenState) + advice
	}
	return ""
}

func (m *Model) warnOfEstimators(w *Warnings, s *online.Stats) {
	if s.Diverged {
		w.Add("td_diverged", "td diverged, and has no estimates; lower td.alpha or td.lambda")
	}
	if s.Unconverged {
		w.Add("ml_unconverged", fmt.Sprintf("the solver did not converge (residual %.2g), so ml has no estimates; lower gamma", s.Residual))
	}
	if len(s.Singular) > 0 {
		w.Add("singular_features", fmt.Sprintf("the features are singular (some are always 0, or repeat others), so %s gives a ridge solution", strings.Join(s.Singular, " and ")))
	}
	if len(s.Disagreements) > 0 {
		var states []string
		for _, d := range s.Disagreements {
			states = append(states, fmt.Sprintf("%q (ml %s, mc %s, %.1f standard errors)", d.State, m.amount(d.ML, 4), m.amount(d.MC, 4), d.Sigmas))
		}
		w.Add("not_markov", "ml and mc disagree by more than their errors explain, so the state is not Markov or the process drifts; the worst are "+strings.Join(states, ", ")+
			fmt.Sprintf("; if earlier steps matter, try history: %[1]d (--history %[1]d)", max(m.Online.History, 1)+1))
	}
}

func (m *Model) warnOfBias(w *Warnings, s *online.Stats) {
	// td's caveat lasts on any stream of sessions. Where no one asked for it, its estimates alone carry that.
	caveats := maps.Clone(s.Caveats)
	if len(m.Settings.Estimators) == 0 {
		delete(caveats, "td")
	}
	if len(caveats) == 0 {
		return
	}
	var reasons []string
	for _, name := range slices.Sorted(maps.Keys(caveats)) {
		reasons = append(reasons, name+" may be biased, because "+caveats[name])
	}
	advice := "use ml, which allows for that"
	if !slices.Contains(m.Online.Estimators, "ml") {
		advice = "use ml, which allows for that, by adding it to estimators (--estimators)"
	}
	w.Add("estimator_biased", strings.Join(reasons, "; ")+"; "+advice)
}

// warnOfAddedEstimators names each added estimator until it has seen as much as it missed.
func (m *Model) warnOfAddedEstimators(w *Warnings, s *online.Stats) {
	var young []string
	for _, name := range slices.Sorted(maps.Keys(s.Missed)) {
		if missed := s.Missed[name]; s.Transitions < 2*missed {
			young = append(young, fmt.Sprintf("%s was added after %d transitions and started from there, so it has seen only %d", name, missed, s.Transitions-missed))
		}
	}
	if len(young) > 0 {
		w.Add("estimator_added", strings.Join(young, "; "))
	}
}

// warnOfForecasts takes the latest backtest, or nil.
func warnOfForecasts(w *Warnings, a *online.Accuracy) {
	if a == nil {
		return
	}
	const advice = "; the process has probably changed, so set half_life (--half-life), or a shorter one, or name what changed in fields.context (--context)"
	if a.Worse {
		w.Add("forecasts_worse", "the latest forecasts that can be scored did worse than a plain mean, by more than chance explains"+advice)
	}
	if a.Miscalibrated {
		w.Add("forecasts_miscalibrated", "the latest outcomes did not fall below p10, p50 and p90 as often as they should, so those and p_late are off"+advice)
	}
}
