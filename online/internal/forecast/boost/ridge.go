package boost

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A term is a ridge regression on some of the columns. Where a method takes a fold,
// Folds stands for none.
type term interface {
	size() int
	// addRow adds the term's columns at a row, times a factor, to sums.
	addRow(sums []float64, row int, factor float64)
	// at is the term's value at a row.
	at(row int, coefficients []float64) float64
	// solve fits the rows outside a fold, given their X'g.
	solve(fold int, gradient []float64, penalty float64) []float64
	// curvature is b'X'HXb over the rows of a fold.
	curvature(fold int, b []float64) float64
}

// fitTerms is backfitting: each term in turn is fitted to what the others leave.
func (t *training) fitTerms(ctx context.Context, m *Model) error {
	const sweeps = 4
	tables := t.newTables()
	terms := []term{tables[0]}
	if len(t.encoder.numbers) > 0 {
		terms = append(terms, t.newLinear())
	}
	for _, table := range tables[1:] {
		terms = append(terms, table)
	}
	sums := make(map[term][]float64)
	for sweep, moved := 0, true; sweep < sweeps && moved; sweep++ {
		moved = false
		for _, term := range terms {
			if err := ctx.Err(); err != nil {
				return err
			}
			if step := t.try(term, len(terms)); step != nil {
				if sums[term] != nil {
					floats.Add(step, sums[term])
				}
				sums[term], moved = step, true
			}
		}
	}
	for _, table := range tables {
		if sums[table] != nil {
			table.effects = sums[table]
			m.tables = append(m.tables, table.table)
		}
	}
	if len(t.encoder.numbers) > 0 {
		m.slopes = sums[terms[1]]
	}
	return nil
}

// try fits a term to the residuals. If that gains on the folds that were held out, it takes
// the step, and returns the coefficients of the learner that has all the rows.
func (t *training) try(term term, rivals int) []float64 {
	var within, outside [Folds + 1][]float64
	for k := range t.learners {
		within[k], outside[k] = make([]float64, term.size()), make([]float64, term.size())
		for i, g := range t.learners[k].gradient {
			sums := outside[k]
			if int(t.rows[i].fold) == k {
				sums = within[k]
			}
			term.addRow(sums, i, g)
		}
	}

	var steps [Folds + 1][]float64
	var most, chosen float64
	for rows := 1.0; rows < 10*float64(len(t.rows)); rows *= 3 {
		var gained float64
		var trial [Folds + 1][]float64
		for k := range Folds {
			trial[k] = term.solve(k, outside[k], rows*t.rowHessian)
			gained += 2*floats.Dot(trial[k], within[k]) - term.curvature(k, trial[k])
		}
		if gained > most {
			steps, most, chosen = trial, gained, rows*t.rowHessian
		}
	}
	if most == 0 || !t.significant(rivals, func(i int) float64 {
		r := &t.rows[i]
		return gain(t.learners[r.fold].gradient[i], r.hessian(), term.at(i, steps[r.fold]))
	}) {
		return nil
	}

	steps[Folds] = term.solve(Folds, outside[Folds], chosen)
	for k := range t.learners {
		l := &t.learners[k]
		for i := range l.learnt {
			l.learnt[i] += term.at(i, steps[k])
		}
		t.refresh(l)
	}
	return steps[Folds]
}

// table has an effect for each level of a category, or for each pair of common levels of
// that category and the first.
type table struct {
	category int // or constant
	crossed  bool
	effects  []float64
}

// constant is the category of the table with one cell.
const constant = -1

func (t *table) cell(levels []uint16) int {
	switch {
	case t.category == constant:
		return 0
	case t.crossed:
		return int(common(levels[0]))*maxBins + int(common(levels[t.category]))
	}
	return int(levels[t.category])
}

// tableTerm fits a table. Its columns are one-hot, so X'HX is diagonal.
type tableTerm struct {
	table
	cells    []uint16             // by row
	hessians [Folds + 1][]float64 // by fold and cell
	total    []float64
}

