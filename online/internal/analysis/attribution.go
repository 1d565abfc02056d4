package analysis

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/valued-project/valued/internal/sparse"
	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/interval"
)

const (
	// attributionBudget is the work, in entries of the matrix read, after which no more
	// groups are removed. The first leastRemoved are, whatever they cost.
	attributionBudget = 600_000_000
	leastRemoved      = 5
	// sampledGroups is how many of the others are removed, to tell what they all add up to.
	sampledGroups = 8
	// denseStates is the most for which one inverse is cheaper than a solve for each group.
	denseStates = 1500

	reasonNoStarts  = "no episode has been seen to start"
	reasonWorthless = "an episode is worth nothing, so there is nothing to share out"
)

// Attribution says how much of an episode's value is lost without each group of states.
type Attribution struct {
	// Value is what an episode is worth. Beside a Reason it is 0, or else NaN.
	Value  float64
	Reason string
	// Removals has the most visited groups, in that order.
	Removals []Removal
	// Others is the number of groups that there was no time for, and OthersEffect an
	// estimate of the sum of their effects.
	Others       int
	OthersEffect float64
}

// Removal is the share of an episode's value that is lost if reaching any state of a
// group ends the episode with nothing more.
type Removal struct {
	Group  stateID
	Effect float64
}

// Attribute removes one group of states at a time. groups has each state's, which goes
// by the number of one of its members. The chain may be nil. This is the removal effect of
// Anderl, Becker, von Wangenheim and Schumann (2016).
func Attribute(ctx context.Context, c *chain.Chain, origins Origins, groups []stateID) (Attribution, error) {
	a, err := attribute(ctx, c, origins, groups, attributionBudget, c != nil && c.States <= denseStates)
	if errors.Is(err, chain.ErrUnstable) {
		return Attribution{Value: math.NaN(), Reason: interval.Unstable}, nil
	}
	return a, err
}

func attribute(ctx context.Context, c *chain.Chain, origins Origins, groups []stateID, budget int, dense bool) (a Attribution, err error) {
	if reason := whyNoStart(c, origins); reason != "" {
		return Attribution{Value: math.NaN(), Reason: reason}, nil
	}
	r := remover{Chain: c, starts: origins.Shares, worth: make([]float64, len(c.Values)), groups: groups, sources: c.Backwards()}
	// From 0, so that the last digits do not depend on earlier solves.
	if _, err := chain.Converge(ctx, c.Solver(c.Gamma), c.Rewards, r.worth, c.QuestionTolerance()); err != nil {
		return a, err
	}
	var size float64
	for state, share := range r.starts {
		a.Value, size = a.Value+share*r.worth[state], size+share*math.Abs(r.worth[state])
	}
	if math.Abs(a.Value) <= 10*c.QuestionTolerance()*size {
		return Attribution{Reason: reasonWorthless}, nil
	}
	order, bounds, err := r.survey(ctx)
	if err != nil {
		return a, err
	}
	if dense {
		r.invert()
	}
	for len(order) > 0 && (r.work < budget || len(a.Removals) < leastRemoved || len(order) <= sampledGroups) {
		loss, err := r.loss(ctx, order[0])
		if err != nil {
			return a, err
		}
		a.Removals, order = append(a.Removals, Removal{order[0], loss / a.Value}), order[1:]
	}
	loss, err := r.totalLoss(ctx, order, bounds)
	a.Others, a.OthersEffect = len(order), loss/a.Value
	return a, err
}

// whyNoStart is empty if nearly all episodes begin where there is a value, or a guess at one.
func whyNoStart(c *chain.Chain, origins Origins) (reason string) {
	if c == nil {
		return interval.Unsolved
	} else if origins.Episodes == 0 {
		return reasonNoStarts
	}
	var undefined float64
	for state := end + 1; state < c.Unknown(); state++ {
		if why := c.WhyUndefined(state, c.Gamma); origins.Shares[state] > 0 && (why == chain.NoEnd || why == chain.Endless) {
			undefined += origins.Shares[state]
		}
	}
	if undefined > chain.MaxEndless {
		return "at gamma 1, episodes start in states that have no ml value; mark their ends, or lower gamma"
	}
	return ""
}

// remover works out what is lost without a group of states.
type remover struct {
	*chain.Chain
	starts, worth []float64
	groups        []stateID
	inverse       *mat.Dense // N, or nil
	sources       *sparse.Matrix
	size, work    int // of one pass over the matrix, and of all so far
}

// groupOf is the end for the unknown, which is in none.
func (r *remover) groupOf(state stateID) stateID {
	if state == r.Unknown() {
		return end
	}
	return r.groups[state]
}

