package policy

import (
	"context"

	"github.com/valued-project/valued/internal/sparse"
	"github.com/valued-project/valued/online/internal/chain"
)

// priorSamples is how many visits the variance of all pairs counts for, in that of
// each. A few visits that happen to agree must not look certain.
const priorSamples = 5

// probeTolerance is well within the noise of the probes themselves.
const probeTolerance = 0.05

// A policy has, by pair, the chance that it asks for. What it leaves over in a
// state, or asks of a pair that a process has not seen, goes as the log does.
type policy []float64

// course is a decision process under one policy, which makes it a chain.
type course struct {
	*decisionProcess
	policy  policy
	shares  []float64 // by pair
	chances []float64 // by target
	rewards []float64
	matrix  *sparse.Matrix
	// stopping marks, at gamma 1, the states from which an episode can end.
	stopping []bool
	values   []float64
}

func (p *decisionProcess) newCourse() *course {
	return &course{
		decisionProcess: p, policy: make(policy, len(p.actions)), shares: make([]float64, len(p.actions)),
		chances: make([]float64, len(p.targets)), rewards: make([]float64, p.states()), values: make([]float64, p.states()),
	}
}

// freedom returns the share of a state's visits in which a policy has a say, and
// the part of that which it leaves to the log.
func (c *course) freedom(state stateID) (free, left float64) {
	free, left = 1, 1
	for pair, last := c.pairsOf(state); pair < last; pair++ {
		if c.fixed(pair) {
			free -= c.pairs[pair].share
		} else if c.seen(pair) {
			left -= c.policy[pair]
		}
	}
	return free, max(left, 0)
}

// follow brings one state into line with the policy. Each pair's reward is less
// its penalty, if there are any.
func (c *course) follow(state stateID, penalties []float64) {
	chances := c.chances[c.firstTarget[state]:c.firstTarget[state+1]]
	clear(chances)
	if c.samples[state] == 0 {
		c.rewards[state], chances[0] = c.fallback[state], 1
		return
	}
	free, left := c.freedom(state)
	var reward float64
	for pair, last := c.pairsOf(state); pair < last; pair++ {
		share := c.pairs[pair].share
		if c.seen(pair) && !c.fixed(pair) {
			share = left*share + free*c.policy[pair]
		}
		c.shares[pair] = share
		if share == 0 {
			continue
		}
		reward += share * c.pairs[pair].reward
		if penalties != nil && c.seen(pair) {
			reward -= share * penalties[pair]
		}
		for _, w := range c.waysOf(pair) {
			chances[w.target] += share * w.chance
		}
	}
	c.rewards[state] = reward
}

func (c *course) followAll(penalties []float64) {
	for state := end + 1; state < c.states(); state++ {
		c.follow(state, penalties)
	}
}

// entries yields the transitions, but for those to the end.
func (c *course) entries(yield func(sparse.Entry) bool) {
	for state := end + 1; state < c.states(); state++ {
		for i := c.firstTarget[state] + 1; i < c.firstTarget[state+1]; i++ {
			if c.chances[i] >= chain.MinProbability && !yield(sparse.Entry{From: state, To: c.targets[i], Probability: c.chances[i]}) {
				return
			}
		}
	}
}

// link builds the chain, once every state follows the policy.
func (c *course) link() {
	c.matrix = sparse.NewMatrix(int(c.states()), c.entries)
	if c.gamma == 1 {
		c.stopping = c.matrix.Reaching(func(s stateID) bool { return c.chances[c.firstTarget[s]] >= chain.MinProbability })
	}
}

// solve starts from the values that the course has.
func (c *course) solve(ctx context.Context, tolerance float64) error {
	_, err := chain.Converge(ctx, c.solver(c.matrix), c.rewards, c.values, tolerance)
	return err
}

func (c *course) solver(m *sparse.Matrix) *sparse.Solver {
	return sparse.NewSolver(m, c.gamma, c.stopping)
}

// actionValues has Q under one course: the mean of reward + γv(next) for each pair.
type actionValues struct {
	q, variances []float64 // by pair
	pooled       float64   // the mean variance
}

// update reuses the lists.
func (av *actionValues) update(c *course) {
	if av.q == nil {
		av.q, av.variances = make([]float64, len(c.actions)), make([]float64, len(c.actions))
	}
	var ahead []float64
	var sum, pairs float64
	for state := end + 1; state < c.states(); state++ {
		ahead = c.lookAhead(ahead[:0], state, 1, c.values)
		for pair, last := c.pairsOf(state); pair < last; pair++ {
			av.q[pair], av.variances[pair] = c.outcome(pair, 1, ahead)
			if n := c.pairs[pair].samples; n >= chain.Once {
				sum, pairs = sum+av.variances[pair]*n/(n-1), pairs+1
			}
		}
	}
	av.pooled = sum / max(pairs, 1)
}

// noise is the variance of a pair's Q, were the values of the next states exact.
func (av *actionValues) noise(p *decisionProcess, pair uint32) float64 {
	return varianceOfMean(av.variances[pair], av.pooled, p.pairs[pair].samples)
}

func varianceOfMean(variance, prior, n float64) float64 {
	return (n*variance + priorSamples*prior) / ((n + priorSamples - 1) * n)
}

// logged is a decision process under the policy that made the log.
type logged struct {
	*course
	actionValues
	occupancy []float64
	signal    float64 // see [caution]
}

// asLogged starts from ml's values, which are those of the whole log.
func (p *decisionProcess) asLogged(ctx context.Context, tolerance float64) (l *logged, err error) {
	l = &logged{course: p.newCourse()}
	l.followAll(nil)
	l.link()
	copy(l.values, p.fallback)
	if err := l.solve(ctx, tolerance); err != nil {
		return nil, err
	}
	l.update(l.course)
	l.occupancy, err = l.occupy(ctx, nil)
	return l, err
}
