package estimator

import (
	"context"
	"math"
	"slices"
	"sync/atomic"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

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

// lspi is least-squares policy iteration (Lagoudakis and Parr, 2003). Each action
// has weights of its own, and Q(φ, a) = φ·wₐ. Each round solves, for the policy π
// that is greedy in the last round's weights,
//
//	A = Σ φₐ(φₐ - γφ'_π)ᵀ,  b = Σ φₐ·reward.
//
// So it needs its transitions again and again, and keeps a sample of them. Visits
// that name no action count as taking one of their own.
type lspi struct {
	gamma, toward float64
	sample        sample
	fit           atomic.Pointer[actionFit]
}

func newLSPI(c *Config) estimator { return &lspi{gamma: c.Gamma, toward: c.toward()} }

func (e *lspi) observe(_ *transition.Memory, t *transition.Step) {
	e.sample.offer(sampled{t.Known, t.Coin, t.Action, t.Reward, t.Done}, t.Features, t.NextFeatures)
}

// truncate has nothing to settle: each step already leans on the next value.
func (e *lspi) truncate(*transition.Memory, *transition.Visit) {}

func (e *lspi) admits(stateID, stateID, bool) bool { return true }

// grownBytes counts the sample, its copies in a checkpoint and in a solve.
func (e *lspi) grownBytes() int64 {
	const rowBytes, featureBytes = 280, 70
	return int64(e.sample.count) * (rowBytes + featureBytes*int64(e.sample.width))
}

// actionFit values features for each action. It is immutable once published.
type actionFit struct {
	toward    float64        // [Config.toward]
	actions   []fittedAction // by name
	unit      []float64      // scales each feature to a sum of squares of 1
	failure   string
	singular  bool
	unsettled bool
}

type fittedAction struct {
	name    string // empty for the visits that name none
	weights []float64
	// spread is the Cholesky factor of Σφφᵀ over its transitions, in units.
	spread mat.TriDense
}

// iterate finds the policy of the sample as it is now, and publishes it.
func (e *lspi) iterate(ctx context.Context, model Catalogue) error {
	var count, width, actions int
	var full bool
	model.Still(func() {
		count, width, full = int(e.sample.count), e.sample.width, e.sample.count == e.sample.capacity()
	})
	if count == 0 {
		return nil
	}
	batch := e.sample.copy(model, count, width)
	model.Still(func() { actions = model.Shape().Actions })
	weigh(batch, full)
	f := &actionFit{toward: e.toward, actions: placeActions(batch, listNames(model, actions, model.ActionName))}
	if len(f.actions)*width > maxUnknowns {
		f = &actionFit{failure: reasonTooWide}
	} else if err := f.iterate(ctx, batch, e.gamma); err != nil {
		return err
	}
	e.fit.Store(f)
	return nil
}

// placeActions lists a batch's actions by name, and numbers them so in the batch.
func placeActions(batch []batched, names [][]byte) (actions []fittedAction) {
	taken, places := make([]bool, len(names)), make([]uint32, len(names))
	for i := range batch {
		taken[batch[i].action] = true
	}
	_, numbers, _ := byName(names)
	for _, action := range numbers {
		if taken[action] {
			places[action], actions = uint32(len(actions)), append(actions, fittedAction{name: string(names[action])})
		}
	}
	for i := range batch {
		batch[i].action = places[batch[i].action]
	}
	return actions
}

// iterate starts from the policy that takes all actions alike.
func (f *actionFit) iterate(ctx context.Context, batch []batched, gamma float64) error {
	f.measure(batch)
	k, n := len(f.unit), len(f.actions)
	offered, scratch := make([]bool, n*len(batch)), make([]float64, k)
	for i := range batch {
		if !batch[i].done {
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
		solved := solveDense(a, b)
		if f.singular = solved.singular; solved.weights == nil {
			f.actions, f.failure = nil, reasonUnstable
			return nil
		}
		var change, size float64
		for i, w := range solved.weights {
			change, size = max(change, math.Abs(w-weights[i])/f.unit[i%k]), max(size, math.Abs(w)/f.unit[i%k])
		}
		if copy(weights, solved.weights); change <= settled*size {
			return nil
		}
	}
	f.unsettled = true
	return nil
}

// measure finds where each action was taken.
func (f *actionFit) measure(batch []batched) {
	k := len(batch[0].features)
	f.unit = make([]float64, k)
	for i := range batch {
		for j, x := range batch[i].features {
			f.unit[j] += x * x
		}
	}
	for j, squares := range f.unit {
		if f.unit[j] = 1; squares > 0 {
			f.unit[j] = 1 / math.Sqrt(squares)
		}
	}
	grams, scaled := make([]leastSquares, len(f.actions)), make([]float64, k)
	for i := range batch {
		gram := &grams[batch[i].action]
		floats.MulTo(scaled, f.unit, batch[i].features)
		gram.addOuter(gram.open(k, transition.Weight{Scale: 1}), scaled, scaled)
	}
	for a := range grams {
		for j := range k {
			grams[a].a[j*k+j] += ridge
		}
		var factors mat.Cholesky
		if factors.Factorize(mat.NewSymDense(k, grams[a].a)) {
			factors.LTo(&f.actions[a].spread)
		}
	}
}

// offer marks the actions that were taken at features like these. The others' weights
// would only be guessing, and the maximum would seek out the wildest guess. Where
// none was, all are guesses alike.
func (f *actionFit) offer(offered []bool, features, scratch []float64) {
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
func (f *actionFit) greedy(best []int, offered []bool, features []float64) []int {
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
func (f *actionFit) system(ctx context.Context, batch []batched, offered []bool, gamma float64) (*mat.Dense, []float64, error) {
	const stint = 1024
	k, n := len(f.unit), len(f.actions)
	a, b := mat.NewDense(n*k, n*k, nil), make([]float64, n*k)
	var best []int
	for i := range batch {
		if i%stint == 0 && ctx.Err() != nil {
			return nil, nil, ctx.Err()
		}
		t := &batch[i]
		own := int(t.action) * k
		best = f.greedy(best[:0], offered[i*n:(i+1)*n], t.next) // none, if it is done
		for j, x := range t.features {
			if x *= t.standsFor; x == 0 {
				continue
			}
			row := a.RawRowView(own + j)
			b[own+j] += x * t.reward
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

// values has each action's Q, which is NaN where it was not taken at such features.
func (f *actionFit) values(features []float64) []ActionValue {
	if f == nil {
		return nil
	}
	values, offered := make([]ActionValue, len(f.actions)), make([]bool, len(f.actions))
	f.offer(offered, features, make([]float64, len(features)))
	for a := range f.actions {
		values[a] = ActionValue{Action: f.actions[a].name, Q: noEstimate(reasonNotTakenHere)}
		if offered[a] {
			values[a].Q = (&fit{weights: f.actions[a].weights}).predict(features)
		}
	}
	return values
}

// predict gives the value of acting best from here on.
func (e *lspi) predict(features []float64) Estimate {
	f := e.fit.Load()
	if f == nil {
		return noEstimate(reasonUnsolved)
	} else if f.failure != "" {
		return noEstimate(f.failure)
	}
	best := noEstimate(reasonOverflow)
	for _, v := range f.values(features) {
		if v.Q.Reason == "" && !(e.toward*v.Q.Value <= e.toward*best.Value) {
			best = v.Q
		}
	}
	return best
}

func (e *lspi) actionValues(features []float64) []ActionValue {
	return slices.DeleteFunc(e.fit.Load().values(features), func(v ActionValue) bool { return v.Action == "" })
}

func (e *lspi) addWeights(name string, weights map[string][]float64) {
	if f := e.fit.Load(); f != nil {
		for a := range f.actions {
			weights[name+":"+f.actions[a].name] = slices.Clone(f.actions[a].weights)
		}
	}
}

func (e *lspi) singular() bool {
	f := e.fit.Load()
	return f != nil && f.singular
}

func (e *lspi) caveat(b backlog) string {
	if f := e.fit.Load(); f != nil && f.unsettled {
		return caveatUnsettled
	}
	return b.caveat()
}
