package api

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/internal/scatter"
	"github.com/valued-project/valued/online"
)

// missingHeader lists the partitions whose episodes a listing leaves out. JSON bodies do too.
const missingHeader = "Valued-Missing-Partitions"

func (s *server) forecastRoutes() []route {
	return []route{
		{get, model + "/episode", s.withForecasts(episode), reading, cheap},
		{get, model + "/episodes", s.withForecasts(episodes), reading, costly},
		// It has a gate of its own, or members that wait for each other would fill theirs.
		{get, model + "/share", s.withForecasts(share), reading, costly},
		{get, model + "/segments", s.withForecasts(solving(segments)), reading, costly},
		{get, model + "/accuracy", s.withForecasts(solving(accuracy)), reading, costly},
	}
}

// withForecasts leaves it to the route to fit, once the request is found sound.
func (s *server) withForecasts(next func(http.ResponseWriter, query) error) handler {
	return s.withQuery(false, func(w http.ResponseWriter, q query) (err error) {
		if q.estimates, err = q.model.Estimates(q.Context(), false); err != nil {
			return err
		} else if err := q.estimates.Config().Forecasting(); err != nil {
			return err
		}
		return next(w, q)
	})
}

func episode(w http.ResponseWriter, q query) error {
	selection, err := parseEpisode(q)
	if err != nil {
		return err
	}
	found, err := forecasterOf(q.model).Episodes(q.Context(), selection)
	switch {
	case err != nil:
		return err
	case len(found.Episodes) > 0:
		return q.answer(w, render.Episode(found.Episodes[0], selection.Deadline > 0))
	case len(found.Missing) == 0:
		return &Problem{http.StatusNotFound, fmt.Sprintf("no episode %q is open; it has ended, or has not been seen", selection.Episode)}
	}
	detail := fmt.Sprintf("episode %q was not found, but no member answered for partitions %s", selection.Episode, spellPartitions(found.Missing))
	for _, u := range found.Unanswered {
		detail += "; " + u.Member + ": " + u.Reason
	}
	w.Header().Set("Retry-After", retryAfter)
	return &Problem{http.StatusServiceUnavailable, detail}
}

func episodes(w http.ResponseWriter, q query) error {
	asCSV, err := q.params.wantCSV()
	if err != nil {
		return err
	}
	limit := defaultLimit
	if asCSV {
		limit = 0
	}
	selection, err := admitListing(q, limit)
	if err != nil {
		return err
	}
	found, err := forecasterOf(q.model).Episodes(q.Context(), selection)
	if err != nil {
		return err
	}
	page := pageOf(&selection, found.ForecastList)
	page.Missing, page.Unanswered = found.Missing, found.Unanswered
	if len(found.Missing) > 0 {
		w.Header().Set(missingHeader, spellPartitions(found.Missing))
	}
	if asCSV {
		attachCSV(w, "episodes.csv")
		return page.CSV(w)
	}
	return q.answer(w, page.JSON())
}

// share is /episode or /episodes for the daemon's own partitions. Other members call it.
func share(w http.ResponseWriter, q query) (err error) {
	var selection scatter.Query
	if q.params.Has("id") {
		selection, err = parseEpisode(q)
	} else {
		selection, err = admitListing(q, 0)
	}
	if err != nil {
		return err
	}
	own, err := forecasterOf(q.model).Share(q.Context(), selection)
	if err != nil {
		return err
	}
	return q.answer(w, pageOf(&selection, own.ForecastList).Share(own.Partitions, own.Incarnation))
}

func pageOf(q *scatter.Query, list online.ForecastList) *render.EpisodePage {
	page := &render.EpisodePage{ForecastList: list, Deadline: q.Deadline > 0}
	if list.More {
		page.NextCursor = q.Cursor(&list.Episodes[len(list.Episodes)-1])
	}
	return page
}

func spellPartitions(partitions []int32) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(partitions), "[]"), " ", ",")
}

func parseEpisode(q query) (selection scatter.Query, err error) {
	if len(q.params.Values["id"]) != 1 || q.params.Get("id") == "" {
		return selection, badRequest("name one episode, as in ?id=ticket-42")
	}
	selection.Episode, selection.Fresh = q.params.name("id"), q.fresh
	selection.Deadline, err = q.params.deadline()
	return selection, err
}

// admitListing reads a listing's parameters, and waits for the CPU. A limit of 0 is none.
func admitListing(q query, limit int) (scatter.Query, error) {
	selection, err := parseListing(q.params, limit)
	if err != nil {
		return selection, err
	}
	const perEpisode = 160
	listed := q.estimates.Stats().OpenEpisodes
	if selection.Limit > 0 {
		listed = min(listed, 2*selection.Limit)
	}
	selection.Fresh = q.fresh
	return selection, work(q.Request, perEpisode*int64(listed))
}

func parseListing(p params, limit int) (q scatter.Query, err error) {
	if p.Has("state") {
		if q.State, err = p.state(); err != nil {
			return q, err
		}
	}
	if q.Deadline, err = p.deadline(); err != nil {
		return q, err
	}
	column, descending := strings.CutPrefix(cmp.Or(p.Get("sort"), "episode"), "-")
	q.Sort, q.Descending = online.Column(column), descending
	if !slices.Contains(online.ForecastColumns(), q.Sort) {
		return q, badRequest(fmt.Sprintf("sort must be one of %s, with a - in front for descending order", online.ForecastColumns()))
	} else if q.Sort == "p_late" && q.Deadline == 0 {
		return q, badRequest("to sort by p_late, give a deadline, as in deadline=5d")
	}
	if cursor := p.Get("cursor"); cursor != "" {
		if err := q.Seek(cursor); err != nil {
			return q, badRequest(err.Error())
		}
	}
	q.Limit, err = p.count("limit", limit, 1, maxLimit)
	return q, err
}

// deadline is 0 if it is not given.
func (p params) deadline() (time.Duration, error) {
	d, err := p.duration("deadline")
	if err == nil && d == 0 && p.Has("deadline") {
		err = badRequest("deadline must be above 0; it counts from an episode's start")
	}
	return d, err
}

func segments(ctx context.Context, q query) (render.Answer, error) {
	state, err := q.params.state()
	if err != nil {
		return render.Answer{}, err
	}
	fields := q.estimates.Config().Context
	if len(fields) == 0 {
		return render.Answer{}, &Problem{http.StatusConflict, "this model has no context to divide a value by; set fields.context (--context)"}
	} else if len(q.params.Values["by"]) != 1 || !slices.Contains(fields, q.params.Get("by")) {
		return render.Answer{}, badRequest("by must be one of fields.context: " + strings.Join(fields, ", "))
	}
	if err := work(q.Request, 0); err != nil {
		return render.Answer{}, err
	}
	found, err := forecasterOf(q.model).Segments(ctx, state, q.params.Get("by"), q.fresh)
	return render.Segments(found), err
}

func accuracy(ctx context.Context, q query) (render.Answer, error) {
	if err := work(q.Request, 0); err != nil {
		return render.Answer{}, err
	}
	a, err := forecasterOf(q.model).Accuracy(ctx, q.fresh)
	return render.Accuracy(a), err
}
