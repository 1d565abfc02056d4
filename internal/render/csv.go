package render

import (
	"bufio"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/valued-project/valued/online"
)

// CSV writes a row per state; or, for a model without states, per weight.
func (p *ValuePage) CSV(w io.Writer, config online.Config) error {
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
	for v := range p.Values {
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

func (p *ValuePage) appendWeights(b []byte, estimators []string) []byte {
	b = append(b, "estimator,feature,weight\n"...)
	for _, estimator := range estimators {
		for _, name := range online.WeightNames(estimator, p.Weights) {
			for i, weight := range p.Weights[name] {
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

// PolicyCSV writes a row for each state in which the policy names an action.
func PolicyCSV(w io.Writer, p *online.Policy) error {
	out := bufio.NewWriter(w)
	_, _ = out.WriteString("state,action\n") // Flush has the errors
	for state, action := range p.Choices("") {
		_, _ = out.Write(append(appendCell(append(appendCell(out.AvailableBuffer(), state), ','), action), '\n'))
	}
	return out.Flush()
}
