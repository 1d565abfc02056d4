package render

import (
	"bufio"
	"io"
	"iter"
	"math"
	"strconv"
	"time"

	"github.com/valued-project/valued/internal/scatter"
	"github.com/valued-project/valued/online"
)

// Episode is the body of /episode. It has p_late if a deadline was given.
func Episode(f online.Forecast, deadline bool) Answer {
	return Answer{func(e *encoder) { e.forecast(&f, deadline) }}
}

// EpisodePage is a list of open episodes.
type EpisodePage struct {
	online.ForecastList
	// Deadline means that one was given, so that there is p_late.
	Deadline   bool
	NextCursor string
	// Missing and Unanswered are those of a [scatter.Listing].
	Missing    []int32
	Unanswered []scatter.Unanswered
}

// JSON is the body of /episodes.
func (p *EpisodePage) JSON() Answer {
	return Answer{func(e *encoder) {
		e.count("count", uint64(p.Count))
		e.number("total", p.Total)
		each(e, "episodes", p.Episodes, func(f online.Forecast) { e.forecast(&f, p.Deadline) })
		e.nullable("next_cursor", p.NextCursor)
		if len(p.Missing) > 0 {
			e.b = appendJSON(e.key("missing_partitions"), p.Missing)
			each(e, "unanswered", p.Unanswered, func(u scatter.Unanswered) {
				e.text("member", u.Member)
				e.text("reason", u.Reason)
			})
		}
	}}
}

// Share is the body of /share.
func (p *EpisodePage) Share(partitions []int32, incarnation string) Answer {
	return Answer{func(e *encoder) {
		p.JSON().members(e)
		e.b = appendJSON(e.key("partitions"), append([]int32{}, partitions...)) // never null
		e.optional("incarnation", incarnation)
	}}
}

// CSV writes a row for each episode.
func (p *EpisodePage) CSV(w io.Writer) error {
	out := bufio.NewWriterSize(w, 64<<10)
	_, _ = out.WriteString(forecastHeader(p.Deadline) + "\n") // Flush has the error
	for i := range p.Episodes {
		if _, err := out.Write(append(appendForecastCells(out.AvailableBuffer(), &p.Episodes[i], p.Deadline), '\n')); err != nil {
			return err
		}
	}
	return out.Flush()
}

// Updates is a forecast for each record. It is written as it comes.
type Updates struct {
	Rows iter.Seq[online.Update]
	// Deadline means that one was given, so that there is p_late.
	Deadline bool
}

// JSON lists the rows under "episodes", with the members of /episode, time, ended and added.
func (u Updates) JSON() Answer {
	return Answer{func(e *encoder) {
		e.list("episodes", func() {
			u.Rows(func(row online.Update) bool {
				return e.item(func() { e.update(&row, u.Deadline) })
			})
		})
	}}
}

// CSV has the same members as columns.
func (u Updates) CSV(w io.Writer) error {
	out := bufio.NewWriterSize(w, 64<<10)
	_, _ = out.WriteString(forecastHeader(u.Deadline) + ",time,ended,added\n") // Flush has the error
	for row := range u.Rows {
		b := appendForecastCells(out.AvailableBuffer(), &row.Forecast, u.Deadline)
		b = appendTime(append(b, ','), row.Time)
		b = strconv.AppendBool(append(b, ','), row.Ended)
		if _, err := out.Write(append(appendNumberCells(b, row.Added), '\n')); err != nil {
			return err
		}
	}
	return out.Flush()
}

// AppendMessage appends what is published of an update. docs/message.schema.json describes it.
func AppendMessage(b []byte, model string, u *online.Update, deadline bool) []byte {
	e, short := encoder{b: append(b, '{')}, *u
	// Their last digits are noise, and a large part of what a message costs.
	for _, quantile := range [...]*float64{&short.P10, &short.P50, &short.P90} {
		if size := math.Abs(*quantile); size >= 1 && size < 1e9 {
			*quantile = math.Round(*quantile*1e4) / 1e4
		}
	}
	e.update(&short, deadline)
	e.text("cause", string(u.Cause))
	e.text("model", model)
	e.b, e.comma = append(e.key("source"), '{'), false
	e.count("partition", uint64(u.Partition))
	e.count("offset", uint64(u.Offset))
	return append(e.b, "}}"...)
}

func (e *encoder) update(u *online.Update, deadline bool) {
	e.forecast(&u.Forecast, deadline)
	if u.Time.IsZero() {
		e.nullable("time", "")
	} else {
		e.b = append(appendTime(append(e.key("time"), '"'), u.Time), '"')
	}
	e.b = strconv.AppendBool(e.key("ended"), u.Ended)
	e.number("added", u.Added)
}

func (e *encoder) forecast(f *online.Forecast, deadline bool) {
	e.text("episode", f.Episode)
	e.text("state", f.State)
	e.number("age", f.Age)
	e.number("waited", f.Waited)
	e.number("earned", f.Earned)
	e.number("value", f.Value)
	e.number("p10", f.P10)
	e.number("p50", f.P50)
	e.number("p90", f.P90)
	if deadline {
		e.number("p_late", f.Late)
	}
	e.optional("caveat", f.Caveat)
}

func forecastHeader(deadline bool) string {
	const always = "episode,state,age,waited,earned,value,p10,p50,p90"
	if deadline {
		return always + ",p_late"
	}
	return always
}

func appendForecastCells(b []byte, f *online.Forecast, deadline bool) []byte {
	b = appendCell(append(appendCell(b, f.Episode), ','), f.State)
	b = appendNumberCells(b, f.Age, f.Waited, f.Earned, f.Value, f.P10, f.P50, f.P90)
	if deadline {
		b = appendNumberCells(b, f.Late)
	}
	return b
}

// appendTime writes nothing for a record that had no time.
func appendTime(b []byte, t time.Time) []byte {
	if t.IsZero() {
		return b
	}
	return t.UTC().AppendFormat(b, time.RFC3339Nano)
}

// Segments is the body of /segments.
func Segments(segments []online.Segment) Answer {
	return Answer{func(e *encoder) {
		each(e, "segments", segments, func(s online.Segment) {
			e.text("name", s.Name)
			e.count("visits", uint64(s.Visits))
			e.number("value", s.Value)
			e.number("low", s.Low)
			e.number("high", s.High)
		})
	}}
}

// Accuracy is the body of /accuracy.
func Accuracy(a online.Accuracy) Answer {
	return Answer{func(e *encoder) {
		e.count("episodes", uint64(a.Episodes))
		each(e, "methods", a.Methods, func(s online.Score) {
			e.text("name", s.Name)
			e.number("rmse", s.RMSE)
			e.number("bias", s.Bias)
			e.number("skill", s.Skill)
		})
		e.object("below", func() {
			e.number("p10", a.BelowP10)
			e.number("p50", a.BelowP50)
			e.number("p90", a.BelowP90)
		})
		e.number("unfinished", a.Unfinished)
	}}
}

// AccuracyCSV writes a row for each method. Only the first, the forecast, has quantiles.
func AccuracyCSV(w io.Writer, a online.Accuracy) error {
	b := []byte("name,rmse,bias,skill,episodes,below_p10,below_p50,below_p90\n")
	for i, s := range a.Methods {
		b = appendNumberCells(appendCell(b, s.Name), s.RMSE, s.Bias, s.Skill, float64(a.Episodes))
		if i == 0 {
			b = appendNumberCells(b, a.BelowP10, a.BelowP50, a.BelowP90)
		} else {
			b = append(b, ",,,"...)
		}
		b = append(b, '\n')
	}
	_, err := w.Write(b)
	return err
}