// newTables returns the constant, the categories, and then the pairs.
func (t *training) newTables() []*tableTerm {
	tables := []*tableTerm{t.newTable(table{category: constant}, 1)}
	for j, c := range t.encoder.categories {
		tables = append(tables, t.newTable(table{category: j}, len(c.levels)+1))
	}
	for j := 1; j < len(t.encoder.categories); j++ {
		size := min(len(t.encoder.categories[0].levels)+1, maxBins) * maxBins
		tables = append(tables, t.newTable(table{category: j, crossed: true}, size))
	}
	return tables
}

func (t *training) newTable(shape table, size int) *tableTerm {
	term := &tableTerm{table: shape, cells: make([]uint16, len(t.rows)), total: make([]float64, size)}
	for k := range term.hessians {
		term.hessians[k] = make([]float64, size)
	}
	for i := range t.rows {
		r, cell := &t.rows[i], shape.cell(t.levelsOf(i))
		term.cells[i] = uint16(cell)
		term.hessians[r.fold][cell] += r.hessian()
		term.total[cell] += r.hessian()
	}
	return term
}

func (t *tableTerm) size() int { return len(t.total) }

func (t *tableTerm) addRow(sums []float64, row int, factor float64) { sums[t.cells[row]] += factor }

func (t *tableTerm) at(row int, effects []float64) float64 { return effects[t.cells[row]] }

func (t *tableTerm) solve(fold int, gradient []float64, penalty float64) []float64 {
	effects := slices.Clone(gradient)
	for cell := range effects {
		effects[cell] /= t.total[cell] - t.hessians[fold][cell] + penalty
	}
	return effects
}

func (t *tableTerm) curvature(fold int, effects []float64) (sum float64) {
	for cell, effect := range effects {
		sum += t.hessians[fold][cell] * effect * effect
	}
	return sum
}

// linearTerm fits slopes to all the numbers at once, since they tend to be correlated.
type linearTerm struct {
	*training
	grams [Folds + 1]*mat.SymDense // X'HX, by fold
}

func (t *training) newLinear() *linearTerm {
	l := &linearTerm{training: t}
	for k := range l.grams {
		l.grams[k] = mat.NewSymDense(l.size(), nil)
	}
	for i := range t.rows {
		r, x := &t.rows[i], t.numbersOf(i)
		upper := l.grams[r.fold].RawSymmetric().Data
		for j := range x {
			floats.AddScaled(upper[j*len(x)+j:(j+1)*len(x)], r.hessian()*x[j], x[j:])
		}
	}
	return l
}

func (l *linearTerm) size() int { return len(l.encoder.numbers) }

func (l *linearTerm) addRow(sums []float64, row int, factor float64) {
	floats.AddScaled(sums, factor, l.numbersOf(row))
}

func (l *linearTerm) at(row int, slopes []float64) float64 {
	return floats.Dot(slopes, l.numbersOf(row))
}

func (l *linearTerm) solve(fold int, gradient []float64, penalty float64) []float64 {
	n := l.size()
	gram := mat.NewSymDense(n, nil)
	for j := range n {
		gram.SetSym(j, j, penalty)
	}
	for k := range Folds {
		if k != fold {
			gram.AddSym(gram, l.grams[k])
		}
	}
	var factor mat.Cholesky
	slopes := mat.NewVecDense(n, nil)
	if !factor.Factorize(gram) || factor.SolveVecTo(slopes, mat.NewVecDense(n, gradient)) != nil {
		slopes.Zero() // which gains nothing, so a larger penalty is chosen
	}
	return slopes.RawVector().Data
}

func (l *linearTerm) curvature(fold int, slopes []float64) float64 {
	b := mat.NewVecDense(len(slopes), slopes)
	return mat.Inner(b, l.grams[fold], b)
}
