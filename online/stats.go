package online

import "github.com/valued-project/valued/online/internal/totals"

// Counts are a model's running totals. They never fall, and are saved with it.
type Counts struct {
	// Records were accepted. An event becomes one of the Transitions only
	// when its successor, or the end of its episode, is known.
	Records, Transitions uint64
	// Episodes were started, and Truncated of them were cut short.
	Episodes, Truncated uint64
	// Breaks are transitions that did not start where their episode left off.
	Breaks uint64
	// Evicted episodes were truncated to stay within [Limits.OpenEpisodes] or [Limits.Memory].
	Evicted uint64
	// Overlong counts the times that an episode reached [Limits.EpisodeLength].
	Overlong uint64
	// Split episodes started while another partition had one of the same name.
	Split uint64
	// OutOfOrder records were older than an earlier one of their episode.
	OutOfOrder uint64
	// Postdated records had [Record.Postdated] set.
	Postdated uint64
	// Duplicates were skipped for their [Record.ID], and are not among Records.
	Duplicates uint64
	// Ignored records are among Records, and were left out because their episode had ended.
	Ignored uint64
	// Restarted episodes went on with events after they had ended, in a model with
	// [Config.TerminalStates]. Only those that did so soon are counted.
	Restarted uint64
	// Silenced episodes were counted as ended because a whole crowd fell silent at
	// once, as when the producer stops.
	Silenced uint64
}

// Stats describes a model's size and health.
type Stats struct {
	Counts
	States, Edges, OpenEpisodes int
	// Actions is the number of different ones, in all states.
	Actions int
	// Held records are among Records, and are waiting out [Config.MaxDelay].
	Held   int
	Memory Memory
	// FeatureCount is the length of a feature vector, or 0 until it is known.
	FeatureCount int

	// Solved means that [Model.Solve] has covered every record.
	Solved bool
	// Iterations and Residual describe ml's latest solve. The residual is
	// |r - (I - γP)v| / |r|.
	Iterations int
	Residual   float64
	// Unconverged means that the solve failed, so that ml has no estimates.
	Unconverged bool
	// Undefined is the number of states that have no ml value of their own.
	Undefined int
	// Unseen is the share of ml's model that rests on waits longer than the log can
	// show: of all time for elapsed rewards, and otherwise of all visits.
	// UnseenState has the largest part in it.
	Unseen      float64
	UnseenState string
	// DominantState, unless empty, once paid DominantReward, which is more than half
	// of its value or of all rewards.
	DominantState  string
	DominantReward float64
	// EndlessState, unless empty, is in a loop that pays and has not been seen to
	// end. At gamma 1 the states that may well lead to it have no ml value.
	EndlessState string

	// Caveats has the [Estimate.Caveat] of each estimator that has one.
	Caveats map[string]string
	// Missed has, for each estimator that was added to a saved model, the number of
	// transitions that came before it.
	Missed map[string]uint64

	// Diverged means that td has run away, and has no estimates.
	Diverged bool
	// Singular lists the estimators whose features are linearly dependent, and
	// whose weights are therefore a ridge solution.
	Singular []string
	// Disagreements lists the worst states found by [Model.SolveErrors].
	Disagreements []Disagreement

	// Accuracy is that of the latest [Model.Backtest], or nil.
	Accuracy *Accuracy
}

// Disagreement is a state where ml and mc differ by more than chance explains.
// ml assumes that the process is Markov and mc does not, so either the state
// leaves out something that matters, or the process has drifted.
type Disagreement struct {
	State  string
	ML, MC float64
	// Sigmas is the difference in standard errors.
	Sigmas float64
}

// Stats describes the model as it is now, in constant time.
func (m *Model) Stats() Stats {
	m.view.RLock()
	defer m.view.RUnlock()
	n, source := &m.episodes.Counts, m.source()
	stats := Stats{
		Counts: Counts{
			Records: n.Records, Transitions: n.Transitions, Episodes: n.Episodes, Truncated: n.Truncated, Breaks: n.Breaks,
			Evicted: n.Evicted, Overlong: *m.learner.Overlong(), Split: n.Split, OutOfOrder: n.OutOfOrder, Postdated: n.Postdated,
			Duplicates: n.Duplicates, Ignored: n.Ignored, Restarted: n.Restarted, Silenced: n.Silenced,
		},
		States:       m.names.Len(),
		Actions:      m.actions.Len(),
		OpenEpisodes: m.episodes.Open() + source.Elsewhere.Episodes,
		Memory:       m.memory(),
		Held:         m.episodes.Held() + source.Elsewhere.Held,
		FeatureCount: m.features,
		Accuracy:     m.accuracy(),
		Solved:       m.solving.Covered() == m.version(),
	}
	if c := source.Chain; c != nil {
		stats.Iterations, stats.Residual, stats.Unconverged = c.Result.Iterations, c.Result.Residual, !c.Result.Converged
		stats.Undefined, stats.EndlessState = c.Undefined, m.name(c.Endless)
		stats.Unseen, stats.UnseenState = c.Unseen.Share, m.name(c.Unseen.State)
		stats.DominantState, stats.DominantReward = m.name(c.Dominant.State), c.Dominant.Reward
	}
	for _, d := range source.Errors.Disagreements {
		stats.Disagreements = append(stats.Disagreements, Disagreement{State: m.name(d.State), ML: d.ML, MC: d.MC, Sigmas: d.Sigmas})
	}
	for _, e := range source.Members {
		switch g := e.Group.(type) {
		case *totals.Transitions:
			stats.Edges = int(g.Edges.Len())
		case *totals.TD:
			stats.Diverged = g.Diverged
		}
		if caveat := source.Caveat(e); caveat != "" {
			stats.Caveats = with(stats.Caveats, e.Name, caveat)
		}
		if e.Joined > 0 {
			stats.Missed = with(stats.Missed, e.Name, e.Joined)
		}
	}
	for _, e := range m.learner.ByFeatures {
		if source.Singular(e) {
			stats.Singular = append(stats.Singular, e.Name)
		}
	}
	return stats
}

func with[V string | uint64](m map[string]V, key string, value V) map[string]V {
	if m == nil {
		m = make(map[string]V)
	}
	m[key] = value
	return m
}
