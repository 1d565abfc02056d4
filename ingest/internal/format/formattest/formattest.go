// Package formattest reads files for the tests of formats.
package formattest

import (
	"errors"
	"io"
	"strings"

	"github.com/valued-project/valued/ingest/internal/field"
)

// Fields wants each path. It is required, unless it is empty or ends in "?".
func Fields(paths ...string) (fields []field.Spec) {
	for _, path := range paths {
		path, optional := strings.CutSuffix(path, "?")
		fields = append(fields, field.Spec{Path: path, Label: path, Required: path != "" && !optional})
	}
	return fields
}

// Text shows a value as it is.
func Text(v *field.Value) string { return string(v.Text()) }

// Rows returns a line for each record: its values with bars between them, or why
// it was rejected.
func Rows(layout *field.Layout, fields int, show func(*field.Value) string) (lines []string, err error) {
	rows, err := layout.Rows()
	values, shown := make([]field.Value, fields), make([]string, fields)
	for err == nil {
		var rejected error
		_, rejected, err = rows.Read(values)
		if rejected != nil {
			lines = append(lines, rejected.Error())
		} else if err == nil {
			for i := range values {
				shown[i] = show(&values[i])
			}
			lines = append(lines, strings.Join(shown, "|"))
		}
	}
	if errors.Is(err, io.EOF) {
		return lines, nil
	}
	return lines, err
}
