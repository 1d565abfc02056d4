// Package boost is the regression behind forecasts: gradient boosting of squared error
// (Friedman, 2001), first with ridge terms and then with small trees.
//
// It has nothing to tune. One model is grown on all the rows and one without each fold,
// in step. A step is taken, and its penalty chosen, by what it gains on the folds that
// were held out. So where there is nothing to learn, the prediction stays at its offset.
//
// A row's outcome may be censored. It is then completed by the model's own prediction
// for the row at which observation stopped, anew after each step (Buckley and James, 1979).
package boost

import (
	"context"
	"math"
)

// Folds is the number of folds.
const Folds = 3

// MaxColumns bounds an input's numbers, counts and categories together.
const MaxColumns = 128

// Input is what a prediction is made from. Each slice has the same length in all of a
// model's inputs.
type Input struct {
	// The prediction is Offset + Scale × what is learnt. An outcome's variance is taken to
	// grow with Scale, as it does if Scale is the chance of there being any outcome.
	Offset, Scale float64
	// Numbers are NaN where they are missing.
	Numbers []float64
	// Counts are small numbers, of which only the order matters.
	Counts []uint8
	// Categories are any keys. The first one's effect may vary with each of the others.
	Categories []uint32
}

// Row is an input with its outcome, which is Seen + Discount × the prediction for row Rest.
type Row struct {
	Input
	Seen, Discount float64
	Rest           int
	// Weight is 0 for a row that serves only to complete others.
	Weight float64
	// Group numbers the rows that are not independent, which must be adjacent, and of one Fold.
	Group, Fold int
}

// Model is a fitted regression. The zero Model predicts the offset. It is safe for
// concurrent use.
type Model struct {
	encoder encoder
	slopes  []float64 // nil if the ridge on the numbers gained nothing
	tables  []table
	trees   []tree
}

// Fit returns a model with at most so many trees, and for each row the prediction of the
// model that was grown without its fold. The same rows give the same model.
func Fit(ctx context.Context, rows []Row, maxTrees int) (*Model, []float64, error) {
	t := newTraining(rows)
	m := &Model{encoder: t.encoder}
	if err := t.fitTerms(ctx, m); err != nil {
		return nil, nil, err
	}
	learnt, err := t.fitTrees(ctx, m, maxTrees)
	if err != nil {
		return nil, nil, err
	}
	for i := range rows {
		learnt[i] = rows[i].Offset + rows[i].Scale*learnt[i]
	}
	return m, learnt, nil
}

// Predict does not allocate.
func (m *Model) Predict(in *Input) float64 {
	var sum float64
	if m.slopes != nil {
		for j := range m.encoder.numbers {
			n := &m.encoder.numbers[j]
			sum += m.slopes[j] * n.standardise(in.Numbers[n.column])
		}
	}
	if len(m.tables)+len(m.trees) > 0 {
		var levels [MaxColumns]uint16
		m.encoder.level(in, levels[:])
		for i := range m.tables {
			sum += m.tables[i].effects[m.tables[i].cell(levels[:])]
		}
		if len(m.trees) > 0 {
			var bins binned
			m.encoder.bin(in, levels[:], &bins)
			for i := range m.trees {
				sum += m.trees[i].predict(&bins)
			}
		}
	}
	return in.Offset + in.Scale*sum
}

// training is the state of a fit.
type training struct {
	encoder encoder
	rows    []target
	// By row: the standardised numbers, the categories' levels, and what the trees see.
	numbers []float64
	levels  []uint16
	bins    []binned
	// learners[k] holds out fold k, and the last holds out none.
	learners [Folds + 1]learner
	// rowHessian is that of a typical row, and the unit of all penalties.
	rowHessian float64
}

// target is what each step reads of a row.
type target struct {
	seen, discount, offset, scale, weight float64
	rest, group                           int32
	fold                                  uint8
}

func (r *target) hessian() float64 { return r.weight * r.scale }

// learner has, by row, what one model has learnt, and the weighted residual.
type learner struct{ learnt, gradient []float64 }

func newTraining(rows []Row) *training {
	t := &training{encoder: newEncoder(rows), rows: make([]target, len(rows)), bins: make([]binned, len(rows))}
	t.numbers = make([]float64, 0, len(rows)*len(t.encoder.numbers))
	t.levels = make([]uint16, len(rows)*len(t.encoder.categories))
	var sum, squares float64
	for i := range rows {
		r := &rows[i]
		t.rows[i] = target{r.Seen, r.Discount, r.Offset, r.Scale, r.Weight, int32(r.Rest), int32(r.Group), uint8(r.Fold)}
		for j := range t.encoder.numbers {
			n := &t.encoder.numbers[j]
			t.numbers = append(t.numbers, n.standardise(r.Numbers[n.column]))
		}
		t.encoder.level(&r.Input, t.levelsOf(i))
		t.encoder.bin(&r.Input, t.levelsOf(i), &t.bins[i])
		h := t.rows[i].hessian()
		sum, squares = sum+h, squares+h*h
	}
	t.rowHessian = 1
	if squares > 0 {
		t.rowHessian = squares / sum
	}
	for k := range t.learners {
		t.learners[k] = learner{make([]float64, len(rows)), make([]float64, len(rows))}
		t.refresh(&t.learners[k])
	}
	return t
}

func (t *training) numbersOf(row int) []float64 {
	n := len(t.encoder.numbers)
	return t.numbers[row*n : (row+1)*n]
}

func (t *training) levelsOf(row int) []uint16 {
	n := len(t.encoder.categories)
	return t.levels[row*n : (row+1)*n]
}

// refresh completes the censored outcomes from what has been learnt, and takes the residuals.
func (t *training) refresh(l *learner) {
	for i := range t.rows {
		r := &t.rows[i]
		outcome := r.seen
		if r.discount != 0 {
			rest := &t.rows[r.rest]
			outcome += r.discount * (rest.offset + rest.scale*l.learnt[r.rest])
		}
		l.gradient[i] = r.weight * (outcome - r.offset - r.scale*l.learnt[i])
	}
}

// heldOut picks for each row what the learner without its fold has.
func (t *training) heldOut(of func(*learner) []float64) []float64 {
	picked := make([]float64, len(t.rows))
	for i := range t.rows {
		picked[i] = of(&t.learners[t.rows[i].fold])[i]
	}
	return picked
}

// gain is how far the loss falls where a step is added to what was learnt.
func gain(gradient, hessian, step float64) float64 { return step * (2*gradient - hessian*step) }

// significant reports whether the rows' gains add up to more than their standard error,
// with each group as one observation. A step that is one of many like it must gain more:
// chance gives the best of n a z-score near √(2 ln n), and a gain's is about half of that.
func (t *training) significant(rivals int, gainAt func(row int) float64) bool {
	var sum, norm, group float64
	for i := range t.rows {
		group += gainAt(i)
		if i+1 == len(t.rows) || t.rows[i+1].group != t.rows[i].group {
			sum, norm, group = sum+group, math.Hypot(norm, group), 0
		}
	}
	return sum > norm*math.Sqrt(max(1, math.Log(float64(rivals))/2))
}
