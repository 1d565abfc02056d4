// Package render writes the answers to questions as JSON and CSV, for the API and the
// command line. It writes straight from online's results, and without reflection: long
// lists stream, members keep their order, and a number that is not known is null.
package render

import (
	"encoding/json"
	"io"
	"math"
	"strconv"

	"github.com/valued-project/valued/internal/printable"
	"github.com/valued-project/valued/internal/scatter"
	"github.com/valued-project/valued/online"
)

// Answer is the members of a JSON object, yet to be written.
type Answer struct{ members func(*encoder) }

// Write ends the object with catching_up, if that is set, and with a line end.
func (a Answer) Write(w io.Writer, catchingUp bool) error {
	e := &encoder{w: w, b: append(make([]byte, 0, 768), '{')}
	a.members(e)
	if catchingUp {
		e.b = append(e.key("catching_up"), "true"...)
	}
	e.b = append(e.b, "}\n"...)
	e.flush()
	return e.err
}

// encoder writes members of the object that is open. Their names must need no escapes.
type encoder struct {
	w     io.Writer
	b     []byte
	comma bool  // the open object or list is not empty
	err   error // the first of w
}

func (e *encoder) flush() {
	if e.err == nil {
		_, e.err = e.w.Write(e.b)
	}
	e.b = e.b[:0]
}

// next returns the buffer, ready for another member or item.
func (e *encoder) next() []byte {
	if e.comma {
		return append(e.b, ',')
	}
	e.comma = true
	return e.b
}

func (e *encoder) key(name string) []byte {
	return append(append(append(e.next(), '"'), name...), '"', ':')
}

func (e *encoder) text(name, s string)           { e.b = appendString(e.key(name), s) }
func (e *encoder) number(name string, x float64) { e.b = appendNumber(e.key(name), x, "null") }
func (e *encoder) count(name string, n uint64)   { e.b = strconv.AppendUint(e.key(name), n, 10) }

// optional leaves out an empty text.
func (e *encoder) optional(name, s string) {
	if s != "" {
		e.text(name, s)
	}
}

// nullable writes null for an empty text.
func (e *encoder) nullable(name, s string) {
	if s != "" {
		e.text(name, s)
	} else {
		e.b = append(e.key(name), "null"...)
	}
}

func (e *encoder) object(name string, members func()) { e.nest(append(e.key(name), '{'), members, '}') }
func (e *encoder) list(name string, items func())     { e.nest(append(e.key(name), '['), items, ']') }

// item adds an object to the list that is open, and reports whether to go on.
func (e *encoder) item(members func()) bool {
	const chunk = 4 << 10
	e.nest(append(e.next(), '{'), members, '}')
	if len(e.b) >= chunk {
		e.flush()
	}
	return e.err == nil
}

func (e *encoder) nest(opened []byte, inside func(), closing byte) {
	e.b, e.comma = opened, false
	inside()
	e.b, e.comma = append(e.b, closing), true
}

// listed is what the lists of an answer are made of.
type listed interface {
	online.FlowState | online.FlowEdge | online.Credit | online.Contribution | online.Successor | online.ActionValue | online.Unsupported |
		online.Forecast | online.Segment | online.Score | scatter.Unanswered | Answer
}

// each writes a list with an object for each item.
func each[T listed](e *encoder, name string, items []T, members func(T)) {
	e.list(name, func() {
		for _, item := range items {
			e.item(func() { members(item) })
		}
	})
}

// appendString is appendJSON, but spares plain text its allocations.
func appendString(b []byte, s string) []byte {
	for i := range len(s) {
		if c := s[i]; c < ' ' || c > '~' || c == '"' || c == '\\' || c == '<' || c == '>' || c == '&' {
			return appendJSON(b, s)
		}
	}
	return append(append(append(b, '"'), s...), '"')
}

func appendJSON[T string | []string | []int32 | map[string][]float64](b []byte, v T) []byte {
	encoded, _ := json.Marshal(v) // text always encodes, and weights are finite
	return printable.Append(b, encoded)
}

func appendNumber(b []byte, x float64, none string) []byte {
	switch size := math.Abs(x); {
	case math.IsNaN(x) || math.IsInf(x, 0):
		return append(b, none...)
	case size == 0:
		return append(b, '0')
	case size < 1e-6 || size >= 1e21:
		return strconv.AppendFloat(b, x, 'e', -1, 64)
	case size < 1e9 && math.Round(x*1e6)/1e6 == x: // as times and prices are
		return appendMillionths(b, int64(math.Round(x*1e6)))
	}
	return strconv.AppendFloat(b, x, 'f', -1, 64)
}

// appendMillionths writes what strconv would, several times as fast.
func appendMillionths(b []byte, n int64) []byte {
	if n < 0 {
		b, n = append(b, '-'), -n
	}
	b = strconv.AppendInt(b, n/1e6, 10)
	if n%1e6 == 0 {
		return b
	}
	point := len(b)
	b = strconv.AppendInt(b, 1e6+n%1e6, 10) // whose 1 holds the zeros, and then makes way
	for b[point] = '.'; b[len(b)-1] == '0'; {
		b = b[:len(b)-1]
	}
	return b
}
