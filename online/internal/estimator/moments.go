package estimator

import "github.com/valued-project/valued/online/internal/survival"

// moments describes weighted numbers. It sums deviations from the mean, not
// powers, so that a small spread shows beside a large mean (Pébay, 2008).
type moments struct {
	w, ww  float64 // the weights, and their squares
	mean   float64
	m2, m3 float64 // the squared and cubed deviations, weighted
}

func (m *moments) fade(by float64) {
	if by != 1 {
		m.w, m.ww, m.m2, m.m3 = by*m.w, by*by*m.ww, by*m.m2, by*m.m3
	}
}

// add takes n equal numbers, each of weight w.
func (m *moments) add(x, w, n float64) { m.merge(moments{w: n * w, ww: n * w * w, mean: x}) }

func (m *moments) merge(other moments) {
	total := m.w + other.w
	if total == 0 {
		return
	}
	share := other.w / total
	gap, mine := other.mean-m.mean, 1-share
	between := gap * gap * m.w * share
	m.m3 += other.m3 + gap*(between*(mine-share)+3*(mine*other.m2-share*m.m2))
	m.m2 += other.m2 + between
	m.mean += gap * share
	m.w, m.ww = total, m.ww+other.ww
}

// mergeFaded merges two sets of numbers whose weights are to be scaled first.
func (m *moments) mergeFaded(other moments, scale, fade float64) {
	m.fade(fade)
	other.fade(scale)
	m.merge(other)
}

// weighing returns the same numbers, with their weights scaled to sum to w.
func (m moments) weighing(w float64) moments {
	if m.w > 0 {
		m.fade(w / m.w)
	}
	return m
}

// count is the number of equal weights that would say as much.
func (m *moments) count() float64 { return survival.Mass{W: m.w, WW: m.ww}.Count() }
