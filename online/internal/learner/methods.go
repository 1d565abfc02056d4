package learner

import (
	"slices"

	"github.com/valued-project/valued/online/internal/estimator"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// Method describes one estimator.
type Method struct {
	Name string
	// Features means that it values feature vectors, not states.
	Features bool
	// Actions means that it needs [Config.Actions].
	Actions bool
	// Weighs means that it honours [transition.Visit.Count]. One that follows an
	// episode from step to step cannot, since the steps may stand for different numbers.
	Weighs bool
	// Undiscounted names the stand-in for a method that needs gamma below 1.
	Undiscounted string

	reads reading
	build func(*Config) (totals.Group, estimator.Estimator)
}

// reading is the parts of a trajectory that an estimator uses.
type reading uint8

const (
	visits reading = 1 << iota
	rewards
	features
	trace
)

// Methods is the registry. A method's index is its number in saved models, so new ones go at the end.
var Methods = []Method{
	{Name: "ml", Weighs: true, build: func(c *Config) (totals.Group, estimator.Estimator) {
		counts := totals.NewTransitions(c.Config)
		return counts, estimator.ML{Counts: counts}
	}},
	{Name: "mc", reads: visits | rewards, build: func(c *Config) (totals.Group, estimator.Estimator) {
		returns := &totals.Returns{Units: c.Units}
		return returns, estimator.NewMC(c.Gamma, c.EpisodeLength, returns)
	}},
	{Name: "mcmi", Undiscounted: "mc", reads: visits, build: func(c *Config) (totals.Group, estimator.Estimator) {
		returns := &totals.Returns{Units: c.Units}
		return returns, &estimator.MCMI{Gamma: c.Gamma, Returns: returns}
	}},
	{Name: "td", reads: visits, build: func(c *Config) (totals.Group, estimator.Estimator) {
		values := &totals.TD{Alpha: c.Alpha}
		return values, estimator.NewTD(c.Gamma, c.Lambda, values)
	}},
	{Name: "lstd", Features: true, reads: trace, build: func(c *Config) (totals.Group, estimator.Estimator) {
		sums := new(totals.Equations)
		return sums, &estimator.LSTD{Gamma: c.Gamma, Lambda: c.Lambda, Sums: sums}
	}},
	{Name: "lsmcmi", Features: true, Undiscounted: "lstd", reads: visits | features, build: func(c *Config) (totals.Group, estimator.Estimator) {
		sums := new(totals.Equations)
		return sums, &estimator.LSMCMI{Gamma: c.Gamma, Sums: sums}
	}},
	{Name: "lspi", Features: true, Actions: true, build: func(*Config) (totals.Group, estimator.Estimator) {
		sample := new(totals.Sample)
		return sample, sampler{sample}
	}},
}

// Index returns a method's place in [Methods], or -1.
func Index(name string) int {
	return slices.IndexFunc(Methods, func(m Method) bool { return m.Name == name })
}

// Names is the inverse of [Learner.Mask]. It reports false for a mask that is none.
func Names(mask uint64) (names []string, ok bool) {
	for i, method := range Methods {
		if mask>>i&1 == 1 {
			names = append(names, method.Name)
		}
	}
	return names, mask != 0 && mask>>len(Methods) == 0
}

// sampler has no update rule: policy iteration needs its transitions again and again.
type sampler struct{ *totals.Sample }

func (s sampler) Observe(_ transition.Window, t *transition.Step) {
	s.Offer(totals.Sampled{Weight: t.Known, Coin: t.Coin, Action: t.Action, Reward: t.Reward, Done: t.Done}, t.Features, t.NextFeatures)
}

func (sampler) Truncate(transition.Window, *transition.Visit) {}
