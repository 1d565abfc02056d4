package policy

import (
	"context"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/transition"
)

// Rule says how policy iteration treats the noise in the counts.
type Rule int

// The rules, from the most careful.
const (
	// Safe leaves the logged policy only for an action that is better at the 5% level: see [caution].
	Safe Rule = iota
	// Bold takes a standard error off each pair's reward, and then is greedy.
	Bold
	// Greedy takes the counts for the truth.
	Greedy
	// Rules is their number.
	Rules
)

const (
	// enoughSamples is the fewest visits on which [Safe] acts, or a proposal is valued.
	enoughSamples = 5
	// Few rounds are usually needed, but a reward at the end of a long corridor comes one state
	// nearer in each. A model gets as many as roundsBudget pays for, in outcomes read, and
	// spareRounds more while they switch many states.
	roundsBudget, spareRounds = 2_000_000, 50
	// policyTolerance is that of the values while choosing. Advantages within
	// tieMargin of it are ties, which go to the action already chosen, or the first in order.
	policyTolerance, tieMargin = 1e-6, 10
)

// improver is policy iteration (Howard, 1960), from the logged policy.
type improver struct {
	*course
	actionValues
	log       *logged
	rule      Rule
	penalties []float64 // by pair, for [Bold]
	before    policy
	barred    []bool // by pair: taking it made a loop with no end
	caution   caution
}

// branch returns a course that starts as the log's, and can be changed.
func (l *logged) branch() *course {
	return &course{
		decisionProcess: l.decisionProcess, policy: make(policy, len(l.policy)), shares: slices.Clone(l.shares),
		chances: slices.Clone(l.chances), rewards: slices.Clone(l.rewards), matrix: l.matrix, stopping: l.stopping, values: slices.Clone(l.values),
	}
}

// improve returns the course of the policy that a rule finds, and whether that has settled. In a
// large model it has once a round switches no more than the given share of the states that the first did.
func (l *logged) improve(ctx context.Context, rule Rule, negligible float64) (c *course, settled bool, err error) {
	im := &improver{course: l.branch(), log: l, rule: rule, barred: make([]bool, len(l.policy))}
	im.actionValues = actionValues{slices.Clone(l.q), slices.Clone(l.variances), l.pooled}
	im.caution.signal = l.signal
	if rule == Bold {
		im.penalties = make([]float64, len(l.policy))
		for pair := range uint32(len(l.policy)) {
			if l.seen(pair) {
				im.penalties[pair] = l.toward * math.Sqrt(l.noise(l.decisionProcess, pair))
			}
		}
		im.followAll(im.penalties)
		if err := im.revalue(ctx); err != nil {
			return nil, false, err
		}
	}
	first, paidFor := im.switchAll(), roundsBudget/max(len(l.ways), 1)
	for round, switched := 1, first; switched > 0 && (round < paidFor || switched > negligible*first); round++ {
		if round >= paidFor+spareRounds {
			return im.course, false, nil
		} else if err := im.revalue(ctx); err != nil {
			return nil, false, err
		}
		switched = im.switchAll()
	}
	return im.course, true, nil
}

func (im *improver) revalue(ctx context.Context) error {
	if err := im.solve(ctx, policyTolerance); err != nil {
		return err
	}
	im.update(im.course)
	for pair, penalty := range im.penalties {
		im.q[pair] -= penalty
	}
	return ctx.Err()
}

// switchAll gives each state its best action, and counts those that changed.
func (im *improver) switchAll() (switched float64) {
	im.before = append(im.before[:0], im.policy...)
	for state := end + 1; state < im.states(); state++ {
		if best, found := im.best(state); found {
			first, last := im.pairsOf(state)
			clear(im.policy[first:last])
			im.policy[best], switched = 1, switched+1
			im.follow(state, im.penalties)
		}
	}
	if switched > 0 {
		for _, pair := range im.escape(im.log, im.before, im.penalties) {
			im.barred[pair] = true
		}
	}
	return switched
}

// best returns the pair that a state should switch to, if any.
func (im *improver) best(state stateID) (best uint32, found bool) {
	free, left := im.freedom(state)
	if im.reasons[state] != "" || im.stopping != nil && !im.stopping[state] || !(free > chain.MinProbability) {
		return 0, false
	}
	first, last := im.pairsOf(state)
	var mean, noise, size float64
	var candidates int
	for pair := first; pair < last; pair++ {
		if im.candidate(pair) {
			candidates++
		}
		if share := im.shares[pair] / free; share > 0 && im.seen(pair) && !im.fixed(pair) {
			mean, size = mean+share*im.q[pair], max(size, math.Abs(im.q[pair]))
			noise += share * share * im.noise(im.decisionProcess, pair)
		}
	}
	margin := tieMargin * chain.Tolerance(len(im.values), policyTolerance) * size
	bar, usual := margin, im.usualVariance(im.decisionProcess, state)
	if im.rule != Safe && left > 0 { // these name an action even if it is only as good
		bar = math.Nextafter(-margin, math.Inf(-1))
	}
	for pair := first; pair < last; pair++ {
		if im.actions[pair] == transition.NoAction || !im.seen(pair) || im.barred[pair] {
			continue
		}
		advantage := im.toward * (im.q[pair] - mean)
		if im.rule == Safe && advantage > bar {
			n := im.pairs[pair].samples
			if !enough(n) {
				continue
			}
			share, own := im.shares[pair]/free, im.noise(im.decisionProcess, pair)
			stderr := func(variance float64) float64 {
				return math.Sqrt(max(0, noise-share*share*own) + (1-share)*(1-share)*variance)
			}
			advantage -= im.caution.margin(lead{n, candidates, stderr(own), stderr(max(own, usual/n))})
		}
		if advantage > bar {
			best, found, bar = pair, true, advantage+margin
		}
	}
	return best, found
}

func enough(samples float64) bool { return samples > enoughSamples-1e-6 }

// escape links the course. At gamma 1, a policy can loop for ever in counts where
// the log's episodes end. The states in such loops go back to the former policy,
// which must have none. It returns the pairs that were given up.
func (c *course) escape(log *logged, former policy, penalties []float64) (givenUp []uint32) {
	for again := true; again; {
		c.link()
		again = false
		for state, looping := range c.loops(log) {
			first, last := c.pairsOf(stateID(state))
			if !looping || slices.Equal(c.policy[first:last], former[first:last]) {
				continue
			}
			for pair := first; pair < last; pair++ {
				if c.policy[pair] > 0 {
					givenUp = append(givenUp, pair)
				}
			}
			copy(c.policy[first:last], former[first:last])
			c.follow(stateID(state), penalties)
			again = true
		}
	}
	return givenUp
}

// loops marks the states that have lost their way to the end, less those that
// only lead into a loop. It is nil if there are none.
func (c *course) loops(log *logged) []bool {
	if slices.Equal(c.stopping, log.stopping) {
		return nil
	}
	trapped, entries := make([]bool, c.states()), make([]uint32, c.states())
	for state := range c.states() {
		trapped[state] = log.stopping[state] && !c.stopping[state]
		if trapped[state] {
			for to := range c.matrix.Row(state) {
				entries[to]++
			}
		}
	}
	var outer []stateID
	for state := range c.states() {
		if trapped[state] && entries[state] == 0 {
			outer = append(outer, state)
		}
	}
	for ; len(outer) > 0; outer = outer[1:] {
		trapped[outer[0]] = false
		for to := range c.matrix.Row(outer[0]) {
			entries[to]--
			if entries[to] == 0 && trapped[to] {
				outer = append(outer, to)
			}
		}
	}
	return trapped
}
