package boost

import (
	"math"
	"math/rand/v2"
	"testing"
)

func drawInput(r *rand.Rand) Input {
	return Input{
		Offset: 5, Scale: 1, Numbers: []float64{r.Float64(), r.Float64(), 7}, Counts: []uint8{uint8(r.IntN(4))},
		Categories: []uint32{r.Uint32N(3), r.Uint32N(200), r.Uint32N(5000)},
	}
}

func square(x float64) float64 { return x * x }

func indicator(is bool) float64 {
	if is {
		return 1
	}
	return 0
}

func fit(t *testing.T, rows []Row) (*Model, []float64) {
	t.Helper()
	m, heldOut, err := Fit(t.Context(), rows, 100)
	if err != nil {
		t.Fatal(err)
	}
	return m, heldOut
}

func TestRecoversKnownFunctions(t *testing.T) {
	for _, c := range []struct {
		name   string
		truth  func(in Input) float64
		within float64
	}{
		{"nothing", func(Input) float64 { return 0 }, 0.03},
		{"a slope", func(in Input) float64 { return 3 * in.Numbers[0] }, 0.05},
		{"many categories", func(in Input) float64 { return math.Sin(float64(in.Categories[1])) }, 0.12},
		{"one category", func(in Input) float64 { return indicator(in.Categories[0] == 1) }, 0.05},
		{"an interaction", func(in Input) float64 { return 2 * indicator(in.Numbers[1] > 0.5 != (in.Counts[0] > 0)) }, 0.2},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := rand.New(rand.NewPCG(1, 1))
			rows := make([]Row, 6000)
			for i := range rows {
				in := drawInput(r)
				rows[i] = Row{Input: in, Seen: in.Offset + c.truth(in) + r.NormFloat64()/2, Weight: 1, Group: i, Fold: i % Folds}
			}
			m, _ := fit(t, rows)
			var squares float64
			for range 1000 {
				in := drawInput(r)
				squares += square(m.Predict(&in)-in.Offset-c.truth(in)) / 1000
			}
			if !(math.Sqrt(squares) < c.within) {
				t.Errorf("the error is %.3f, want under %v", math.Sqrt(squares), c.within)
			}
		})
	}
}

// A long group has a high outcome, and a category of its own. Neither may give it away.
func TestHeldOutPredictionsDoNotKnowTheirGroup(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	var rows []Row
	for group := range 900 {
		length, in := 1+r.IntN(8), drawInput(r)
		for range length {
			rows = append(rows, Row{Input: in, Seen: float64(length), Weight: 1, Group: group, Fold: group % Folds})
		}
	}
	_, heldOut := fit(t, rows)
	var errors, plain float64
	for i, row := range rows {
		const mean = 204.0 / 36 // Σ n² / Σ n
		errors, plain = errors+square(heldOut[i]-row.Seen), plain+square(mean-row.Seen)
	}
	if skill := 1 - errors/plain; math.Abs(skill) > 0.02 {
		t.Errorf("the skill is %.3f, where nothing can be foreseen", skill)
	}
}

// Waits with a mean of 10 are watched for at most 10. Those that are over have a mean of 4.2.
func TestCompletesCensoredOutcomes(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	in := Input{Offset: 5, Scale: 1}
	var rows []Row
	for group := range 6000 {
		wait := 10 * r.ExpFloat64()
		row := Row{Input: in, Seen: min(wait, 10), Discount: indicator(wait > 10), Rest: len(rows) + 1, Weight: 1, Group: group, Fold: group % Folds}
		rows = append(rows, row, Row{Input: in, Group: group, Fold: group % Folds})
	}
	if m, _ := fit(t, rows); math.Abs(m.Predict(&in)-10) > 0.5 {
		t.Errorf("the mean wait is %.2f, want 10", m.Predict(&in))
	}
}

func TestBinsKeepTiesTogether(t *testing.T) {
	var rows []Row
	for i := range 1000 {
		rows = append(rows, Row{Input: Input{Numbers: []float64{max(0, float64(i-990))}}, Weight: 1})
	}
	n, _ := newNumber(rows, 0)
	for x, want := range map[float64]uint8{math.NaN(): 0, -5: 1, 0: 1, 1: 2, 8.5: 9, 100: 10} {
		if got := n.bin(x); got != want {
			t.Errorf("%v is in bin %d, want %d", x, got, want)
		}
	}
}
