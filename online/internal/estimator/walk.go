package estimator

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
)

const (
	// explainBudget is the work, in steps, after which no new walk starts. A
	// single walk may take as much again.
	explainBudget = 2_000_000
	reasonTooLong = "walks from this state are too long to sample; lower gamma"
)

// Explanation says where a state's value comes from.
type Explanation struct {
	Estimate       Estimate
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

// explain estimates one row of (I - γP)⁻¹ by random walks on the counts, and
// the state's value from that row: equation 8.
func (s *mlSolution) explain(start stateID, gamma float64, walks, limit int, seed uint64) (x Explanation) {
	reason := s.whyUndefined(start, gamma)
	if reason != reasonUnsolved {
		x.Next, x.EndProbability = s.successors(start, limit)
	}
	if x.Estimate = noEstimate(reason); reason != "" {
		return x
	}
	w := walker{solution: s, gamma: gamma, random: rand.New(rand.NewPCG(seed, 0)), visited: make(map[stateID]*visitSums)}
	if !w.run(start, walks) {
		x.Estimate = noEstimate(reasonTooLong)
		return x
	}
	x.Walks = w.walks
	x.Estimate = skewedBar(math.Sqrt(w.scatter/float64(w.walks-1)/float64(w.walks)), 0).around(w.mean)
	x.Contributions = w.contributions(limit)
	return x
}

func (s *mlSolution) successors(state stateID, limit int) (next []Successor, ending float64) {
	var candidates []scored
	for to, probability := range s.chain.Row(state) {
		if to == end {
			ending += probability
		} else if to != s.unknown() {
			candidates = append(candidates, scored{state: to, score: probability})
		}
	}
	for _, c := range highest(candidates, limit) {
		next = append(next, Successor{State: c.state, Probability: c.score})
	}
	return next, ending
}

func (w *walker) contributions(limit int) []Contribution {
	candidates := make([]scored, 0, len(w.visited))
	for state, v := range w.visited {
		if state != w.solution.unknown() && (w.solution.seen[state] || w.solution.rewards[state] != 0) {
			candidates = append(candidates, scored{state, math.Abs(v.total * w.solution.rewards[state]), v.total})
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
			Reward:       w.solution.rewards[c.state],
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
	solution *mlSolution
	gamma    float64
	random   *rand.Rand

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
			reward += w.solution.rewards[state]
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
	w.work += 1 + w.solution.chain.Degree(state)/entriesPerStep
	x := w.random.Float64()
	for to, probability := range w.solution.chain.Row(state) {
		if x -= w.gamma * probability; x < 0 {
			if w.gamma == 1 && !w.solution.fates().stopping[to] {
				break
			}
			return to
		}
	}
	return end
}
