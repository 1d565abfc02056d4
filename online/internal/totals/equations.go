package totals

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// Equations is a k × k system Aw = b, whose solution values a feature vector φ at φ·w.
type Equations struct {
	unpaged
	A, B     []float64 // A is row-major
	landmark transition.Landmark
}

func (e *Equations) declare(uint8) []declaration { return []declaration{{statistic: e, rowBytes: 64}} }

// Copy returns a system of its own.
func (e Equations) Copy() *Equations {
	e.detach(nil)
	return &e
}

// Weigh readies the sums for an observation of k features, and returns its weight.
func (e *Equations) Weigh(k int, at transition.Weight) float64 {
	if len(e.B) == 0 {
		e.A, e.B = make([]float64, k*k), make([]float64, k)
	}
	scale, fade := at.Against(&e.landmark)
	if fade != 1 {
		floats.Scale(fade, e.A)
		floats.Scale(fade, e.B)
	}
	return scale
}

// AddOuter adds scale·uvᵀ to A. Sparse features cost only their nonzero rows.
func (e *Equations) AddOuter(scale float64, u, v []float64) {
	k := len(v)
	for i, ui := range u {
		if ui != 0 {
			floats.AddScaled(e.A[i*k:(i+1)*k], scale*ui, v)
		}
	}
}

func (e *Equations) detach(*paged.Lease) { e.A, e.B = slices.Clone(e.A), slices.Clone(e.B) }
func (e *Equations) rows() Size          { return Size{PerFeaturePair: 1} }

func (e *Equations) code(c *paged.Codec) {
	c.Floats(&e.A)
	c.Floats(&e.B)
	paged.Int(c, &e.landmark)
}

func (e *Equations) restore(shape Shape) bool {
	return len(e.A) == len(e.B)*len(e.B) && (len(e.B) == 0 || len(e.B) == shape.Features)
}

func (e *Equations) drain(d *delta) {
	e.code(d.Codec)
	e.A, e.B = nil, nil
}

func (e *Equations) absorb(d *delta) {
	var gained Equations
	gained.code(d.Codec)
	if !d.Require(gained.restore(Shape{Features: d.features})) || len(gained.B) == 0 {
		return
	}
	scale := e.Weigh(d.features, transition.Weight{Scale: 1, Landmark: gained.landmark})
	floats.AddScaled(e.A, scale, gained.A)
	floats.AddScaled(e.B, scale, gained.B)
}
