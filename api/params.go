package api

import (
	"encoding/base64"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/valued-project/valued/ingest"
	"github.com/valued-project/valued/internal/duration"
	"github.com/valued-project/valued/online"
)

type params struct{ url.Values }

// parseParams refuses what Request.URL.Query would drop without a word.
func parseParams(r *http.Request) (params, error) {
	values, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return params{}, badRequest("the query string is malformed (" + err.Error() + "); percent-encode state names")
	}
	return params{values}, nil
}

// name reads a state's or an episode's name, spelled as ingest spells them.
func (p params) name(key string) string { return ingest.Name(p.Get(key)) }

func (p params) state() (string, error) {
	if len(p.Values["state"]) != 1 || p.Get("state") == "" {
		return "", badRequest("name one state, as in ?state=cart")
	}
	return p.name("state"), nil
}

func (p params) flag(key string, fallback bool) (bool, error) {
	if !p.Has(key) {
		return fallback, nil
	}
	b, err := strconv.ParseBool(p.Get(key))
	if err != nil {
		return false, badRequest(key + " must be true or false")
	}
	return b, nil
}

func (p params) count(key string, fallback, least, most int) (int, error) {
	if !p.Has(key) {
		return fallback, nil
	}
	n, err := strconv.Atoi(p.Get(key))
	if err != nil || n < least || n > most {
		return 0, badRequest(fmt.Sprintf("%s must be a whole number from %d to %d", key, least, most))
	}
	return n, nil
}

func (p params) wantCSV() (bool, error) {
	format := p.Get("format")
	if format != "" && format != "json" && format != "csv" {
		return false, badRequest("format must be json or csv")
	}
	return format == "csv", nil
}

// duration is 0 if it is not given.
func (p params) duration(key string) (time.Duration, error) {
	if !p.Has(key) {
		return 0, nil
	}
	d, err := duration.Parse(p.Get(key))
	if err != nil {
		return 0, badRequest(key + ": " + err.Error())
	}
	return d, nil
}

// A cursor names its order, so that it cannot be used with another.
func encodeCursor(sort string, c online.Cursor) string {
	return base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, "%s %v %s", sort, c.Rank, c.State))
}

func decodeCursor(sort, text string) (*online.Cursor, error) {
	data, err := base64.RawURLEncoding.DecodeString(text)
	if parts := strings.SplitN(string(data), " ", 3); err == nil && len(parts) == 3 && parts[0] == sort {
		if rank, err := strconv.ParseFloat(parts[1], 64); err == nil && !math.IsNaN(rank) {
			return &online.Cursor{Rank: rank, State: parts[2]}, nil
		}
	}
	return nil, badRequest("cursor must be the next_cursor of a reply with the same sort")
}
