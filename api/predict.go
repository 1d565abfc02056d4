package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/online"
)

const maxPredictSize, maxCases = 4 << 20, 10_000

// vector has pointers, or a null would be read as 0.
type vector []*float64

func (v vector) hasNull() bool { return slices.Contains(v, nil) }

func predict(w http.ResponseWriter, q query) error {
	data, err := readBody(w, q.Request, maxPredictSize, "the most for feature vectors")
	if err != nil {
		return err
	}
	// One vector need not queue.
	const small, perByte = 64 << 10, 12
	if len(data) > small {
		if err := work(q.Request, perByte*int64(len(data))); err != nil {
			return err
		}
	}
	var request struct {
		Features vector   `json:"features"`
		Cases    []vector `json:"cases"`
	}
	switch err := json.Unmarshal(data, &request); {
	case err != nil || request.Features.hasNull() || slices.ContainsFunc(request.Cases, vector.hasNull):
		return badRequest(`the body must be JSON with an array of numbers, such as {"features":[1,0.5]}, or with several, such as {"cases":[[1,0.5],[1,2]]}`)
	case request.Cases == nil:
		p, err := predictOne(q.estimates, request.Features)
		if err != nil {
			return err
		}
		return q.answer(w, p)
	case request.Features != nil:
		return badRequest("send features or cases, not both")
	case len(request.Cases) > maxCases:
		return badRequest(fmt.Sprintf("there are %d cases; a request may have %d", len(request.Cases), maxCases))
	}
	cases := make([]render.Answer, len(request.Cases))
	for i, features := range request.Cases {
		if cases[i], err = predictOne(q.estimates, features); err != nil {
			return fmt.Errorf("cases[%d]: %w", i, err)
		}
	}
	return q.answer(w, render.Cases(cases))
}

func predictOne(m *online.Model, v vector) (render.Answer, error) {
	features := make([]float64, len(v))
	for i, x := range v {
		features[i] = *x
	}
	estimates, err := m.Predict(features)
	if err != nil {
		return render.Answer{}, err
	}
	actions, err := m.PredictActions(features)
	if errors.Is(err, online.ErrNoEstimator) {
		return render.Prediction(estimates, nil), nil
	}
	return render.Prediction(estimates, &actions), err
}
