package estimator

import (
	"math"

	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// TD is TD(λ) with accumulating traces, Figure 1.
//
// A state's trace is the sum of (γλ)^age over its visits, so the figure's loop
// over all states runs over just the latest visits.
type TD struct {
	gamma, decay float64
	depth        int // the visits whose traces are not yet negligible
	values       *totals.TD
}

// NewTD returns TD(λ).
func NewTD(gamma, lambda float64, values *totals.TD) *TD {
	const maxDepth = 4096
	return &TD{gamma, gamma * lambda, horizon(gamma*lambda, 1e-12, maxDepth), values}
}

// Observe implements [Estimator].
func (e *TD) Observe(recent transition.Window, t *transition.Step) {
	v := e.values
	v.Steps++
	v.MaxReward = max(v.MaxReward, math.Abs(t.Reward))
	from := v.States.Edit(t.From)
	if from.Step == 0 {
		v.Learned++
	}
	from.Step = e.stepFor(t)

	delta := t.Reward + e.gamma*v.States.Get(t.To).Value - from.Value
	if v.Diverged || !(math.Abs(delta) <= 100*v.Bound(e.gamma)) {
		v.Diverged = true
		recent.Settle(recent.Len())
		return
	}
	if recent.Len() > 2*e.depth {
		recent.Settle(e.depth)
	}
	traced := recent.States()[max(0, recent.Len()-e.depth):]
	decay := e.decay // a copy stays in a register
	for state := range v.States.EditBackward(traced) {
		state.Value += state.Step * delta
		delta *= decay
	}
}

// Truncate has nothing to settle: each step already leans on the next value.
func (e *TD) Truncate(transition.Window, *transition.Visit) {}

// stepFor is alpha, or else decays with the state's visits. Those fade with the
// half-life, which keeps the step from vanishing.
func (e *TD) stepFor(t *transition.Step) float64 {
	if e.values.Alpha != 0 {
		return e.values.Alpha
	}
	n := (*float64)(e.values.Visits.Edit(t.From))
	scale, fade := e.values.Landmarks.Weigh(t.From, t.Known)
	*n = *n*fade + scale
	return DecayingStep(*n / scale)
}

const stepExponent = -0.7

// DecayingStep is n^-0.7 at a state's n-th visit. It is never 0, which marks a state that has not been left.
func DecayingStep(n float64) float64 {
	if n < float64(len(earlySteps)) && n == math.Floor(n) {
		return earlySteps[int(n)]
	}
	return max(math.Exp(stepExponent*math.Log(n)), math.SmallestNonzeroFloat64)
}

// earlySteps spares most visits a logarithm and an exponential.
var earlySteps = func() (steps [4096]float64) {
	for n := range steps {
		steps[n] = math.Pow(float64(n), stepExponent)
	}
	return steps
}()
