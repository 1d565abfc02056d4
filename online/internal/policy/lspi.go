package policy

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/leastsquares"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

const (
	// maxUnknowns bounds actions × features, the side of a dense system.
	maxUnknowns   = 2000
	maxLSPIRounds = 25
	// settled is the relative change in the weights at which iteration stops.
	settled = 1e-6
	// maxLeverage is how far outside an action's own transitions it is still valued.
	// Each of them has a leverage of at most 1.
	maxLeverage = 2

	reasonTooWide      = "there are too many actions: their number times that of the features must be at most 2,000"
	reasonNotTakenHere = "the action has not been taken at features like these"
	caveatUnsettled    = "policy iteration did not settle, which means that the features fit the actions' values poorly"
)

// LSPI is the result of least-squares policy iteration (Lagoudakis and Parr, 2003). Each
// action has weights of its own, and Q(φ, a) = φ·wₐ. Each round solves, for the policy π
// that is greedy in the last round's weights,
//
//	A = Σ φₐ(φₐ - γφ'_π)ᵀ,  b = Σ φₐ·reward.
//
// Visits that name no action count as taking one of their own. It is immutable, and a nil
// LSPI has yet to be fitted.
type LSPI struct {
	// Singular means that the weights are a ridge solution.
	Singular bool
	// Caveat, unless empty, says why they may be far off.
	Caveat string

	toward  float64        // [Settings.toward]
	actions []fittedAction // in order
	unit    []float64      // scales each feature to a sum of squares of 1
	failure string
}

type fittedAction struct {
	number  transition.Action
	weights []float64
	// spread is the Cholesky factor of Σφφᵀ over its transitions, in units.
	spread mat.TriDense
}

// FitLSPI finds the policy of a batch that is not empty, and uses that up. The only error is ctx's.
func FitLSPI(ctx context.Context, batch Batch, actions Order, settings Settings) (*LSPI, error) {
	f := &LSPI{toward: settings.toward(), actions: batch.placeActions(actions)}
	if len(f.actions)*len(batch[0].features) > maxUnknowns {
		return &LSPI{failure: reasonTooWide}, nil
	}
	return f, f.iterate(ctx, batch, settings.Gamma)
}

// iterate starts from the policy that takes all actions alike.
func (f *LSPI) iterate(ctx context.Context, batch Batch, gamma float64) error {
	f.measure(batch)
	k, n := len(f.unit), len(f.actions)
	offered, scratch := make([]bool, n*len(batch)), make([]float64, k)
	for i := range batch {
		if !batch[i].Done {
			f.offer(offered[i*n:(i+1)*n], batch[i].next, scratch)
		}
	}
	weights := make([]float64, n*k)
	for range maxLSPIRounds {
		for a := range f.actions {
			f.actions[a].weights = weights[a*k : (a+1)*k]
		}
		a, b, err := f.system(ctx, batch, offered, gamma)
		if err != nil {
			return err
		}
		solved := leastsquares.Solve(a, b)
		f.Singular = solved.Singular
		if solved.Weights == nil {
			f.actions, f.failure = nil, interval.Unstable
			return nil
		}
		var change, size float64
		for i, w := range solved.Weights {
			change, size = max(change, math.Abs(w-weights[i])/f.unit[i%k]), max(size, math.Abs(w)/f.unit[i%k])
		}
		copy(weights, solved.Weights)
		if change <= settled*size {
			return nil
		}
	}
	f.Caveat = caveatUnsettled
	return nil
}

// measure finds where each action was taken.
func (f *LSPI) measure(batch Batch) {
	k := len(batch[0].features)
	f.unit = make([]float64, k)
	for i := range batch {
		for j, x := range batch[i].features {
			f.unit[j] += x * x
		}
	}
	for j, squares := range f.unit {
		f.unit[j] = 1
		if squares > 0 {
			f.unit[j] = 1 / math.Sqrt(squares)
		}
	}
	grams, scaled := make([]totals.Equations, len(f.actions)), make([]float64, k)
	for i := range batch {
		gram := &grams[batch[i].Action]
		floats.MulTo(scaled, f.unit, batch[i].features)
		gram.AddOuter(gram.Weigh(k, transition.Weight{Scale: 1}), scaled, scaled)
	}
	for a := range grams {
		for j := range k {
			grams[a].A[j*k+j] += leastsquares.Ridge
		}
		var factors mat.Cholesky
		if factors.Factorize(mat.NewSymDense(k, grams[a].A)) {
			factors.LTo(&f.actions[a].spread)
		}
	}
}

