package report

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/valued-project/valued/online"
)

// WriteValues lists the states, highest value first and the seldom seen apart, then any weights, and then
// why the figures that are marked may be biased. Weights go by the features'
// names, if there is one for each.
func WriteValues(w io.Writer, m *online.Model, features []string) error {
	var tables [][][]string
	if len(m.Config().StateEstimators()) > 0 {
		tables = append(tables, stateRows(m))
	}
	if len(m.Config().FeatureEstimators()) > 0 {
		tables = append(tables, weightRows(m, features))
	}
	for i, rows := range tables {
		if i > 0 {
			rows = slices.Insert(rows, 0, nil)
		}
		if err := WriteTable(w, rows); err != nil {
			return err
		}
	}
	_, err := io.WriteString(w, footnotes(m))
	return err
}

// fewestToRank is the visits below which a state's place would be mostly luck.
const fewestToRank = 5

func stateRows(m *online.Model) [][]string {
	format := number
	if m.Config().ElapsedReward {
		format = Duration
	}
	rows := [][]string{{"state", "visits"}}
	columns := make([]estimateColumn, len(m.Config().StateEstimators()))
	add := func(v online.Value) {
		rows = append(rows, []string{v.State, strconv.FormatUint(v.Visits, 10)})
		for i, e := range v.Estimates {
			columns[i].add(e, format)
		}
	}
	for v := range m.Values(online.Query{Order: online.ByValue, Descending: true, MinVisits: fewestToRank}) {
		add(v)
	}
	ranked := len(rows)
	for v := range m.Values(online.Query{Order: online.ByValue, Descending: true}) {
		if v.Visits < fewestToRank {
			add(v)
		}
	}
	for i, name := range m.Config().StateEstimators() {
		columns[i].appendTo(rows, name)
	}
	if ranked > 1 && ranked < len(rows) {
		rows = slices.Insert(rows, ranked, nil, []string{"seldom seen:"})
	}
	return rows
}

// estimateColumn is one estimator's part of the table.
type estimateColumn struct {
	cells []estimateCell
	// highWidth lines up the intervals. It is 0 if there is none.
	highWidth int
}

type estimateCell struct{ value, low, high string }

func (c *estimateColumn) add(e online.Estimate, format func(float64) string) {
	cell := estimateCell{value: marked(format(e.Value), e.Caveat)}
	if !math.IsNaN(e.Low) {
		cell.low, cell.high = format(e.Low), format(e.High)
	}
	c.cells, c.highWidth = append(c.cells, cell), max(c.highWidth, len(cell.high))
}

func (c *estimateColumn) appendTo(rows [][]string, estimator string) {
	rows[0] = append(rows[0], estimator)
	if c.highWidth > 0 {
		rows[0] = append(rows[0], "95% interval")
	}
	for i, cell := range c.cells {
		cells := []string{cell.value}
		if cell.high != "" {
			cells = append(cells, fmt.Sprintf("%s to %*s", cell.low, c.highWidth, cell.high))
		} else if c.highWidth > 0 {
			cells = append(cells, none)
		}
		rows[i+1] = append(rows[i+1], cells...)
	}
}

func marked(figure, caveat string) string {
	if caveat == "" {
		return figure
	}
	return figure + mark
}

func footnotes(m *online.Model) (notes string) {
	caveats := m.Stats().Caveats
	for _, name := range m.Config().Estimators {
		if caveats[name] != "" {
			notes += fmt.Sprintf("\n%s %s may be biased: %s", mark, name, caveats[name])
		}
	}
	if notes != "" {
		notes += "\n"
	}
	return notes
}

func weightRows(m *online.Model, features []string) [][]string {
	weights, stats := m.Weights(), m.Stats()
	var columns, caveats []string
	for _, estimator := range m.Config().FeatureEstimators() {
		names := online.WeightNames(estimator, weights)
		if names == nil {
			names = []string{estimator}
		}
		columns, caveats = append(columns, names...), append(caveats, slices.Repeat([]string{stats.Caveats[estimator]}, len(names))...)
	}
	rows := [][]string{append([]string{"feature"}, columns...)}
	for i := range stats.FeatureCount {
		row := []string{strconv.Itoa(i)}
		if len(features) == stats.FeatureCount {
			row[0] = features[i]
		}
		for column, name := range columns {
			row = append(row, none)
			if weights[name] != nil {
				row[len(row)-1] = marked(number(weights[name][i]), caveats[column])
			}
		}
		rows = append(rows, row)
	}
	return rows
}

const (
	none = "-"
	mark = "*" // on a figure that may be biased
)

// number shows four significant digits, and every digit before the point.
func number(x float64) string {
	switch size := math.Abs(x); {
	case math.IsNaN(x):
		return none
	case size == 0:
		return "0"
	case size < 1e-4 || size >= 1e15:
		return strconv.FormatFloat(x, 'e', 3, 64)
	default:
		return strconv.FormatFloat(x, 'f', max(0, 3-int(math.Floor(math.Log10(size*1.00005)))), 64)
	}
}

// Duration shows seconds in their two largest units.
func Duration(seconds float64) string {
	switch {
	case math.IsNaN(seconds):
		return none
	case seconds < 0:
		return "-" + Duration(-seconds)
	}
	for _, unit := range []struct {
		large, small   string
		smallSize, per float64
	}{{"d", "h", 3600, 24}, {"h", "m", 60, 60}, {"m", "s", 1, 60}} {
		if seconds >= unit.smallSize*unit.per-0.5 {
			n := math.Round(seconds / unit.smallSize)
			return fmt.Sprintf("%.0f%s %02.0f%s", math.Floor(n/unit.per), unit.large, math.Mod(n, unit.per), unit.small)
		}
	}
	return strconv.FormatFloat(math.Round(seconds*1e6)/1e6, 'g', 3, 64) + "s"
}
