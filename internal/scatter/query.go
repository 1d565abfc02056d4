// Package scatter answers a question about open episodes that several daemons may hold, by
// scatter and gather. It knows nothing of how they are reached.
package scatter

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/valued-project/valued/online"
)

// Query selects open episodes.
type Query struct {
	online.ForecastQuery
	// Episode, unless empty, is the only one that is wanted.
	Episode string
	// Fresh asks for forecasts that are learned from every record so far.
	Fresh bool
}

// Episodes is a model, or a part of one.
type Episodes interface {
	Forecast(episode string, deadline time.Duration) (online.Forecast, error)
	Forecasts(context.Context, online.ForecastQuery) (online.ForecastList, error)
	Waiting(states ...string) []online.Waiting
}

// Select lists the matches. An episode that is not open is no error.
func (q *Query) Select(ctx context.Context, from Episodes) (online.ForecastList, error) {
	if q.Episode == "" {
		return from.Forecasts(ctx, q.ForecastQuery)
	}
	f, err := from.Forecast(q.Episode, q.Deadline)
	if errors.Is(err, online.ErrUnknownEpisode) {
		return online.ForecastList{}, nil
	}
	return online.ForecastList{Count: 1, Total: f.Value, Episodes: []online.Forecast{f}}, err
}

// Order spells the sort as the API does.
func (q *Query) Order() string {
	if q.Descending {
		return "-" + string(q.Sort)
	}
	return string(q.Sort)
}

// Cursor spells the place after an episode. It names its order, so that it cannot be used
// with another.
func (q *Query) Cursor(last *online.Forecast) string {
	var key string
	if x := number(last, q.Sort); x != nil {
		key = strconv.FormatFloat(*x, 'g', -1, 64)
	} else if q.Sort == "state" {
		key = last.State
	}
	return base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, "%s %s %s", q.Order(), url.QueryEscape(key), last.Episode))
}

var errCursor = errors.New("cursor must be the next_cursor of a reply with the same sort")

// Seek has the query go on from a [Query.Cursor].
func (q *Query) Seek(cursor string) error {
	data, err := base64.RawURLEncoding.DecodeString(cursor)
	parts := strings.SplitN(string(data), " ", 3)
	if err != nil || len(parts) != 3 || parts[0] != q.Order() {
		return errCursor
	}
	after := &online.Forecast{Episode: parts[2]}
	key, err := url.QueryUnescape(parts[1])
	if x := number(after, q.Sort); x != nil {
		*x, err = strconv.ParseFloat(key, 64)
	} else if q.Sort == "state" {
		after.State = key
	}
	if err != nil {
		return errCursor
	}
	q.After = after
	return nil
}

// number is nil for a column of text.
func number(f *online.Forecast, c online.Column) *float64 {
	return map[online.Column]*float64{
		"age": &f.Age, "waited": &f.Waited, "earned": &f.Earned, "value": &f.Value,
		"p10": &f.P10, "p50": &f.P50, "p90": &f.P90, "p_late": &f.Late,
	}[c]
}
