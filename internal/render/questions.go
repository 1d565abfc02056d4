package render

import "github.com/valued-project/valued/online"

// Explanation is the body of /explain. left is nil unless the model is of elapsed time.
func Explanation(state string, gamma float64, x online.Explanation, left *online.Quantiles) Answer {
	return Answer{func(e *encoder) {
		e.text("state", state)
		e.number("gamma", gamma)
		e.number("value", x.Estimate.Value)
		e.number("stderr", x.Estimate.StdErr)
		e.optional("reason", x.Estimate.Reason)
		e.count("walks", uint64(x.Walks))
		each(e, "contributions", x.Contributions, func(c online.Contribution) {
			e.text("state", c.State)
			e.number("visits", c.Visits)
			e.number("visits_stderr", c.VisitsStdErr)
			e.number("reward", c.Reward)
			e.number("contribution", c.Visits*c.Reward)
		})
		each(e, "next", x.Next, func(s online.Successor) {
			e.text("state", s.State)
			e.number("probability", s.Probability)
		})
		e.number("end_probability", x.EndProbability)
		if left != nil {
			e.object("quantiles", func() {
				e.number("p10", left.P10)
				e.number("p50", left.P50)
				e.number("p90", left.P90)
				e.optional("reason", left.Reason)
				e.optional("caveat", left.Caveat)
			})
		}
	}}
}

// Flow is the body of /flow.
func Flow(f online.Flow) Answer {
	return Answer{func(e *encoder) {
		each(e, "states", f.States, func(s online.FlowState) {
			e.text("state", s.State)
			e.count("visits", s.Visits)
			e.number("value", s.Estimates[0].Value)
			e.number("starts", s.Starts)
			e.number("ends", s.Ends)
		})
		each(e, "edges", f.Edges, func(edge online.FlowEdge) {
			e.text("from", edge.From)
			e.text("to", edge.To)
			e.number("probability", edge.Probability)
			e.number("traffic", edge.Traffic)
		})
	}}
}

// Attribution is the body of /attribution.
func Attribution(a online.Attribution) Answer {
	return Answer{func(e *encoder) {
		e.number("total", a.Total)
		e.number("episodes", a.Episodes)
		e.number("per_episode", a.PerEpisode)
		e.optional("reason", a.Reason)
		each(e, "states", a.States, func(c online.Credit) {
			e.text("state", c.State)
			e.number("removal_effect", c.RemovalEffect)
			e.number("credit", c.Credit)
		})
		if a.Omitted > 0 {
			e.object("omitted", func() {
				e.count("states", uint64(a.Omitted))
				e.number("credit", a.OmittedCredit)
			})
		}
	}}
}

// Comparison is the body of /compare, for a model that has units or not.
func Comparison(difference online.Estimate, units bool) Answer {
	assumes := "episodes are independent; if one user has many, or variants are assigned by user, the interval is too narrow without fields.unit (--unit)"
	if units {
		assumes = "episodes of different units are independent"
	}
	return Answer{func(e *encoder) {
		e.estimate("difference", &difference)
		e.text("assumes", assumes)
	}}
}
