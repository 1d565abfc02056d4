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
		e.pay(walk, payment, 0, t.Known)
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

// Truncate pays what the walk expects from here on. Dropping it would favour
// short walks, and paying 0 would mistake the cut for an end.
func (e *MCMI) Truncate(walk transition.Window, v *transition.Visit) {
	e.pay(walk, e.Returns.Mean(v.From), 1, v.Known)
}

func (e *MCMI) pay(walk transition.Window, payment, guessed float64, known transition.Weight) {
	for _, state := range walk.States() {
		e.Returns.Add(state, payment, guessed)
	}
	settle(e.Returns, walk, walk.Len(), known)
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
