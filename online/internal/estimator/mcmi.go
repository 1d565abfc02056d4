package estimator

import (
	"iter"

	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// MCMI is Monte Carlo matrix inversion, Figure 2. A walk stops after each
// transition with probability 1 - γ, and each of its visits is then paid that
// transition's reward / (1 - γ). A state's estimate is its mean payment.
//
// The figure's t, the visits of the walk, is cleared for each walk here. As
// printed it never is, and the estimate does not converge.
type MCMI struct {
	Gamma   float64
	Returns *totals.Returns
}

// Observe implements [Estimator].
func (e *MCMI) Observe(walk transition.Window, t *transition.Step) {
	if payment, over := walkPayment(e.Gamma, t); over {
		e.pay(walk, rest{worth: payment}, &t.Visit)
	}
}

// walkPayment tosses the walk's coin. A walk that outlives its episode would
// stop among zero rewards, so it is paid 0 at once; its visits still count.
func walkPayment(gamma float64, t *transition.Step) (payment float64, over bool) {
	if t.Coin >= gamma {
		return t.Reward / (1 - gamma), true
	}
	return 0, t.Done
}

// Truncate pays what the walk expects from here on.
func (e *MCMI) Truncate(walk transition.Window, v *transition.Visit) {
	e.pay(walk, cutShort(e.Returns, v), v)
}

func (e *MCMI) pay(walk transition.Window, payment rest, last *transition.Visit) {
	for _, state := range walk.States() {
		e.Returns.Add(state, payment.worth, payment.guessed)
	}
	settle(e.Returns, walk, walk.Len(), last, payment.censored)
}

// Due implements [MonteCarlo].
func (e *MCMI) Due(walk transition.Window, tail float64) iter.Seq2[transition.State, float64] {
	return func(yield func(transition.State, float64) bool) {
		for _, state := range walk.States() {
			if !yield(state, tail) {
				return
			}
		}
	}
}
