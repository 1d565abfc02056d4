package policy

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/valued-project/valued/online/internal/chain"
)

const (
	gainTolerance = 1e-8
	// lastSwitches cuts short the folds' iteration, whose last rounds would not show in the gain.
	lastSwitches = 0.02
	// occupancyTolerance is loose, since only error bars rest on occupancies.
	occupancyTolerance = 0.02
	// foldsCorrelation is that between the folds' errors. The noise that values one
	// fold's policy is what chose the other's, and where no action matters that
	// correlates the two gains by up to 2/π.
	foldsCorrelation = 2 / math.Pi
)

// gain is what a policy adds to an episode.
type gain struct {
	value float64
	// variance comes from the transitions, and startVariance from where episodes start.
	variance, startVariance float64
}

func (g gain) stderr() float64 { return math.Sqrt(g.variance + g.startVariance) }

// occupy returns an episode's discounted visits to each state, starting from a guess.
func (c *course) occupy(ctx context.Context, guess []float64) ([]float64, error) {
	occupancy := make([]float64, c.states())
	copy(occupancy, guess)
	_, err := chain.Converge(ctx, c.solver(chain.Transpose(len(occupancy), c.entries)), c.starts, occupancy, occupancyTolerance)
	return occupancy, err
}

// try values a policy on the counts, starting from a guess at its values. It returns
// the pairs that it had to give up.
func (l *logged) try(ctx context.Context, asked policy, guess []float64) (g gain, givenUp []uint32, err error) {
	if !slices.ContainsFunc(asked, func(chance float64) bool { return chance > 0 }) {
		return gain{}, nil, nil
	}
	c := l.branch()
	copy(c.policy, asked)
	copy(c.values, guess)
	c.followAll(nil)
	givenUp = c.escape(l, l.policy, nil)
	if err := c.solve(ctx, gainTolerance); err != nil {
		return gain{}, nil, err
	}
	occupancy, err := c.occupy(ctx, l.occupancy)
	if err != nil {
		return gain{}, nil, err
	}
	g.value = floats.Dot(l.starts, c.values) - floats.Dot(l.starts, l.values)
	for state, chance := range l.starts {
		d := c.values[state] - l.values[state] - g.value
		g.startVariance += chance * d * d / max(1, l.episodes)
	}
	g.variance = l.gainVariance(c, occupancy)
	return g, givenUp, nil
}

// gainVariance is by the delta method. A visit moves both courses' values, by its
// surprise times their occupancies, and what moves both alike drops out.
func (l *logged) gainVariance(c *course, occupancy []float64) (variance float64) {
	var av actionValues
	av.update(c)
	var ahead []float64
	for state := end + 1; state < l.states(); state++ {
		if l.samples[state] == 0 {
			continue
		}
		first, last := l.pairsOf(state)
		_, left := c.freedom(state)
		var asked float64
		for pair := first; pair < last; pair++ {
			if l.seen(pair) {
				asked += c.policy[pair] * av.q[pair]
			}
		}
		for pair := first; pair < last; pair++ {
			if !l.seen(pair) {
				continue
			}
			// The noise in the pair's outcomes,
			ours, theirs := occupancy[state]*c.shares[pair], l.occupancy[state]*l.shares[pair]
			ahead = l.lookAhead(l.lookAhead(ahead[:0], state, ours, c.values), state, -theirs, l.values)
			_, spread := l.outcome(pair, ours-theirs, ahead)
			variance += varianceOfMean(spread, (ours-theirs)*(ours-theirs)*av.pooled, l.pairs[pair].samples)

			// and that in how often the log takes it.
			worth := av.q[pair]
			if !l.fixed(pair) {
				worth = left*worth + asked
			}
			d := occupancy[state]*(worth-c.values[state]) - l.occupancy[state]*(l.q[pair]-l.values[state])
			variance += l.shares[pair] * d * d / l.samples[state]
		}
	}
	return variance
}

// crossFit chooses on each fold of the episodes and values on the other. A policy's
// gain on the counts that chose it would be mostly their noise (Chernozhukov and others, 2018).
func crossFit(ctx context.Context, folds [2]*logged, rule Rule) (both gain, err error) {
	var gains [2]gain
	for i, fold := range folds {
		chosen, _, err := fold.improve(ctx, rule, lastSwitches)
		if err != nil {
			return gain{}, err
		}
		if gains[i], _, err = folds[1-i].try(ctx, chosen.policy, nil); err != nil {
			return gain{}, err
		}
	}
	a, b := gains[0], gains[1]
	return gain{
		value:         (a.value + b.value) / 2,
		variance:      (a.variance + b.variance + 2*foldsCorrelation*math.Sqrt(a.variance)*math.Sqrt(b.variance)) / 4,
		startVariance: (a.startVariance + b.startVariance) / 2,
	}, nil
}