// offer marks the actions that were taken at features like these. The others' weights
// would only be guessing, and the maximum would seek out the wildest guess. Where
// none was, all are guesses alike.
func (f *LSPI) offer(offered []bool, features, scratch []float64) {
	for a := range f.actions {
		offered[a] = f.actions[a].leverage(floats.MulTo(scratch, f.unit, features)) <= maxLeverage
	}
	if !slices.Contains(offered, true) {
		for a := range offered {
			offered[a] = true
		}
	}
}

// leverage is xᵀ(Σφφᵀ)⁻¹x. It overwrites x.
func (a *fittedAction) leverage(x []float64) float64 {
	if a.spread.IsEmpty() {
		return 0
	}
	l := a.spread.RawTriangular()
	for i := range x {
		row := l.Data[i*l.Stride:]
		x[i] = (x[i] - floats.Dot(row[:i], x[:i])) / row[i]
	}
	return floats.Dot(x, x)
}

// greedy appends the best of the offered actions: several, if they tie.
func (f *LSPI) greedy(best []int, offered []bool, features []float64) []int {
	const tie = 1e-12
	top := math.Inf(-1)
	for a := range f.actions {
		if !offered[a] {
			continue
		}
		if q := f.toward * floats.Dot(f.actions[a].weights, features); q-tie*math.Abs(q) > top {
			best, top = append(best[:0], a), q
		} else if q+tie*math.Abs(q) >= top {
			best = append(best, a)
		}
	}
	return best
}

// system is that of LSTDQ, for the policy that is greedy in the present weights.
func (f *LSPI) system(ctx context.Context, batch Batch, offered []bool, gamma float64) (*mat.Dense, []float64, error) {
	const stint = 1024
	k, n := len(f.unit), len(f.actions)
	a, b := mat.NewDense(n*k, n*k, nil), make([]float64, n*k)
	var best []int
	for i := range batch {
		if i%stint == 0 && ctx.Err() != nil {
			return nil, nil, ctx.Err()
		}
		t := &batch[i]
		own := int(t.Action) * k
		best = f.greedy(best[:0], offered[i*n:(i+1)*n], t.next) // none, if it is done
		for j, x := range t.features {
			x *= t.standsFor
			if x == 0 {
				continue
			}
			row := a.RawRowView(own + j)
			b[own+j] += x * t.Reward
			floats.AddScaled(row[own:own+k], x, t.features)
			for _, next := range best {
				floats.AddScaled(row[next*k:(next+1)*k], -gamma*x/float64(len(best)), t.next)
			}
		}
	}
	for i := range b { // a feature that an action never had gets no weight
		if floats.Norm(a.RawRowView(i), 1) == 0 {
			a.Set(i, i, 1)
		}
	}
	return a, b, nil
}

// Actions has each action's Q, by number. It is NaN where the action was not taken at such features.
func (f *LSPI) Actions(features []float64) []ActionValue {
	if f == nil {
		return nil
	}
	values, offered := make([]ActionValue, len(f.actions)), make([]bool, len(f.actions))
	f.offer(offered, features, make([]float64, len(features)))
	for a := range f.actions {
		values[a] = ActionValue{Action: f.actions[a].number, Q: interval.None(reasonNotTakenHere)}
		if offered[a] {
			values[a].Q = (&leastsquares.Fit{Weights: f.actions[a].weights}).Predict(features)
		}
	}
	return values
}

// Predict gives the value of acting best from here on.
func (f *LSPI) Predict(features []float64) interval.Estimate {
	if f == nil {
		return interval.None(interval.Unsolved)
	} else if f.failure != "" {
		return interval.None(f.failure)
	}
	best := interval.None(interval.Overflow)
	for _, v := range f.Actions(features) {
		if v.Q.Reason == "" && !(f.toward*v.Q.Value <= f.toward*best.Value) {
			best = v.Q
		}
	}
	return best
}

// Weights yields each action's, for reading only.
func (f *LSPI) Weights(yield func(transition.Action, []float64) bool) {
	for a := 0; f != nil && a < len(f.actions) && yield(f.actions[a].number, f.actions[a].weights); {
		a++
	}
}
