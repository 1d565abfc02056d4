// Package sparse solves (I - γP)x = b for a large sparse transition matrix P.
package sparse

import "iter"

// Entry is one element of a transition matrix.
type Entry struct {
	From, To    uint32
	Probability float64
}

// rows is a matrix in compressed sparse row form: row i holds the entries
// start[i] up to start[i+1] of row, col and prob.
type rows struct {
	start    []uint32
	row, col []uint32
	prob     []float64
}

// Matrix is a transition matrix, each of whose rows sums to at most 1. It is
// immutable.
//
// Its states may be stored in an order of its own, but every exported method
// speaks in the caller's numbering.
type Matrix struct {
	halves [2]rows   // below and above the diagonal, by position
	self   []float64 // the diagonal, by position

	// These are nil while the states are in the caller's order.
	states []uint32 // by position
	places []uint32 // by state
	echoes []echo
}

const lower, upper = 0, 1

// NewMatrix builds a matrix of n states in two passes over its entries, which
// may come in any order. Entries that are not positive are left out.
func NewMatrix(n int, entries iter.Seq[Entry]) *Matrix {
	m := &Matrix{self: make([]float64, n)}
	// Counts are kept two places ahead, and become each row's fill pointer one
	// place ahead, which ends up at the start of the next row.
	starts := [2][]uint32{make([]uint32, n+2), make([]uint32, n+2)}
	for e := range entries {
		if e.From != e.To && e.Probability > 0 {
			starts[half(e)][e.From+2]++
		}
	}
	for h, start := range starts {
		for i := range n {
			start[i+2] += start[i+1]
		}
		m.halves[h] = rows{start: start[:n+1], row: make([]uint32, start[n+1]), col: make([]uint32, start[n+1]), prob: make([]float64, start[n+1])}
	}
	for e := range entries {
		if e.From == e.To {
			m.self[e.From] += e.Probability
		} else if e.Probability > 0 {
			r := &m.halves[half(e)]
			k := r.start[e.From+1]
			r.col[k], r.prob[k], r.start[e.From+1] = e.To, e.Probability, k+1
		}
	}
	for _, r := range m.halves {
		for i := range uint32(n) {
			for k := r.start[i]; k < r.start[i+1]; k++ {
				r.row[k] = i
			}
		}
	}
	return m
}

func half(e Entry) int {
	if e.To > e.From {
		return upper
	}
	return lower
}

func (m *Matrix) place(state uint32) uint32 {
	if m.places == nil {
		return state
	}
	return m.places[state]
}

func (m *Matrix) state(place uint32) uint32 {
	if m.states == nil {
		return place
	}
	return m.states[place]
}

// Len is the number of states.
func (m *Matrix) Len() int { return len(m.self) }

// Degree is the number of states that s leads to.
func (m *Matrix) Degree(s uint32) int {
	i := m.place(s)
	degree := len(m.halves[lower].columns(i)) + len(m.halves[upper].columns(i))
	if m.self[i] > 0 {
		degree++
	}
	return degree
}

func (r *rows) columns(i uint32) []uint32 { return r.col[r.start[i]:r.start[i+1]] }

// Row yields the states that s leads to, with their probabilities.
func (m *Matrix) Row(s uint32) iter.Seq2[uint32, float64] {
	return func(yield func(uint32, float64) bool) {
		i := m.place(s)
		if m.self[i] > 0 && !yield(s, m.self[i]) {
			return
		}
		for h := range m.halves {
			r := &m.halves[h]
			for k := r.start[i]; k < r.start[i+1]; k++ {
				if !yield(m.state(r.col[k]), r.prob[k]) {
					return
				}
			}
		}
	}
}

// Reaching reports, for each state, whether a path leads from it to a target.
func (m *Matrix) Reaching(target func(state uint32) bool) []bool {
	n := m.Len()
	start := make([]uint32, n+2)
	for _, r := range m.halves {
		for _, j := range r.col {
			start[j+2]++
		}
	}
	for i := range n {
		start[i+2] += start[i+1]
	}
	sources := make([]uint32, start[n+1])
	for _, r := range m.halves {
		for i := range uint32(n) {
			for _, j := range r.columns(i) {
				sources[start[j+1]] = i
				start[j+1]++
			}
		}
	}

	reaches := make([]bool, n)
	var queue []uint32
	for s := range uint32(n) {
		reaches[s] = target(s)
		if reaches[s] {
			queue = append(queue, m.place(s))
		}
	}
	for ; len(queue) > 0; queue = queue[1:] {
		for _, i := range sources[start[queue[0]]:start[queue[0]+1]] {
			if s := m.state(i); !reaches[s] {
				reaches[s] = true
				queue = append(queue, i)
			}
		}
	}
	return reaches
}
