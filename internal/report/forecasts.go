package report

import (
	"fmt"
	"io"
	"iter"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/valued-project/valued/online"
)

// forecastTable has a row for each forecast, and a footnote for each caveat.
type forecastTable struct {
	amount   func(float64) string
	deadline bool
	rows     [][]string
	caveats  []string
}

func newForecastTable(elapsed, deadline bool) *forecastTable {
	header := strings.Fields("episode state age waited earned value p10 p50 p90")
	if deadline {
		header = append(header, "p_late")
	}
	return &forecastTable{amount: amounts(elapsed), deadline: deadline, rows: [][]string{header}}
}

func amounts(elapsed bool) func(float64) string {
	if elapsed {
		return Duration
	}
	return number
}

func (t *forecastTable) cells(f *online.Forecast) []string {
	if f.Caveat != "" && !slices.Contains(t.caveats, f.Caveat) {
		t.caveats = append(t.caveats, f.Caveat)
	}
	cells := []string{
		f.Episode, f.State, Duration(f.Age), Duration(f.Waited), t.amount(f.Earned),
		t.amount(f.Value) + strings.Repeat(mark, 1+slices.Index(t.caveats, f.Caveat)), t.amount(f.P10), t.amount(f.P50), t.amount(f.P90),
	}
	if t.deadline {
		cells = append(cells, share(f.Late))
	}
	return cells
}

// write aligns so many columns of names left, and ends with the notes.
func (t *forecastTable) write(w io.Writer, names int, notes ...string) error {
	for i, caveat := range t.caveats {
		notes = append(notes, strings.Repeat(mark, 1+i)+" "+caveat)
	}
	if err := WriteAligned(w, t.rows, func(column int) bool { return column < names }); err != nil {
		return err
	}
	return writeNotes(w, notes)
}

func writeNotes(w io.Writer, notes []string) (err error) {
	if len(notes) > 0 {
		_, err = fmt.Fprintf(w, "\n%s\n", strings.Join(notes, "\n"))
	}
	return err
}

func share(x float64) string {
	if math.IsNaN(x) {
		return none
	}
	return fmt.Sprintf("%d%%", int(math.Round(100*x)))
}

// WriteForecasts lists open episodes, with their count and total. elapsed means that
// rewards are lengths of time, and deadline that there is p_late.
func WriteForecasts(w io.Writer, list online.ForecastList, elapsed, deadline bool) error {
	t := newForecastTable(elapsed, deadline)
	for i := range list.Episodes {
		t.rows = append(t.rows, t.cells(&list.Episodes[i]))
	}
	return t.write(w, 2, fmt.Sprintf("%d open, with %s to come in all", list.Count, t.amount(list.Total)))
}

// WriteUpdates is [WriteForecasts] for the forecast after each record.
func WriteUpdates(w io.Writer, updates iter.Seq[online.Update], elapsed, deadline bool) error {
	t := newForecastTable(elapsed, deadline)
	t.rows[0] = slices.Concat([]string{"time"}, t.rows[0], []string{"added"})
	for u := range updates {
		t.rows = append(t.rows, slices.Concat([]string{u.Time.UTC().Format(time.DateTime)}, t.cells(&u.Forecast), []string{t.amount(u.Added)}))
	}
	return t.write(w, 3)
}

// WriteAccuracy lists each method's scores, and then how the forecasts' quantiles held.
func WriteAccuracy(w io.Writer, a online.Accuracy, elapsed bool) error {
	const notable = 0.01
	amount := amounts(elapsed)
	rows := [][]string{{"method", "rmse", "bias", "skill"}}
	for _, s := range a.Methods {
		rows = append(rows, []string{s.Name, amount(s.RMSE), amount(s.Bias), share(s.Skill)})
	}
	notes := []string{fmt.Sprintf("%d episodes were scored. Skill is the share of a plain mean's squared error that is removed.", a.Episodes)}
	if !math.IsNaN(a.BelowP50) {
		notes = append(notes, fmt.Sprintf("Of the outcomes, %s fell below p10, %s below p50 and %s below p90.", share(a.BelowP10), share(a.BelowP50), share(a.BelowP90)))
	}
	if a.Unfinished >= notable {
		notes = append(notes, share(a.Unfinished)+" take longer than the log can show, so rmse may be too low.")
	}
	if err := WriteTable(w, rows); err != nil {
		return err
	}
	return writeNotes(w, notes)
}
