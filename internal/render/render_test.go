package render_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/online"
)

var nan = math.NaN()

func TestAnswersAreSpelledAsDocumented(t *testing.T) {
	sure := online.Estimate{Estimator: "ml", Value: 1.5, StdErr: 0.25, Low: 1, High: 2, Caveat: "c"}
	unknown := online.Estimate{Estimator: "mc", Value: nan, StdErr: nan, Low: math.Inf(-1), High: nan, Reason: "r"}
	const sureText, unknownText = `1.5,"stderr":0.25,"low":1,"high":2,"caveat":"c"`, `null,"stderr":null,"reason":"r","low":null,"high":null`
	value := online.Value{State: "<a>", Visits: 3, Estimates: []online.Estimate{sure, unknown}}
	for want, answer := range map[string]render.Answer{
		`{"state":"\u003ca\u003e","value":1.5,"low":1,"high":2,"caveat":"c","visits":3,` +
			`"estimates":{"ml":{"value":` + sureText + `},"mc":{"value":` + unknownText + `}}`: render.Value(value),
		`{"difference":` + unknownText + `,"assumes":"episodes of different units are independent"`:                                                    render.Comparison(unknown, true),
		`{"states":[],"edges":[{"from":"a","to":"b","probability":1e-07,"traffic":2}]`:                                                                 render.Flow(online.Flow{Edges: []online.FlowEdge{{From: "a", To: "b", Probability: 1e-7, Traffic: 2}}}),
		`{"total":null,"episodes":2,"per_episode":0,"states":[],"omitted":{"states":4,"credit":5}`:                                                     render.Attribution(online.Attribution{Total: nan, Episodes: 2, Omitted: 4, OmittedCredit: 5}),
		`{"state":"s","recommended":null,"actions":[{"action":"x","visits":1,"q":` + sureText + `},{"action":"y","visits":0,"q":` + unknownText + `}]`: render.Actions("s", "", []online.ActionValue{{Action: "x", Visits: 1, Q: sure}, {Action: "y", Q: unknown}}),
		`{"gain":{"value":` + sureText + `},"unsupported":[{"state":"s","action":"x","reason":"r"}]`:                                                   render.Evaluation(online.Evaluation{Gain: sure, Unsupported: []online.Unsupported{{State: "s", Action: "x", Reason: "r"}}}),
		`{"estimates":{}`:              render.Prediction(nil, nil),
		`{"estimates":{},"actions":[]`: render.Prediction(nil, new([]online.ActionValue)),
	} {
		for end, catchingUp := range map[string]bool{"}\n": false, `,"catching_up":true}` + "\n": true} {
			var got strings.Builder
			if err := answer.Write(&got, catchingUp); err != nil || got.String() != want+end {
				t.Errorf("got  %swant %s%v", &got, want+end, err)
			}
		}
	}
}

// numbered lists n states, and counts those that were asked for.
func numbered(n int, asked *int) *render.ValuePage {
	return &render.ValuePage{Values: func(yield func(online.Value) bool) {
		for *asked < n && yield(online.Value{State: strconv.Itoa(*asked), Estimates: make([]online.Estimate, 1)}) {
			*asked++
		}
	}}
}

func TestALongListIsWholeAndEndsWithItsReader(t *testing.T) {
	const n = 1000
	var asked int
	var out bytes.Buffer
	var got struct{ Values []struct{ State string } }
	if err := cmp.Or(numbered(n, &asked).JSON().Write(&out, false), json.Unmarshal(out.Bytes(), &got)); err != nil || len(got.Values) != n || got.Values[n-1].State != "999" {
		t.Errorf("got %d values, and %v", len(got.Values), err)
	}

	asked = 0
	reader, writer := io.Pipe()
	_ = reader.Close()
	if err := numbered(n, &asked).JSON().Write(writer, false); !errors.Is(err, io.ErrClosedPipe) || asked > n/10 {
		t.Errorf("it went on for %d values, and returned %v", asked, err)
	}
}

func TestNumbersAreSpelledAsStrconvDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		x := math.Round(random.NormFloat64()*math.Pow(10, float64(random.IntN(17)))) / math.Pow(10, float64(random.IntN(7)))
		want := `"earned":` + strconv.FormatFloat(x+0, 'f', -1, 64) + ","
		if got := render.AppendMessage(nil, "m", &online.Update{Forecast: online.Forecast{Earned: x}}, false); !strings.Contains(string(got), want) {
			t.Fatalf("%s lacks %s", got, want)
		}
	}
}
