package online

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// Column is a member of a [Forecast], by its name in the API.
type Column string

// ForecastColumns lists them all.
func ForecastColumns() []Column {
	return []Column{"episode", "state", "age", "waited", "earned", "value", "p10", "p50", "p90", "p_late"}
}

// ForecastQuery selects and orders open episodes. The zero ForecastQuery is all of them by name.
type ForecastQuery struct {
	// State, unless empty, keeps the episodes that are in it.
	State string
	// Deadline, unless 0, is that of [Forecast.Late].
	Deadline time.Duration
	// Sort is what to order by. NaN comes last in either direction, and ties go by name.
	Sort       Column
	Descending bool
	// After skips the episodes up to and including one that an earlier query in the same
	// order gave. Only its Episode and its sorted member are read.
	After *Forecast
	// Limit is the most episodes to give. Zero means all.
	Limit int
}

// Compare is the query's order, for merging the lists of several models.
func (q ForecastQuery) Compare(a, b Forecast) int {
	var order int
	switch q.Sort {
	case "", "episode":
		order = strings.Compare(a.Episode, b.Episode)
	case "state":
		order = strings.Compare(a.State, b.State)
	default:
		x, y := a.number(q.Sort), b.number(q.Sort)
		order = cmp.Compare(x, y) // in which NaN is least
		if math.IsNaN(x) || math.IsNaN(y) {
			return cmp.Or(-order, strings.Compare(a.Episode, b.Episode))
		}
	}
	if q.Descending {
		order = -order
	}
	if order != 0 {
		return order
	}
	return strings.Compare(a.Episode, b.Episode)
}

func (f *Forecast) number(c Column) float64 {
	switch c {
	case "age":
		return f.Age
	case "waited":
		return f.Waited
	case "earned":
		return f.Earned
	case "p10":
		return f.P10
	case "p50":
		return f.P50
	case "p90":
		return f.P90
	case "p_late":
		return f.Late
	}
	return f.Value
}

// ForecastList is the answer to a [ForecastQuery].
type ForecastList struct {
	// Count is the number of episodes that match, whatever the limit and the cursor, and Total
	// the sum of those of their values that can be told.
	Count int
	Total float64
	// Episodes has the first of them after the cursor, and More means that others follow.
	Episodes []Forecast
	More     bool
}

// Forecasts lists open episodes. It takes one pass over them, and memory in proportion to the
// limit. Records applied meanwhile may or may not show.
func (m *Model) Forecasts(ctx context.Context, q ForecastQuery) (ForecastList, error) {
	if err := m.config.Forecasting(); err != nil {
		return ForecastList{}, err
	} else if q.Sort != "" && !slices.Contains(ForecastColumns(), q.Sort) {
		return ForecastList{}, fmt.Errorf("%w: episodes cannot be sorted by %q", ErrRange, string(q.Sort))
	}
	l := lister{ForecastQuery: q, forecaster: m.forecaster(q.Deadline)}
	var slots int
	var state stateID
	m.glance(func() { slots, state, l.now = m.episodes.Slots(), m.names.Find(q.State), max(l.now, m.episodes.Now()) })
	if q.State != "" && state == end {
		return ForecastList{}, nil
	}
	// Episodes are copied a few at a time, and forecast without the lock.
	const stint = 8192
	var cases []openCase
	var names []byte
	for first := 0; first < slots && ctx.Err() == nil; first += stint {
		cases, names = cases[:0], names[:0]
		m.glance(func() {
			for slot := first; slot < min(first+stint, slots); slot++ {
				if e := m.episodes.InSlot(uint32(slot + 1)); l.isOpen(e) && e.Prefix() != nil && (state == end || e.State() == state) {
					names = append(names, e.Name()...)
					cases = append(cases, m.caseOf(e.Prefix()))
					cases[len(cases)-1].name = names[len(names)-len(e.Name()):]
				}
			}
		})
		for i := range cases {
			l.consider(&cases[i])
		}
	}
	return l.list(), ctx.Err()
}

// lister keeps the first episodes of a query's order.
type lister struct {
	ForecastQuery
	forecaster
	ForecastList
	best  []candidate
	worst *Forecast // that can still be among them
}

// candidate has a forecast that is worked out only as far as the order needs.
type candidate struct {
	Forecast
	of *openCase
}

func (l *lister) consider(c *openCase) {
	f := l.sketch(c, l.Sort)
	l.Count++
	if !math.IsNaN(f.Value) {
		l.Total += f.Value
	}
	// Most lose even with the name that wins ties, and so need no copy of their own.
	if byName := l.Sort == "" || l.Sort == "episode"; !byName && l.worst != nil && l.Compare(f, *l.worst) > 0 {
		return
	}
	f.Episode = string(c.name)
	if l.After != nil && l.Compare(f, *l.After) <= 0 || l.worst != nil && l.Compare(f, *l.worst) > 0 {
		return
	}
	l.best = append(l.best, candidate{f, new(*c)})
	if l.Limit > 0 && len(l.best)/2 > l.Limit {
		l.trim()
	}
}

func (l *lister) trim() {
	slices.SortFunc(l.best, func(a, b candidate) int { return l.Compare(a.Forecast, b.Forecast) })
	if l.Limit > 0 && len(l.best) > l.Limit {
		l.best, l.More = l.best[:l.Limit], true
		l.worst = new(l.best[l.Limit-1].Forecast)
	}
}

func (l *lister) list() ForecastList {
	l.trim()
	for _, c := range l.best {
		l.Episodes = append(l.Episodes, l.forecast(c.Episode, c.of))
	}
	return l.ForecastList
}