// survey lists the groups, the most visited first. It also has, by group, the value
// that enters it. That is its loss, but for the episodes that leave and come back.
func (r *remover) survey(ctx context.Context) (order []stateID, entering []float64, err error) {
	occupancy, err := r.Occupancy(ctx, r.sources, r.starts)
	if err != nil {
		return nil, nil, err
	}
	visits, entering := make([]float64, len(occupancy)), make([]float64, len(occupancy))
	for state := end + 1; state < r.Unknown(); state++ {
		group := r.groups[state]
		visits[group] += occupancy[state]
		entering[group] += r.starts[state] * r.worth[state]
		if group == state {
			order = append(order, group)
		}
	}
	const perState = 4 // entries, for its part in the solver's vectors
	r.size = perState * len(occupancy)
	for e := range r.Entries {
		r.size++
		if group := r.groupOf(e.To); group != r.groupOf(e.From) {
			entering[group] += occupancy[e.From] * r.Gamma * e.Probability * r.worth[e.To]
		}
	}
	slices.SortStableFunc(order, func(a, b stateID) int { return cmp.Compare(visits[b], visits[a]) })
	return order, entering, nil
}

// invert works out N, unless that is too ill-conditioned to trust.
func (r *remover) invert() {
	const maxCondition = 1e8
	free, n := r.Free(), len(r.worth)
	system := mat.NewDense(n, n, nil)
	for state := range n {
		system.Set(state, state, 1)
	}
	for e := range r.Entries {
		if from, to := int(e.From), int(e.To); free[from] && free[to] {
			system.Set(from, to, system.At(from, to)-r.Gamma*e.Probability)
		}
	}
	// A row of N sums to the steps ahead, and one of the system to at most 2.
	if system.Inverse(system) == nil && 2*mat.Norm(system, math.Inf(1)) < maxCondition {
		r.inverse = system
	}
}

// denseLoss is N(start,C) N(C,C)⁻¹ v(C), for the group's states C.
func (r *remover) denseLoss(group stateID) (float64, error) {
	var members []int
	for state := end + 1; state < r.Unknown(); state++ {
		if r.groups[state] == group {
			members = append(members, int(state))
		}
	}
	n := len(members)
	within, worth, reached := mat.NewDense(n, n, nil), mat.NewVecDense(n, nil), mat.NewVecDense(n, nil)
	for i, state := range members {
		worth.SetVec(i, r.worth[state])
		reached.SetVec(i, mat.Dot(mat.NewVecDense(len(r.starts), r.starts), r.inverse.ColView(state)))
		for j, other := range members {
			within.Set(i, j, r.inverse.At(state, other))
		}
	}
	var perVisit mat.VecDense
	if perVisit.SolveVec(within, worth) != nil {
		return 0, chain.ErrUnstable
	}
	return mat.Dot(reached, &perVisit), nil
}

// loss solves for u, which is the value v in the group's states, and γP̂u elsewhere.
// For a group of one state c, that is N(s,c) / N(c,c) × v(c).
func (r *remover) loss(ctx context.Context, group stateID) (float64, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	} else if r.inverse != nil {
		return r.denseLoss(group)
	}
	const setUp = 6 // passes over the matrix
	free, b := r.Free(), make([]float64, len(r.worth))
	var loss float64
	for state := end + 1; state < r.Unknown(); state++ {
		if r.groups[state] != group {
			continue
		}
		free[state], loss = false, loss+r.starts[state]*r.worth[state]
		for from, probability := range r.sources.Row(state) {
			if r.groupOf(from) != group {
				b[from] += r.Gamma * probability * r.worth[state]
			}
		}
	}
	u := make([]float64, len(b))
	iterations, err := chain.Converge(ctx, sparse.NewSolver(r.Matrix, r.Gamma, free), b, u, r.QuestionTolerance())
	r.work += r.size * (setUp + 2*iterations)
	return loss + floats.Dot(r.starts, u), err
}

// totalLoss estimates the sum of many groups' losses. It removes a few, taken at even
// steps through the value that enters them all, and lets each stand for its step.
func (r *remover) totalLoss(ctx context.Context, groups []stateID, entering []float64) (float64, error) {
	var sum, size float64
	for _, group := range groups {
		sum, size = sum+entering[group], size+math.Abs(entering[group])
	}
	step := size / sampledGroups
	ahead := step / 2
	for _, group := range groups {
		var stands float64
		for ahead -= math.Abs(entering[group]); ahead < 0; ahead += step {
			stands += step
		}
		if stands > 0 {
			loss, err := r.loss(ctx, group)
			if err != nil {
				return 0, err
			}
			sum += stands * (loss - entering[group]) / math.Abs(entering[group])
		}
	}
	return sum, nil
}
