package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/valued-project/valued/ingest/internal/field"
)

// A field that has no column of its own has one of these.
const (
	noColumn = -1
	wholeRow = -2
)

const columnsHint = "if the file has no header, name its columns in order (--columns a,b,c)"

// Header is a row that may be a table's header. The zero Header is no row.
type Header struct {
	wanted  *field.Wanted
	line    int // 0 if the user gave the names
	names   [][]byte
	columns []int // by field
	matches int
	certain bool         // it names a required field, which a row of data would hardly do
	missing []field.Spec // required, and not among names
	twice   string       // a field that two columns could be

	// Of the first rows below it, those that it suits and those that it does not.
	fits, misfits int
	firstMisfit   outline
}

// Line returns where the header is, or 0 if the table has none of its own.
func (h *Header) Line() int { return h.line }

// Certain reports whether the row is known for a header by a name in it.
func (h *Header) Certain() bool { return h.certain && h.line > 0 }

// Plausible reports whether anything speaks for the row: a name, or the rows below.
func (h *Header) Plausible() bool { return h.Certain() || h.support() > 0 }

// Reads reports whether any wanted field takes its value from a column.
func (h *Header) Reads(column int) bool {
	return slices.Contains(h.columns, column) || column < len(h.names) && slices.Contains(h.columns, wholeRow)
}

// Check says why the row cannot serve as the header, if it cannot.
func (h *Header) Check() error {
	switch {
	case len(h.names) == 0:
		return errors.New("there is no header row")
	case h.line == 0:
		return h.checkGiven()
	case len(h.missing) > 0 && h.likeData():
		return fmt.Errorf("there is no column %s; line %d has %s, which look like data; %s", h.missing[0].Label, h.line, h.Names(), columnsHint)
	case len(h.missing) > 0:
		return fmt.Errorf("there is no column %s; line %d has the columns %s", h.missing[0].Label, h.line, h.Names())
	case h.twice != "":
		return fmt.Errorf("line %d has two columns named %q", h.line, h.twice)
	}
	return nil
}

func (h *Header) checkGiven() error {
	switch {
	case len(h.missing) > 0:
		return fmt.Errorf("there is no column %s; formats.columns (--columns) has %s", h.missing[0].Label, h.Names())
	case h.twice != "":
		return fmt.Errorf("formats.columns (--columns) has two columns named %q", h.twice)
	case h.fits == 0 && h.misfits > 0:
		return fmt.Errorf("formats.columns (--columns) names %d columns, and line %d has %d cells; name them all, in order", len(h.names), h.firstMisfit.line, h.firstMisfit.cells)
	}
	return nil
}

// Notes lists what the user should check about a header that will do.
func (h *Header) Notes() []string {
	if h.line > 0 && !h.certain && h.likeData() {
		return []string{fmt.Sprintf("line %d was taken for the header, but looks like data; %s", h.line, columnsHint)}
	}
	return nil
}

// figures matches numbers, dates and times.
var figures = regexp.MustCompile(`^[-+]?\d[-+\d.,:/ TZ]*$`)

func (h *Header) likeData() bool { return slices.ContainsFunc(h.names, figures.Match) }

// Beats reports whether h is more likely the header than other is. Names decide
// where they can, and otherwise the shape of the rows below.
func (h *Header) Beats(other *Header) bool {
	switch {
	case h.line == 0 && other.line == 0: // the same names, over rows split in two ways
		return cmp.Or(cmp.Compare(len(h.names), len(other.names)), cmp.Compare(h.fits, other.fits),
			cmp.Compare(h.firstMisfit.cells, other.firstMisfit.cells)) > 0
	case h.line == 0 || other.line == 0: // a table's own header is better than given names
		return other.line == 0 && len(h.names) > 0 || len(other.names) == 0
	case h.certain != other.certain:
		return h.certain
	case h.certain:
		return h.matches > other.matches || h.matches == other.matches && h.line == other.line && h.misfits < other.misfits
	case h.support() == 0 && other.support() == 0 && len(h.missing) == 0 && h.line != other.line:
		return h.line < other.line
	}
	return cmp.Or(cmp.Compare(h.support(), other.support()), cmp.Compare(h.matches, other.matches), cmp.Compare(len(h.names), len(other.names))) > 0
}

// support counts the rows that line up under the header, if most of them do. One
// column proves nothing, since any text splits so under the wrong delimiter.
func (h *Header) support() int {
	if len(h.names) < 2 || h.fits < h.misfits {
		return 0
	}
	return h.fits
}

// Names lists the columns for a message.
func (h *Header) Names() string { return List(h.names) }

// List quotes the first few dozen names for a message.
func List(names [][]byte) string {
	const most = 40
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, field.Quote(name))
	}
	if len(names) > most {
		quoted = append(quoted, "...")
	}
	return strings.Join(quoted, ", ")
}

// match finds each wanted field among names, which it keeps.
func match(wanted *field.Wanted, names [][]byte, line int) *Header {
	h := &Header{wanted: wanted, line: line, names: names}
	folded := foldAll(names)
	for _, f := range wanted.Fields {
		if f.Path == "" {
			h.columns = append(h.columns, wholeRow)
			continue
		}
		var exact, alike []int
		want := fold(f.Path)
		for i, name := range names {
			if string(name) == f.Path {
				exact = append(exact, i)
			} else if folded[i] == want {
				alike = append(alike, i)
			}
		}
		if len(exact) == 0 {
			exact = alike
		}
		h.columns = append(h.columns, append(exact, noColumn)[0])
		switch {
		case len(exact) > 1:
			h.twice = f.Path
			fallthrough
		case len(exact) == 1:
			h.matches++
			h.certain = h.certain || f.Required
		case f.Required:
			h.missing = append(h.missing, f)
		}
	}
	return h
}

// fold makes "Next State" the same as next_state.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || r == '_' || r == '-' {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFC.String(name))
}

func foldAll(names [][]byte) []string {
	folded := make([]string, len(names))
	for i, name := range names {
		folded[i] = fold(string(name))
	}
	return folded
}

func clone(cells [][]byte) [][]byte {
	copied := make([][]byte, len(cells))
	for i, cell := range cells {
		copied[i] = bytes.Clone(cell)
	}
	return copied
}
