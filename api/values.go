package api

import (
	"cmp"
	"fmt"
	"math"
	"net/http"
	"slices"
	"strings"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/online"
)

const defaultLimit, maxLimit = 100, 10_000

var orders = map[string]online.Order{"state": online.ByName, "value": online.ByValue, "visits": online.ByVisits}

func value(w http.ResponseWriter, q query) error {
	state, err := q.params.state()
	if err != nil {
		return err
	}
	v, ok := q.estimates.Value(state)
	if !ok {
		return errUnknownState(q, state)
	}
	return q.answer(w, render.Value(v))
}

func errUnknownState(q query, state string) error {
	if len(q.estimates.Config().StateEstimators()) == 0 {
		return &Problem{http.StatusNotFound, "this model keeps no states; POST features to its /predict"}
	}
	return fmt.Errorf("%w: %q", online.ErrUnknownState, state)
}

func values(w http.ResponseWriter, q query) error {
	asCSV, err := q.params.wantCSV()
	if err != nil {
		return err
	}
	sort := cmp.Or(q.params.Get("sort"), "state")
	selection, err := parseSelection(q.params, sort, asCSV)
	if err != nil {
		return err
	}
	if err := work(q.Request, listingMemory(q, selection)); err != nil {
		return err
	}
	page := &render.ValuePage{Weights: q.estimates.Weights()}
	if q.params.Has("state") {
		lookUp(page, q)
	} else {
		list(page, q.estimates, selection, sort)
	}
	if asCSV {
		attachCSV(w, "values.csv")
		return page.CSV(w, q.estimates.Config())
	}
	return q.answer(w, page.JSON())
}

// listingMemory is about what a listing holds until its client has read it.
func listingMemory(q query, selection online.Query) int64 {
	const perValue, perRankedState = 512, 48
	if named := q.params.Values["state"]; named != nil {
		return int64(len(named)) * perValue
	}
	states := q.estimates.Stats().States
	if selection.Limit > 0 {
		states = min(states, 2*selection.Limit)
	}
	return int64(states) * perRankedState
}

func parseSelection(p params, sort string, asCSV bool) (q online.Query, err error) {
	if p.Has("state") {
		if slices.ContainsFunc([]string{"prefix", "contains", "sort", "cursor", "min_visits"}, p.Has) {
			return q, badRequest("state cannot be combined with prefix, contains, sort, cursor or min_visits")
		}
		return q, nil
	}
	q.Prefix, q.Contains = p.name("prefix"), p.name("contains")
	key, descending := strings.CutPrefix(sort, "-")
	order, known := orders[key]
	q.Order, q.Descending = order, descending
	if !known {
		return q, badRequest("sort must be state, value or visits, with a - in front for descending order")
	}
	least, err := p.count("min_visits", 0, 0, math.MaxInt32)
	if err != nil {
		return q, err
	}
	q.MinVisits = uint64(least)
	if !asCSV {
		q.Limit = defaultLimit
	}
	if q.Limit, err = p.count("limit", q.Limit, 1, maxLimit); err == nil && p.Get("cursor") != "" {
		q.After, err = decodeCursor(sort, p.Get("cursor"))
	}
	return q, err
}

func lookUp(p *render.ValuePage, q query) {
	var found []online.Value
	for _, state := range q.params.Values["state"] {
		if v, ok := q.estimates.Value(ingest.Name(state)); ok {
			found = append(found, v)
		} else {
			p.Unknown = append(p.Unknown, state)
		}
	}
	p.Values = slices.Values(found)
}

func list(p *render.ValuePage, m *online.Model, q online.Query, sort string) {
	limit := q.Limit
	if limit > 0 {
		q.Limit++ // one more shows that there is another page
	}
	p.Values = func(yield func(online.Value) bool) {
		var listed int
		var last online.Cursor
		for v, cursor := range m.Values(q) {
			if listed == limit && limit > 0 {
				p.NextCursor = encodeCursor(sort, last)
				return
			}
			listed, last = listed+1, cursor
			if !yield(v) {
				return
			}
		}
	}
}
