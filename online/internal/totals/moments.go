package totals

import (
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/survival"
)

// Moments describes weighted numbers. It sums deviations from the mean, not
// powers, so that a small spread shows beside a large mean (Pébay, 2008).
type Moments struct {
	W, WW  float64 // the weights, and their squares
	Mean   float64
	M2, M3 float64 // the squared and cubed deviations, weighted
}

// Fade scales the weights.
func (m *Moments) Fade(by float64) {
	if by != 1 {
		m.W, m.WW, m.M2, m.M3 = by*m.W, by*by*m.WW, by*m.M2, by*m.M3
	}
}

// Add takes n equal numbers, each of weight w.
func (m *Moments) Add(x, w, n float64) { m.Merge(Moments{W: n * w, WW: n * w * w, Mean: x}) }

// Merge adds other numbers.
func (m *Moments) Merge(other Moments) {
	total := m.W + other.W
	if total == 0 {
		return
	}
	share := other.W / total
	gap, mine := other.Mean-m.Mean, 1-share
	between := gap * gap * m.W * share
	m.M3 += other.M3 + gap*(between*(mine-share)+3*(mine*other.M2-share*m.M2))
	m.M2 += other.M2 + between
	m.Mean += gap * share
	m.W, m.WW = total, m.WW+other.WW
}

// Weighing returns the same numbers, with their weights scaled to sum to w.
func (m Moments) Weighing(w float64) Moments {
	if m.W > 0 {
		m.Fade(w / m.W)
	}
	return m
}

// Count is the number of equal weights that would say as much (Kish, 1965).
func (m Moments) Count() float64 { return survival.Mass{W: m.W, WW: m.WW}.Count() }

// Code saves or loads the row.
func (m *Moments) Code(c *paged.Codec) {
	c.Float(&m.W)
	c.Float(&m.WW)
	if c.Format == 1 { // the sum of the squares, until Migrate
		c.Float(&m.M2)
		return
	}
	c.Float(&m.Mean)
	c.Float(&m.M2)
	c.Float(&m.M3)
}
