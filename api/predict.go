package api

import (
	"encoding/json"
	"errors"
	"net/http"
	"slices"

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
	b := appendEstimates([]byte("{"), estimates)
	if actions, err := q.estimates.PredictActions(features); err == nil {
		b = append(b, `,"actions":[`...)
		for i, a := range actions {
			b = appendString(append(appendComma(b, i), `{"action":`...), a.Action)
			b = closeEstimate(append(b, `,"q":`...), &a.Q)
		}
		b = append(b, ']')
	} else if !errors.Is(err, online.ErrNoEstimator) {
		return err
	}
	w.Header()["Content-Type"] = contentJSON
	_, err = w.Write(endReply(b, q.catchingUp))
	return err
}
