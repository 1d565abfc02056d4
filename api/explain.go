package api

import (
	"net/http"
	"strconv"

	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/online"
)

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
	var left *online.Quantiles
	if timed {
		quantiles, err := q.estimates.TimeLeft(q.Context(), state, waited)
		if err != nil {
			return err
		}
		left = &quantiles
	}
	return q.answer(w, render.Explanation(state, gamma, x, left))
}
