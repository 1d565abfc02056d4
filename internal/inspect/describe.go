package inspect

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/valued-project/valued/internal/outline"
	"github.com/valued-project/valued/internal/report"
)

// Describe writes a table of the fields.
func (s *Sample) Describe(w io.Writer) error {
	t := columnsOf(s.records)
	heading := fmt.Sprintf("%d records", len(s.records))
	if s.partial {
		heading = "the first " + heading
	}
	if t.cut {
		heading += fmt.Sprintf(", and their first %d fields", maxColumns)
	}
	rows := append([][]string{{"field", "type", "present", "distinct", "values"}}, t.rows("")...)
	fmt.Fprintf(w, "%s\n\n", heading)
	return report.WriteAligned(w, rows, func(column int) bool { return column != 2 && column != 3 })
}

// rows also describes the objects in arrays, though not in arrays within those.
func (t *columns) rows(prefix string) (rows [][]string) {
	for _, c := range t.list {
		row := []string{prefix + c.path, c.typeName(), percent(len(c.values), t.records), strconv.Itoa(len(c.counts)), ""}
		rows = append(rows, row)
		if len(c.elements) > 0 && prefix == "" {
			rows = append(rows, columnsOf(c.elements).rows(c.path+"[].")...)
		} else {
			row[4] = c.examples()
		}
	}
	return rows
}

// percent keeps 0% for none and 100% for all.
func percent(part, whole int) string {
	if part > 0 && 100*part < whole {
		return "<1%"
	}
	return fmt.Sprintf("%d%%", 100*part/whole)
}

var kindNames = [...]string{outline.Boolean: "boolean", outline.Number: "number", outline.Text: "text", outline.Array: "array", outline.Object: "object"}

func (c *column) typeName() string {
	var names []string
	for kind, name := range kindNames {
		if c.kinds[outline.Kind(kind)] {
			names = append(names, name)
		}
	}
	switch _, isTime := c.clock(); {
	case len(names) == 0:
		return "empty"
	case isTime:
		return "time"
	case c.only(outline.Text) && c.numeric():
		return "number"
	case c.urls():
		return "URL"
	}
	return strings.Join(names, " or ")
}

// examples shows the commonest values, with nothing that a terminal would act on.
func (c *column) examples() string {
	const most, width = 5, 48
	var shown []string
	for _, value := range c.commonest() {
		if letters := []rune(value); len(letters) > width {
			value = string(letters[:width]) + "..."
		}
		if quoted := strconv.Quote(value); c.kinds[outline.Text] && strings.Contains(value, ",") || strings.TrimSpace(value) != value || strings.ContainsFunc(value, unprintable) {
			value = quoted
		}
		if len(shown) == most || len(shown) > 0 && len(strings.Join(shown, ", "))+len(value) > width {
			return strings.Join(slices.Concat(shown, []string{"..."}), ", ")
		}
		shown = append(shown, value)
	}
	return strings.Join(shown, ", ")
}

func unprintable(r rune) bool { return !strconv.IsPrint(r) || r == '\ufffd' }
