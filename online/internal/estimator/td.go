package estimator

import (
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// td is TD(λ) with accumulating traces, Figure 1.
//
// A state's trace is the sum of (γλ)^age over its visits, so the memory holds
// just the latest visits, and the figure's loop over all states runs over those.
type td struct {
	gamma, decay, alpha float64
	depth               int // the visits whose traces are not yet negligible
	// Traces reach many states a step, so what they touch is packed apart.
	states  paged.Table[tdState, *tdState]
	visits  paged.Table[paged.Amount, *paged.Amount] // empty with a constant alpha
	eras    eras
	learned int // the states that have been left

	// No true value exceeds maxReward times the horizon, or times the steps
	// seen. An estimate far beyond that is divergence.
	maxReward float64
	steps     uint64
	diverged  bool

	start tdStart // empty unless it is in a part
}

type tdState struct{ value, step float64 }

const (
	maxTraceDepth = 4096
	stepExponent  = -0.7
)

func newTD(c *Config) estimator {
	decay := c.Gamma * c.Lambda
	return &td{gamma: c.Gamma, decay: decay, alpha: c.Alpha, depth: horizon(decay, 1e-12, maxTraceDepth)}
}

func (e *td) observe(recent *transition.Memory, t *transition.Step) {
	e.steps++
	e.maxReward = max(e.maxReward, math.Abs(t.Reward))
	from := e.states.Edit(t.From)
	if from.step == 0 {
		e.learned++
	}
	from.step = e.stepFor(t)

	delta := t.Reward + e.gamma*e.states.Get(t.To).value - from.value
	if e.diverged = e.diverged || !(math.Abs(delta) <= 100*e.bound()); e.diverged {
		return
	}
	if len(recent.Visits) >= 2*e.depth {
		recent.Visits = slices.Delete(recent.Visits, 0, e.depth)
	}
	recent.Visits = append(recent.Visits, t.From)
	traced := recent.Visits[max(0, len(recent.Visits)-e.depth):]
	states, decay := e.states, e.decay // copies stay in registers
	for i := len(traced) - 1; i >= 0; i-- {
		state := states.Rewrite(traced[i])
		state.value += state.step * delta
		delta *= decay
	}
}

// stepFor is alpha, or n^-0.7 at a state's n-th visit. Visits fade with the
// half-life, which keeps the step from vanishing.
func (e *td) stepFor(t *transition.Step) float64 {
	if e.alpha != 0 {
		return e.alpha
	}
	n := (*float64)(e.visits.Edit(t.From))
	scale, fade := e.eras.weigh(t.From, t.Known)
	*n = *n*fade + scale
	return decayingStep(*n / scale)
}

// earlySteps spares most visits a logarithm and an exponential.
var earlySteps = func() (steps [4096]float64) {
	for n := range steps {
		steps[n] = math.Pow(float64(n), stepExponent)
	}
	return steps
}()

// decayingStep is never 0, which marks a state that has not been left.
func decayingStep(n float64) float64 {
	if n < float64(len(earlySteps)) && n == math.Floor(n) {
		return earlySteps[int(n)]
	}
	return max(math.Exp(stepExponent*math.Log(n)), math.SmallestNonzeroFloat64)
}

// truncate has nothing to settle: each step already leans on the next value.
func (e *td) truncate(*transition.Memory, *transition.Visit) {}

func (e *td) report(h *Health) { h.Diverged = e.diverged }

func (e *td) bound() float64 {
	return e.maxReward * min(1/(1-e.gamma), float64(e.steps))
}

func (e *td) estimate(s stateID) Estimate {
	switch state := e.states.Get(s); {
	case e.diverged || !(math.Abs(state.value) <= 2*e.bound()):
		return noEstimate(reasonDiverged)
	case state.step == 0:
		return noEstimate(reasonNeverLeft)
	default:
		return noErrorBar.around(state.value)
	}
}
