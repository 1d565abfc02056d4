package sparse

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// alwaysRearrange is the size up to which rearranging costs next to nothing.
	// A larger matrix first gets patience iterations as it is.
	alwaysRearrange = 2000
	patience        = 40
	maxRounds       = 24
	// margin aims a round below the tolerance, because a round watches the
	// 2-norm of the residual while the tolerance holds row by row.
	margin = 10
	// negligible is the fraction of the smallest term below which a state is
	// as good as zero, so that no round is spent on chasing it there.
	negligible = 1e-15
	// widest is the most that the largest term counts as being over the smallest.
	widest = 1e110
)

// Solver solves Ax = b, where A = I - γP, by BiCGSTAB. It holds work space, so
// it serves one goroutine.
//
// With L and U the halves of γP, the preconditioner is (D - L)D⁻¹(D - U), an
// incomplete factorisation. Chains that mix fast need no more. For the others
// the solver rearranges the matrix and takes its echoes into the diagonal D,
// which is exact for acyclic chains, and for paths and trees walked both ways.
type Solver struct {
	m     *Matrix
	gamma float64
	free  []bool
	pivot []float64 // D⁻¹, or 0 where x is held at 0

	y, r, p, v, t, back []float64
}

// Result says how a solve went.
type Result struct {
	Iterations int
	// Residual is |b - (I - γP)x| / |b| in the 2-norm.
	Residual  float64
	Converged bool
}

// NewSolver prepares to solve with discount gamma. Where free is not nil, the
// states it does not mark are held at 0; at gamma 1 that must take in every
// closed class of P.
func NewSolver(m *Matrix, gamma float64, free []bool) *Solver {
	s := &Solver{gamma: gamma, free: free}
	for _, vector := range []*[]float64{&s.pivot, &s.y, &s.r, &s.p, &s.v, &s.t, &s.back} {
		*vector = make([]float64, m.Len())
	}
	if m.places == nil && m.Len() <= alwaysRearrange {
		m = m.rearranged()
	}
	s.factorise(m)
	return s
}

// Discount changes gamma, and keeps the work space.
func (s *Solver) Discount(gamma float64) {
	s.gamma = gamma
	s.factorise(s.m)
}

func (s *Solver) factorise(m *Matrix) {
	s.m = m
	for i, self := range m.self {
		s.pivot[i] = 0
		if s.free == nil || s.free[m.state(uint32(i))] {
			s.pivot[i] = 1 / (1 - s.gamma*self)
		}
	}
	for _, e := range m.echoes {
		if pivot := &s.pivot[m.place(e.parent)]; *pivot != 0 {
			*pivot = 1 / (1 / *pivot - s.gamma*s.gamma*e.product*s.pivot[m.place(e.child)])
		}
	}
}

// Solve improves x in place until each equation holds to tolerance, relative
// to the size of its own terms: small values beside large ones come out right.
func (s *Solver) Solve(ctx context.Context, b, x []float64, tolerance float64) (result Result, err error) {
	if s.m.places == nil {
		if err := s.refine(ctx, b, x, tolerance, &result); err != nil || result.Converged {
			return result, err
		}
		clear(x) // the attempt may have left it far off
		s.factorise(s.m.rearranged())
	}
	bByPlace, xByPlace := make([]float64, len(b)), make([]float64, len(x))
	for i, state := range s.m.states {
		bByPlace[i], xByPlace[i] = b[state], x[state]
	}
	warm := floats.Norm(xByPlace, 1) != 0
	if err = s.refine(ctx, bByPlace, xByPlace, tolerance, &result); err == nil && !result.Converged && warm {
		clear(xByPlace) // so that failing does not depend on where it started
		err = s.refine(ctx, bByPlace, xByPlace, tolerance, &result)
	}
	for i, state := range s.m.states {
		x[state] = xByPlace[i]
	}
	return result, err
}

// refine is iterative refinement: each round solves for what is still amiss.
func (s *Solver) refine(ctx context.Context, b, x []float64, tolerance float64, result *Result) error {
	for i, pivot := range s.pivot {
		if pivot == 0 {
			x[i] = 0
		}
	}
	for round := 0; ; round++ {
		// Restarts cure stagnation, but a slow diffusion needs a long run.
		limit := min(200<<round, 4000)
		if s.m.places == nil {
			limit = patience - result.Iterations
		}
		var unmet float64
		unmet, result.Residual = s.measure(b, x, tolerance)
		result.Converged = unmet == 0
		if result.Converged || round == maxRounds || limit <= 0 {
			return nil
		}
		n, err := s.correct(ctx, round, limit, tolerance*unmet/margin)
		if err != nil {
			return err
		}
		result.Iterations += n
		s.substituteBack(s.y)
		floats.Add(x, s.back)
	}
}

