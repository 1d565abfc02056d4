package api

import (
	"bufio"
	"encoding/json"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/valued-project/valued/internal/printable"
	"github.com/valued-project/valued/online"
)

// WriteJSON writes the body of /values with every state in it.
func WriteJSON(w io.Writer, m *online.Model) error { return everyValue(m).writeJSON(w) }

// WriteCSV writes the body of /values?format=csv.
func WriteCSV(w io.Writer, m *online.Model) error { return everyValue(m).writeCSV(w, m.Config()) }

func everyValue(m *online.Model) *valuePage {
	p := &valuePage{weights: m.Weights()}
	p.list(m, online.Query{}, "")
	return p
}

// Values are written by hand: they stream, their estimates keep the configured
// order, and /value is the route that must be fastest.

func (p *valuePage) writeJSON(w io.Writer) error {
	out := bufio.NewWriter(w)
	b, separator := []byte(`{"values":[`), ""
	for v := range p.values {
		if _, err := out.Write(append(openValue(append(b, separator...), v), '}')); err != nil {
			return err
		}
		b, separator = out.AvailableBuffer(), ","
	}
	if b = append(b, `],"next_cursor":`...); p.nextCursor == "" {
		b = append(b, "null"...)
	} else {
		b = appendJSON(b, p.nextCursor)
	}
	if len(p.unknown) > 0 {
		b = appendJSON(append(b, `,"unknown":`...), p.unknown)
	}
	if len(p.weights) > 0 {
		b = appendJSON(append(b, `,"weights":`...), p.weights)
	}
	_, _ = out.Write(endReply(b, p.catchingUp)) // Flush has its error
	return out.Flush()
}

// endReply closes the outermost object of a reply with estimates.
func endReply(b []byte, catchingUp bool) []byte {
	if catchingUp {
		b = append(b, `,"catching_up":true`...)
	}
	return append(b, "}\n"...)
}

// openValue appends a value object, all but its closing brace.
func openValue(b []byte, v online.Value) []byte {
	headline := &v.Estimates[0]
	b = appendString(append(b, `{"state":`...), v.State)
	b = appendNumber(append(b, `,"value":`...), headline.Value, "null")
	b = appendTrust(b, headline)
	b = strconv.AppendUint(append(b, `,"visits":`...), v.Visits, 10)
	return appendEstimates(append(b, ','), v.Estimates)
}

func appendEstimates(b []byte, estimates []online.Estimate) []byte {
	b = append(b, `"estimates":{`...)
	for i := range estimates {
		e := &estimates[i]
		if i > 0 {
			b = append(b, ',')
		}
		b = append(append(append(b, '"'), e.Estimator...), `":{"value":`...)
		b = appendNumber(b, e.Value, "null")
		b = appendNumber(append(b, `,"stderr":`...), e.StdErr, "null")
		b = append(appendTrust(b, e), '}')
	}
	return append(b, '}')
}

// appendTrust appends the members that say how far a value can be believed.
func appendTrust(b []byte, e *online.Estimate) []byte {
	if e.Reason != "" {
		b = appendString(append(b, `,"reason":`...), e.Reason)
	}
	b = appendNumber(append(b, `,"low":`...), e.Low, "null")
	b = appendNumber(append(b, `,"high":`...), e.High, "null")
	if e.Caveat != "" {
		b = appendString(append(b, `,"caveat":`...), e.Caveat)
	}
	return b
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

func appendJSON[T string | []string | map[string][]float64](b []byte, v T) []byte {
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
	}
	return strconv.AppendFloat(b, x, 'f', -1, 64)
}

// writeCSV writes a row per state; or, for a model without states, per weight.
func (p *valuePage) writeCSV(w io.Writer, config online.Config) error {
	out := bufio.NewWriterSize(w, 64<<10)
	estimators := config.StateEstimators()
	if len(estimators) == 0 {
		_, _ = out.Write(p.appendWeights(nil, config.FeatureEstimators())) // Flush has its error
		return out.Flush()
	}
	b := []byte("state,value,visits")
	for _, name := range estimators {
		b = append(b, ","+name+","+name+"_stderr"...)
	}
	b = append(b, ",low,high\n"...)
	for v := range p.values {
		headline := &v.Estimates[0]
		b = appendNumberCells(appendCell(b, v.State), headline.Value)
		b = strconv.AppendUint(append(b, ','), v.Visits, 10)
		for _, e := range v.Estimates {
			b = appendNumberCells(b, e.Value, e.StdErr)
		}
		b = appendNumberCells(b, headline.Low, headline.High)
		if _, err := out.Write(append(b, '\n')); err != nil {
			return err
		}
		b = out.AvailableBuffer()
	}
	_, _ = out.Write(b) // the header, if there were no rows
	return out.Flush()
}

func appendNumberCells(b []byte, numbers ...float64) []byte {
	for _, x := range numbers {
		b = appendNumber(append(b, ','), x, "")
	}
	return b
}

func (p *valuePage) appendWeights(b []byte, estimators []string) []byte {
	b = append(b, "estimator,feature,weight\n"...)
	for _, estimator := range estimators {
		for _, name := range online.WeightNames(estimator, p.weights) {
			for i, weight := range p.weights[name] {
				b = append(appendNumber(append(appendCell(b, name), ","+strconv.Itoa(i)+","...), weight, ""), '\n')
			}
		}
	}
	return b
}

var (
	formula  = regexp.MustCompile(`^(?:[\t\r\n]|[\s\p{Z}\p{C}]*[-=+@＝＋－＠])`)
	negative = regexp.MustCompile(`^-\d+(\.\d+)?$`)
)

// appendCell writes a name so that a spreadsheet shows it as text. It quotes
// for semicolons and tabs too, at which some spreadsheets split.
func appendCell(b []byte, name string) []byte {
	if formula.MatchString(name) && !negative.MatchString(name) {
		name = "'" + name
	}
	if strings.ContainsAny(name, ",;\t\"\r\n") || name != strings.TrimSpace(name) {
		name = `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	}
	return append(b, name...)
}
