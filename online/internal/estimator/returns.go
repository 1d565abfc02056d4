package estimator

import (
	"iter"

	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// A MonteCarlo estimator pays each visit once its future is known. A state's
// estimate is its mean payment.
type MonteCarlo interface {
	Estimator
	// Due yields the pending visits, each with what it would be paid if the
	// episode's current visit were worth tail.
	Due(w transition.Window, tail float64) iter.Seq2[transition.State, float64]
}

// Expect adds an open episode to x, as if its current visit were worth tail.
func Expect(e MonteCarlo, w transition.Window, current *transition.Visit, tail float64, x *totals.Expected) {
	x.Add(current.From, tail)
	for state, payment := range e.Due(w, tail) {
		x.Add(state, payment)
	}
	x.CloseCluster(began(w, current.Began))
}

// settle closes the cluster of the n oldest visits, which have been paid.
// Beside open episodes it must weigh what it did while it was open, however long
// that was. Without them, dating it by the news keeps a steady stream unbiased.
func settle(returns *totals.Returns, w transition.Window, n int, known transition.Weight) {
	weight := known
	if returns.Anticipating {
		weight = began(w, known)
	}
	returns.CloseCluster(weight)
	w.Settle(n)
	if w.Len() > 0 {
		*w.Weight() = known
	}
}

// began is the weight of the first pending visit, if there is one and it is known.
func began(w transition.Window, otherwise transition.Weight) transition.Weight {
	if w.Len() > 0 && w.Weight().Scale > 0 {
		return *w.Weight()
	}
	return otherwise
}
