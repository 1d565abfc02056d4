package api

import (
	"net/http"
	"strconv"
)

type explanation struct {
	State          string         `json:"state"`
	Gamma          float64        `json:"gamma"`
	Value          *float64       `json:"value"`
	StdErr         *float64       `json:"stderr"`
	Reason         string         `json:"reason,omitempty"`
	Walks          int            `json:"walks"`
	Contributions  []contribution `json:"contributions"`
	Next           []successor    `json:"next"`
	EndProbability float64        `json:"end_probability"`
	Quantiles      *quantiles     `json:"quantiles,omitempty"`
	CatchingUp     bool           `json:"catching_up,omitempty"`
}

type quantiles struct {
	P10    *float64 `json:"p10"`
	P50    *float64 `json:"p50"`
	P90    *float64 `json:"p90"`
	Reason string   `json:"reason,omitempty"`
	Caveat string   `json:"caveat,omitempty"`
}

type contribution struct {
	State        string  `json:"state"`
	Visits       float64 `json:"visits"`
	VisitsStdErr float64 `json:"visits_stderr"`
	Reward       float64 `json:"reward"`
	Contribution float64 `json:"contribution"`
}

type successor struct {
	State       string  `json:"state"`
	Probability float64 `json:"probability"`
}

func explain(w http.ResponseWriter, q query) error {
	state, err := q.params.state()
	if err != nil {
		return err
	}
	gamma := q.estimates.Config().Gamma
	if q.params.Has("gamma") {
		if gamma, err = strconv.ParseFloat(q.params.Get("gamma"), 64); err != nil {
			return badRequest("gamma must be a number from 0 to 1")
		}
	}
	walks, err := q.params.count("walks", 10_000, 2, 1_000_000)
	if err != nil {
		return err
	}
	limit, err := q.params.count("limit", 10, 1, maxLimit)
	if err != nil {
		return err
	}
	waited, err := q.params.duration("waited")
	if err != nil {
		return err
	}
	const perListedState, forQuantiles = 1 << 10, 8 << 20
	memory, timed := int64(limit)*perListedState, q.estimates.Config().ElapsedReward
	if timed {
		memory += forQuantiles + solveMemory(q)
	} else if q.params.Has("waited") {
		return badRequest("waited is for a model of elapsed time (reward_from: elapsed)")
	}
	if err := work(q.Request, memory); err != nil {
		return err
	}
	x, err := q.estimates.Explain(state, gamma, walks, limit)
	if err != nil {
		return err
	}

	reply := explanation{
		State: state, Gamma: gamma, Walks: x.Walks, EndProbability: x.EndProbability,
		Value: orNull(x.Estimate.Value), StdErr: orNull(x.Estimate.StdErr), Reason: x.Estimate.Reason,
		Contributions: []contribution{}, Next: []successor{}, CatchingUp: q.catchingUp,
	}
	if timed {
		left, err := q.estimates.TimeLeft(q.Context(), state, waited)
		if err != nil {
			return err
		}
		reply.Quantiles = &quantiles{orNull(left.P10), orNull(left.P50), orNull(left.P90), left.Reason, left.Caveat}
	}
	for _, c := range x.Contributions {
		reply.Contributions = append(reply.Contributions, contribution{c.State, c.Visits, c.VisitsStdErr, c.Reward, c.Visits * c.Reward})
	}
	for _, s := range x.Next {
		reply.Next = append(reply.Next, successor(s))
	}
	return writeJSON(w, reply)
}
