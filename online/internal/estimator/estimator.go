// Package estimator has the methods of Lu and Schuurmans, "Monte Carlo Matrix
// Inversion Policy Evaluation", UAI 2003, a file for each. Figure and equation
// numbers refer to that paper.
//
// An estimator sees numbered states and weighted transitions, and keeps totals.
// It knows nothing of names, clocks or locks. How the totals are saved is kept
// apart in stored.go, and how they are brought into the cache in preload.go.
package estimator

import (
	"context"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/transition"
)

type stateID = transition.State

const end = transition.End

// Config has the settings of all the methods.
type Config struct {
	Gamma, Lambda, Alpha float64
	// Waits means that a visit is seen to begin before its outcome is known.
	Waits bool
	// EndAfter, unless 0, is the microseconds of silence after which a visit is
	// its episode's last.
	EndAfter int64
	// Elapsed means that a visit earns the seconds that it waits.
	Elapsed bool
	// Actions means that visits may have one.
	Actions bool
	// Minimise means that policies seek the lowest value.
	Minimise bool
	// Edges is the most pairs of states that ml counts.
	Edges int
	// EpisodeLength is the most unpaid visits in one memory.
	EpisodeLength int
}

// toward is the sign of a change in value that a policy seeks.
func (c *Config) toward() float64 {
	if c.Minimise {
		return -1
	}
	return 1
}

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

	build func(*Config) estimator
	// remembers means that it uses its memory of an episode.
	remembers bool
	// bytes is what it costs at the peak for each state, or each pair of features:
	// the totals, their copies in a checkpoint, and what a solve needs.
	bytes int64
}

// Methods is the registry. A method's index numbers its tables in saved
// models, so new ones go at the end.
var Methods = []Method{
	{Name: "ml", build: newML, bytes: 420, Weighs: true},
	{Name: "mc", build: newMC, remembers: true, bytes: 220},
	{Name: "mcmi", build: newMCMI, remembers: true, bytes: 200, Undiscounted: "mc"},
	{Name: "td", build: newTD, remembers: true, bytes: 70},
	{Name: "lstd", build: newLSTD, remembers: true, bytes: 64, Features: true},
	{Name: "lsmcmi", build: newLSMCMI, remembers: true, bytes: 64, Features: true, Undiscounted: "lstd"},
	{Name: "lspi", build: newLSPI, bytes: 256, Features: true, Actions: true},
}

// Index returns a method's place in [Methods], or -1.
func Index(name string) int {
	return slices.IndexFunc(Methods, func(m Method) bool { return m.Name == name })
}

// An estimator learns from transitions. What it must remember of an episode
// goes in the memory it is handed; everything else is a total.
type estimator interface {
	// observe learns from one transition.
	observe(*transition.Memory, *transition.Step)
	// truncate settles an episode that was cut short.
	truncate(*transition.Memory, *transition.Visit)
	// preload loads the rows that a window of lessons will touch, and returns anything
	// that depends on them. place is that of its memory.
	preload(run []lesson, place int) uint32
	stored
	additive
}

// A stateEstimator values states by number.
type stateEstimator interface {
	estimate(stateID) Estimate
}

// A featureEstimator values feature vectors.
type featureEstimator interface {
	predict(features []float64) Estimate
	// addWeights adds copies of its latest, if it has any, by the given name.
	addWeights(name string, weights map[string][]float64)
	// singular means that they are a ridge solution.
	singular() bool
}

// A choosingEstimator iterates over policies, which is too slow for every solve.
type choosingEstimator interface {
	iterate(context.Context, Catalogue) error
	// actionValues is by name.
	actionValues(features []float64) []ActionValue
}

// A solvedEstimator has totals that must be solved before they are estimates.
type solvedEstimator interface {
	// capture copies the totals. The function it returns solves the copy and
	// publishes the solution, while the totals move on.
	capture(states int, open cohorts) func(context.Context) error
}

// A boundedEstimator grows with the transitions, and may have no room for one.
type boundedEstimator interface {
	// admits is told whether memory has run out.
	admits(from, to stateID, full bool) bool
	grownBytes() int64
}

// A reporter has something to say of its own health.
type reporter interface {
	report(*Health)
}

// Estimate is one estimator's answer.
type Estimate struct {
	Estimator     string
	Value, StdErr float64 // NaN if there is none
	Reason        string  // why Value is NaN
	Low, High     float64 // the 95% interval, or NaN
	Caveat        string  // why Value may be biased
}

const (
	reasonNeverLeft = "no transition out of this state has been seen"
	reasonUnpaid    = "no visit to this state has been paid yet"
	reasonUnsolved  = "not solved yet"
	reasonNoEnd     = "at gamma 1, no end of an episode can be reached from this state yet"
	reasonEndless   = "at gamma 1, this state can lead to a loop that pays and has not been seen to end"
	reasonUnstable  = "the solver did not converge"
	reasonDiverged  = "td diverged; lower alpha or lambda"
	reasonOverflow  = "the value is too large to represent"
)

func noEstimate(reason string) Estimate {
	nan := math.NaN()
	return Estimate{Value: nan, StdErr: nan, Low: nan, High: nan, Reason: reason}
}

// horizon is the number of steps after which decay^steps is below negligible,
// and at most limit.
func horizon(decay, negligible float64, limit int) int {
	if decay >= 1 {
		return limit
	}
	return int(max(1, min(math.Ceil(math.Log(negligible)/math.Log(decay)), float64(limit))))
}
