package estimator

import (
	"iter"
	"slices"

	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// MC is every-visit Monte Carlo: [MCMI] with the coin averaged out, so that each
// visit is paid its discounted return. It has the same mean and far less
// variance, and is defined at γ = 1.
type MC struct {
	gamma   float64
	horizon int // the steps after which rewards no longer matter to a visit
	returns *totals.Returns
}

// NewMC returns one that looks at most so many steps ahead.
func NewMC(gamma float64, steps int, returns *totals.Returns) *MC {
	return &MC{gamma, horizon(gamma, 1e-8, steps), returns}
}

// Observe implements [Estimator].
func (e *MC) Observe(unpaid transition.Window, t *transition.Step) {
	switch {
	case t.Done:
		e.pay(unpaid, unpaid.Len(), rest{}, &t.Visit)
	case unpaid.Len() >= 2*e.horizon:
		// One pass over two horizons pays one of them: O(1) a step.
		e.pay(unpaid, e.horizon, rest{}, &t.Visit)
	}
}

// Truncate implements [Estimator].
func (e *MC) Truncate(unpaid transition.Window, v *transition.Visit) {
	e.pay(unpaid, unpaid.Len(), cutShort(e.returns, v), v)
}

// pay settles the n oldest visits in one backward pass.
func (e *MC) pay(unpaid transition.Window, n int, tail rest, last *transition.Visit) {
	later, guessed := unpaid.Len()-n, tail.guessed
	for state, payment := range e.Due(unpaid, tail.worth) {
		guessed, later = guessed*e.gamma, later-1
		if later < 0 {
			e.returns.Add(state, payment, guessed)
		}
	}
	settle(e.returns, unpaid, n, last, tail.censored)
}

// Due implements [MonteCarlo]. The latest visit comes first.
func (e *MC) Due(unpaid transition.Window, tail float64) iter.Seq2[transition.State, float64] {
	return func(yield func(transition.State, float64) bool) {
		rewards := unpaid.Rewards()
		for i, state := range slices.Backward(unpaid.States()) {
			tail = rewards[i] + e.gamma*tail
			if !yield(state, tail) {
				return
			}
		}
	}
}
