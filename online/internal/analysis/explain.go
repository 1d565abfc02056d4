package analysis

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/interval"
)

const (
	// explainBudget is the work, in steps, after which no new walk starts. A
	// single walk may take as much again.
	explainBudget = 2_000_000
	reasonTooLong = "walks from this state are too long to sample; lower gamma"
)

// Explanation says where a state's value comes from.
type Explanation struct {
	Estimate       interval.Estimate
	Walks          int
	Contributions  []Contribution // the largest first
	Next           []Successor    // the likeliest first
	EndProbability float64
}

// Contribution is one state's part in the value of another: Visits × Reward.
type Contribution struct {
	State                        stateID
	Visits, VisitsStdErr, Reward float64
}

// Successor is a state that can come next.
type Successor struct {
	State       stateID
	Probability float64
}

// Explain estimates one row of (I - γP)⁻¹ by random walks on the counts, and
// the state's value from that row: equation 8. The chain may be nil.
func Explain(c *chain.Chain, start stateID, gamma float64, walks, limit int, seed uint64) (x Explanation) {
	reason := c.WhyUndefined(start, gamma)
	if reason != interval.Unsolved {
		x.Next, x.EndProbability = successors(c, start, limit)
	}
	if reason != "" {
		x.Estimate = interval.None(reason)
		return x
	}
	w := walker{chain: c, gamma: gamma, random: rand.New(rand.NewPCG(seed, 0)), visited: make(map[stateID]*visitSums)}
	if !w.run(start, walks) {
		x.Estimate = interval.None(reasonTooLong)
		return x
	}
	x.Walks = w.walks
	x.Estimate = interval.Skewed(math.Sqrt(w.scatter/float64(w.walks-1)/float64(w.walks)), 0).Around(w.mean)
	x.Contributions = w.contributions(limit)
	return x
}

func successors(c *chain.Chain, state stateID, limit int) (next []Successor, ending float64) {
	var candidates []scored
	for to, probability := range c.Matrix.Row(state) {
		if to == end {
			ending += probability
		} else if to != c.Unknown() {
			candidates = append(candidates, scored{state: to, score: probability})
		}
	}
	for _, likely := range highest(candidates, limit) {
		next = append(next, Successor{State: likely.state, Probability: likely.score})
	}
	return next, ending
}

func (w *walker) contributions(limit int) []Contribution {
	candidates := make([]scored, 0, len(w.visited))
	for state, v := range w.visited {
		if state != w.chain.Unknown() && (w.chain.Seen[state] || w.chain.Rewards[state] != 0) {
			candidates = append(candidates, scored{state, math.Abs(v.total * w.chain.Rewards[state]), v.total})
		}
	}
	var largest []Contribution
	n := float64(w.walks)
	for _, c := range highest(candidates, limit) {
		v := w.visited[c.state]
		largest = append(largest, Contribution{
			State:        c.state,
			Visits:       v.total / n,
			VisitsStdErr: math.Sqrt(max(0, v.squares-v.total*v.total/n) / (n - 1) / n),
			Reward:       w.chain.Rewards[c.state],
		})
	}
	return largest
}

type scored struct {
	state           stateID
	score, tiebreak float64
}

func highest(candidates []scored, limit int) []scored {
	slices.SortFunc(candidates, func(a, b scored) int {
		return cmp.Or(cmp.Compare(b.score, a.score), cmp.Compare(b.tiebreak, a.tiebreak), cmp.Compare(a.state, b.state))
	})
	return candidates[:min(limit, len(candidates))]
}

// walker makes walks that go on with probability γ. It counts every visit of a
// walk, not just the last: that has the same mean, and is defined at γ = 1.
type walker struct {
	chain  *chain.Chain
	gamma  float64
	random *rand.Rand

	work          int
	walks         int
	mean, scatter float64 // of the walks' total rewards, by Welford's method
	visited       map[stateID]*visitSums
}

// visitSums sums one state's visits per walk, and their squares.
type visitSums struct {
	total, squares float64
	walk           int // the latest walk to visit
	inWalk         float64
}

// run reports false if the budget did not stretch to a usable sample.
func (w *walker) run(start stateID, walks int) bool {
	const usable = 30
	for w.walks < walks && w.work < explainBudget {
		w.walks++
		var reward float64
		for state := start; state != end; state = w.next(state) {
			if w.work > 2*explainBudget {
				return false
			}
			w.visit(state)
			reward += w.chain.Rewards[state]
		}
		deviation := reward - w.mean
		w.mean += deviation / float64(w.walks)
		w.scatter += deviation * (reward - w.mean)
	}
	return w.walks >= min(walks, usable)
}

func (w *walker) visit(state stateID) {
	v := w.visited[state]
	if v == nil {
		v = new(visitSums)
		w.visited[state] = v
	}
	if v.walk != w.walks {
		v.walk, v.inWalk = w.walks, 0
	}
	v.total++
	v.squares += 2*v.inWalk + 1
	v.inWalk++
}

// next draws the following state, or end if the walk stops. As in ml, a loop
// without end is as good as the end.
func (w *walker) next(state stateID) stateID {
	const entriesPerStep = 32
	w.work += 1 + w.chain.Matrix.Degree(state)/entriesPerStep
	x := w.random.Float64()
	for to, probability := range w.chain.Matrix.Row(state) {
		x -= w.gamma * probability
		if x < 0 {
			if w.gamma == 1 && !w.chain.Stopping()[to] {
				break
			}
			return to
		}
	}
	return end
}
