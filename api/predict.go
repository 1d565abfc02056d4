package api

import (
	"encoding/json"
	"errors"
	"net/http"
	"slices"

	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/online"
)

const maxPredictSize = 1 << 20

func predict(w http.ResponseWriter, q query) error {
	data, err := readBody(w, q.Request, maxPredictSize, "the most for a feature vector")
	if err != nil {
		return err
	}
	var request struct {
		Features []*float64 `json:"features"` // or a null would be read as 0
	}
	if json.Unmarshal(data, &request) != nil || slices.Contains(request.Features, nil) {
		return badRequest(`the body must be JSON with an array of numbers, such as {"features":[1,0.5]}`)
	}
	features := make([]float64, len(request.Features))
	for i, x := range request.Features {
		features[i] = *x
	}
	estimates, err := q.estimates.Predict(features)
	if err != nil {
		return err
	}
	actions, err := q.estimates.PredictActions(features)
	if errors.Is(err, online.ErrNoEstimator) {
		return q.answer(w, render.Prediction(estimates, nil))
	} else if err != nil {
		return err
	}
	return q.answer(w, render.Prediction(estimates, &actions))
}
