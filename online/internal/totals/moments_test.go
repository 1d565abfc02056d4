package totals

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats/scalar"
	"gonum.org/v1/gonum/stat"
)

func TestMomentsAgreeWithTwoPasses(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var xs, weights []float64
	var parts [2]Moments
	for i := range 500 {
		xs, weights = append(xs, 1e6+math.Exp(random.NormFloat64())+float64(i%2)), append(weights, random.ExpFloat64())
		parts[i%2].Add(xs[i], weights[i], 1)
	}
	m := parts[0]
	m.Merge(parts[1])
	got, want := []float64{m.Mean, m.M2 / m.W, m.M3 / m.W}, []float64{stat.Mean(xs, weights), stat.Moment(2, xs, weights), stat.Moment(3, xs, weights)}
	for k := range got {
		if !scalar.EqualWithinRel(got[k], want[k], 1e-7) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestATallyAgreesWithTwoPasses(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var clusters []Tally
	var parts [2]Tally
	for i := range 2000 {
		w := float64(1 + random.IntN(4))
		clusters = append(clusters, Tally{W: w, P: w * (1e6 + random.ExpFloat64()), WW: w * w})
		parts[i%2].Merge(clusters[i])
	}
	got := parts[0]
	got.Merge(parts[1])
	var squares, cubes float64
	for _, c := range clusters {
		e := c.P - got.Mean()*c.W
		squares, cubes = squares+e*e, cubes+e*e*e
	}
	if !scalar.EqualWithinRel(got.EE, squares, 1e-7) || !scalar.EqualWithinRel(got.EEE, cubes, 0.01) {
		t.Errorf("got %+v, want %v and %v", got, squares, cubes)
	}
}