// measure leaves in r the residual of the equations that miss the tolerance.
// It returns the 2-norm of those equations' terms, and the relative residual
// of the whole system.
func (s *Solver) measure(b, x []float64, tolerance float64) (unmet, residual float64) {
	total := floats.Norm(x, 1)
	if math.IsNaN(total) || math.IsInf(total, 0) {
		clear(x) // a round that blew up leaves nothing to build on
		total = 0
	}
	floor := negligible * min(total/float64(len(x)), smallestTerm(b))
	sums, sizes := s.r, s.t
	clear(sums)
	clear(sizes)
	for _, half := range s.m.halves {
		if total == 0 { // as from a cold start, when every term is 0
			break
		}
		for k := range half.row {
			term := half.prob[k] * x[half.col[k]]
			sums[half.row[k]] += term
			sizes[half.row[k]] += math.Abs(term)
		}
	}
	var squares float64
	for i, pivot := range s.pivot {
		r := b[i] + s.gamma*sums[i] - (1-s.gamma*s.m.self[i])*x[i]
		size := math.Abs(b[i]) + s.gamma*sizes[i] + floor
		s.r[i] = 0
		if pivot == 0 {
			continue
		}
		squares += r * r
		if !(math.Abs(r) <= tolerance*size) {
			s.r[i] = r
			unmet += max(size*size, math.SmallestNonzeroFloat64)
		}
	}
	if squares != 0 {
		residual = math.Sqrt(squares) / max(math.Sqrt(floats.Dot(b, b)), math.SmallestNonzeroFloat64)
	}
	return math.Sqrt(unmet), min(residual, math.MaxFloat64)
}

// smallestTerm ignores zeros. A mean would not do: one huge term would make every
// other state negligible, even those that never meet it.
func smallestTerm(b []float64) float64 {
	smallest, largest := math.Inf(1), 0.0
	for _, term := range b {
		if size := math.Abs(term); size > 0 {
			smallest, largest = min(smallest, size), max(largest, size)
		}
	}
	return max(smallest, largest/widest)
}

// correct runs BiCGSTAB (van der Vorst, 1992) on the residual in r until its
// norm is below target, and leaves the preconditioned correction in y. A
// breakdown only ends the round: the next starts afresh with another shadow.
func (s *Solver) correct(ctx context.Context, round, limit int, target float64) (iterations int, err error) {
	y, r, p, v, t := s.y, s.r, s.p, s.v, s.t
	s.substituteForward(r)
	copy(p, r)
	clear(y)
	target = max(target, 1e-14*math.Sqrt(floats.Dot(r, r)))
	rho := shadowDot(round, r)

	for iterations < limit {
		if err := ctx.Err(); err != nil {
			return iterations, err
		}
		iterations++
		s.multiply(v, p)
		alpha := rho / shadowDot(round, v)
		if !usable(alpha) {
			break
		}
		var rr float64
		for i := range r {
			y[i] += alpha * p[i]
			r[i] -= alpha * v[i]
			rr += r[i] * r[i]
		}
		if math.Sqrt(rr) <= target {
			break
		}
		s.multiply(t, r)
		omega := floats.Dot(t, r) / floats.Dot(t, t)
		if !usable(omega) {
			break
		}
		previous := rho
		rr, rho = 0, 0
		for i := range r {
			y[i] += omega * r[i]
			r[i] -= omega * t[i]
			rr += r[i] * r[i]
			rho += shadow(round, i) * r[i]
		}
		if math.Sqrt(rr) <= target {
			break
		}
		beta := rho / previous * alpha / omega
		for i := range p {
			p[i] = r[i] + beta*(p[i]-omega*v[i])
		}
	}
	return iterations, nil
}

func usable(x float64) bool { return x != 0 && !math.IsNaN(x) && !math.IsInf(x, 0) }

// shadow is BiCGSTAB's shadow residual: a fixed random vector for each round,
// which is cheaper to compute than to fetch.
func shadow(round, i int) float64 {
	z := uint64(i+1) * (0x9e3779b97f4a7c15 + 2*uint64(round))
	return float64(int32((z ^ z>>32) * 0xd6e8feb86659fd93 >> 32))
}

func shadowDot(round int, x []float64) (sum float64) {
	for i, xi := range x {
		sum += shadow(round, i) * xi
	}
	return sum
}

// multiply sets dst to (D - L)⁻¹ A (D - U)⁻¹ Dx. By Eisenstat's (1981) trick of
// writing A as (D - L) + (D - U) + diagonal, that reads each entry only once.
func (s *Solver) multiply(dst, x []float64) {
	s.substituteBack(x)
	for i, pivot := range s.pivot {
		dst[i] = x[i] + (pivot*(1-s.gamma*s.m.self[i])-2)*s.back[i]
	}
	s.sweepForward(dst)
	floats.Add(dst, s.back)
}

// substituteForward replaces x by (D - L)⁻¹x.
func (s *Solver) substituteForward(x []float64) {
	floats.Mul(x, s.pivot)
	s.sweepForward(x)
}

// The two sweeps run over entries, not rows: rows are short and of random
// length, and a mispredicted branch would stall the loads that are in flight.

// sweepForward replaces x by (I - D⁻¹L)⁻¹x.
func (s *Solver) sweepForward(x []float64) {
	below, pivot, gamma := &s.m.halves[lower], s.pivot[:len(x)], s.gamma
	col, prob := below.col[:len(below.row)], below.prob[:len(below.row)]
	for k, i := range below.row {
		x[i] += pivot[i] * gamma * prob[k] * x[col[k]]
	}
}

// substituteBack sets back to (I - D⁻¹U)⁻¹x.
func (s *Solver) substituteBack(x []float64) {
	above, back, pivot, gamma := &s.m.halves[upper], s.back, s.pivot[:len(s.back)], s.gamma
	row, col, prob := above.row, above.col[:len(above.row)], above.prob[:len(above.row)]
	copy(back, x)
	for k := len(row) - 1; k >= 0; k-- {
		i := row[k]
		back[i] += pivot[i] * gamma * prob[k] * back[col[k]]
	}
}
