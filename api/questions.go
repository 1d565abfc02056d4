package api

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/render"
)

// answerPatience bounds a question whose solves converge slowly.
const answerPatience = 45 * time.Second

// solving is for a route that solves on the whole model.
func solving(ask func(context.Context, query) (render.Answer, error)) func(http.ResponseWriter, query) error {
	return func(w http.ResponseWriter, q query) error {
		ctx, cancel := context.WithTimeout(q.Context(), answerPatience)
		defer cancel()
		a, err := ask(ctx, q)
		if errors.Is(err, context.DeadlineExceeded) {
			return &Problem{http.StatusServiceUnavailable, "there was no answer within " + answerPatience.String() + "; the model is too large for this question, or others were ahead of it"}
		} else if err != nil {
			return err
		}
		return q.answer(w, a)
	}
}

// solveMemory is about what a solve on the model holds.
func solveMemory(q query) int64 {
	const perState, perEdge = 200, 32
	stats := q.estimates.Stats()
	return perState*int64(stats.States) + perEdge*int64(stats.Edges)
}

func flow(_ context.Context, q query) (render.Answer, error) {
	const perState, perEdge = 8, 512
	limit, err := q.params.count("limit", 20, 1, 100)
	if err != nil {
		return render.Answer{}, err
	}
	if err := work(q.Request, int64(perState*q.estimates.Stats().States+perEdge*limit*limit)); err != nil {
		return render.Answer{}, err
	}
	found, err := q.estimates.Flow(limit)
	return render.Flow(found), err
}

func attribution(ctx context.Context, q query) (render.Answer, error) {
	if err := work(q.Request, solveMemory(q)); err != nil {
		return render.Answer{}, err
	}
	a, err := q.estimates.Attribute(ctx)
	return render.Attribution(a), err
}

func compare(ctx context.Context, q query) (render.Answer, error) {
	states := q.params.Values["state"]
	if len(states) != 2 || states[0] == "" || states[1] == "" || ingest.Name(states[0]) == ingest.Name(states[1]) {
		return render.Answer{}, badRequest("name two different states, as in ?state=A&state=B")
	}
	if err := work(q.Request, solveMemory(q)); err != nil {
		return render.Answer{}, err
	}
	d, err := q.estimates.Compare(ctx, ingest.Name(states[0]), ingest.Name(states[1]))
	return render.Comparison(d, q.estimates.Config().Units), err
}
