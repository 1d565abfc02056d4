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

// rest is the part of a return that has not been seen.
type rest struct {
	// worth is that of the visit that comes next, and guessed is 1 if that is an estimate.
	worth, guessed float64
	// censored means that worth is only what was known, and that a solve will add the remainder.
	censored bool
}

// cutShort says what follows a visit whose outcome will never be seen. Dropping its episode
// would favour short ones, and paying 0 would mistake the cut for an end.
func cutShort(returns *totals.Returns, v *transition.Visit) rest {
	if !returns.Completes(v) {
		return rest{worth: returns.Mean(v.From), guessed: 1}
	}
	returns.Add(v.From, v.Upfront, 1)
	return rest{v.Upfront, 1, true}
}

// settle closes the cluster of the n oldest visits, which have been paid.
// Beside open episodes it must weigh what it did while it was open, however long
// that was. Without them, dating it by the news keeps a steady stream unbiased.
func settle(returns *totals.Returns, w transition.Window, n int, last *transition.Visit, censored bool) {
	known := last.Known
	weight := known
	if returns.Anticipating {
		weight = began(w, known)
	}
	returns.CloseCluster(weight, last, censored)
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
