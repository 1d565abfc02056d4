package api

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"

	"github.com/valued-project/valued/internal/printable"
	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/online"
)

// Problem is an error with the HTTP status that it deserves.
type Problem struct {
	Status int
	Detail string
}

func (p *Problem) Error() string { return p.Detail }

func badRequest(detail string) error { return &Problem{http.StatusBadRequest, detail} }

// problemBody is RFC 9457's problem details.
type problemBody struct {
	Type   string `json:"type"`
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail"`
	*Receipt
}

func writeProblem(w http.ResponseWriter, p *Problem, receipt *Receipt) error {
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(p.Status)
	return encode(w, problemBody{"about:blank", http.StatusText(p.Status), p.Status, p.Detail, receipt})
}

func (s *server) fail(w *recorder, r *http.Request, err error) {
	p, known := errors.AsType[*Problem](err)
	_, overloaded := errors.AsType[overload](err)
	switch {
	case known:
	case overloaded:
		w.Header().Set("Retry-After", retryAfter)
		p = &Problem{http.StatusServiceUnavailable, err.Error()}
	case errors.Is(err, online.ErrUnknownState):
		p = &Problem{http.StatusNotFound, err.Error()}
	case errors.Is(err, online.ErrNoEstimator):
		p = &Problem{http.StatusConflict, err.Error()}
	case errors.Is(err, online.ErrRange), errors.Is(err, online.ErrMissing), errors.Is(err, online.ErrFeatureCount), errors.Is(err, online.ErrLimit):
		p = &Problem{http.StatusBadRequest, err.Error()}
	case errors.Is(err, context.Canceled) || r.Context().Err() != nil:
		p = &Problem{http.StatusServiceUnavailable, "the request was cancelled"}
	default:
		s.Logger.Error("request failed", "route", r.Pattern, "error", err)
		p = &Problem{http.StatusInternalServerError, err.Error()}
	}
	if w.started {
		panic(http.ErrAbortHandler) // or half a reply would pass for a whole one
	}
	w.Header().Del("Content-Disposition")
	_ = writeProblem(w, p, nil) // a client that has gone needs no reply
}

var contentJSON = []string{"application/json"}

func (q query) answer(w http.ResponseWriter, a render.Answer) error {
	w.Header()["Content-Type"] = contentJSON
	return a.Write(w, q.catchingUp)
}

func attachCSV(w http.ResponseWriter, name string) {
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	w.Header().Set("Content-Disposition", `attachment; filename="`+name+`"`)
}

// body lists what is sent as JSON by reflection. Answers are not: see package render.
type body interface {
	Status | Receipt | modelList | rejectList | healthReport | problemBody
}

func writeJSON[B body](w http.ResponseWriter, b B) error {
	w.Header().Set("Content-Type", "application/json")
	return encode(w, b)
}

func encode[B body](w io.Writer, b B) error {
	encoded, err := json.Marshal(b)
	if err == nil {
		_, err = w.Write(append(printable.Append(make([]byte, 0, len(encoded)+1), encoded), '\n'))
	}
	return err
}
