package estimator

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/valued-project/valued/internal/sparse"
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/transition"
)

const (
	// minProbability drops edges that have been forgotten. At gamma 1 a way
	// out that faint would make the system all but singular.
	minProbability = 1e-12
	// once is the effective count below which a state has been left just once.
	once = 1.5
	// often is how many times a state must be entered and never left before it is
	// taken for a dead end, rather than for one whose way out is yet to be seen.
	often = 10
	// enoughRare is how many states must have been left just once before they
	// speak for those that were never left.
	enoughRare = 10
)

// counts is a copy of ml's sums, which becomes the counted model P̂ and r̂.
//
// The model has one state more than the data: the unknown. It stands for whatever
// follows a rarely seen state, and is where a visit goes whose way is not known.
type counts struct {
	states  int
	edges   paged.Table[edge, *edge] // for their ends alone, which never change
	weights []float64                // by edge; then probabilities
	extra   []sparse.Entry           // transitions that no edge has

	// By state:
	totals, rewards []float64
	samples         []float32 // effective counts
	eras            []transition.Era
	latest          transition.Era
	// unplaced marks the states that lead to the unknown.
	unplaced []stateID
	// rare is the number of states behind the unknown's transitions, if it has any.
	rare int
}

func (c *counts) unknown() stateID { return stateID(c.states + 1) }

func (c *counts) era(state stateID) transition.Era {
	if c.eras == nil {
		return 0
	}
	return c.eras[state]
}

// recentWeight is the weight of a state's transitions, beside the model's latest.
func (c *counts) recentWeight(state stateID) float64 {
	return c.totals[state] * c.era(state).FadeTo(c.latest)
}

func (e *ml) copyCounts(states int) *counts {
	n := states + 2
	c := &counts{
		states: states, edges: e.edges.Share(), weights: make([]float64, e.count+1),
		totals: make([]float64, n), rewards: make([]float64, n), samples: make([]float32, n),
	}
	for row := uint32(1); row <= e.count; row++ {
		ed, fade := e.edges.At(row), e.fade(row)
		c.weights[row] = fade * ed.w
		c.rewards[ed.from] += fade * ed.reward
	}
	if e.stateEras.Holds(0) {
		c.eras = make([]transition.Era, n)
	}
	for s := stateID(1); int(s) <= states; s++ {
		rewards := e.states.Get(s)
		if c.totals[s], c.samples[s] = rewards.w, float32(rewards.count()); c.eras != nil {
			c.eras[s] = e.stateEras.of(s)
			c.latest = max(c.latest, c.eras[s])
		}
	}
	return c
}

// entries yields the transitions, once weights are probabilities.
func (c *counts) entries(yield func(sparse.Entry) bool) {
	for row, p := range c.weights {
		if p < minProbability {
			continue
		}
		if ed := c.edges.At(uint32(row)); !yield(sparse.Entry{From: ed.from, To: ed.to, Probability: p}) {
			return
		}
	}
	for _, entry := range c.extra {
		if entry.Probability >= minProbability && !yield(entry) {
			return
		}
	}
}

func (c *counts) link(from, to stateID, probability float64) {
	c.extra = append(c.extra, sparse.Entry{From: from, To: to, Probability: probability})
}

// normalise turns the sums into means.
func (c *counts) normalise() {
	for s, total := range c.totals {
		if total > 0 {
			c.rewards[s] /= total
		}
	}
	for row := 1; row < len(c.weights); row++ {
		c.weights[row] /= c.totals[c.edges.At(uint32(row)).from]
	}
}

// blend mixes the unfinished visits into the means. Those that go on take the
// state's own edges, each as much more often as their curve says.
func (c *counts) blend(cs *completions) {
	onward, lifted := make([]float64, len(cs.list)), make([]float64, len(cs.list))
	for row := 1; row < len(c.weights); row++ {
		if ed := c.edges.At(uint32(row)); ed.to != end && cs.of(ed.from) != nil {
			i := cs.places[ed.from] - 1
			onward[i], lifted[i] = onward[i]+c.weights[row], lifted[i]+c.weights[row]*cs.list[i].lift(ed.to)
		}
	}
	for row := 1; row < len(c.weights); row++ {
		ed := c.edges.At(uint32(row))
		done := cs.of(ed.from)
		if done == nil {
			continue
		}
		var chance float64
		switch i, p := cs.places[ed.from]-1, c.weights[row]; {
		case ed.to == end || !(p > 0):
		case lifted[i] > 0:
			chance = p * (done.outlook.GoesOn()*done.lift(ed.to)/lifted[i] + done.anywhere/onward[i])
		default:
			chance = p * (done.outlook.GoesOn() + done.anywhere) / onward[i]
		}
		c.weights[row] += done.share * (chance - c.weights[row])
	}
	for i := range cs.list {
		done := &cs.list[i]
		if cs.of(done.state) == nil {
			continue
		}
		c.latest = max(c.latest, done.era)
		c.rewards[done.state] += done.share * (done.rewards.mean - c.rewards[done.state])
		c.link(done.state, end, done.share*done.outlook.Chances[survival.Ended])
		if lost := done.share * (done.outlook.GoesOn() + done.anywhere); onward[i] == 0 && lost > 0 {
			if float64(c.samples[done.state])+done.rewards.count() < often || cs.shared.Timeout > 0 {
				c.link(done.state, c.unknown(), lost)
				c.unplaced = append(c.unplaced, done.state)
			}
		}
	}
}

// guessUnknown gives a way on to the states that were never left, which would
// otherwise count as worth nothing. In a long tail of rare states they are like
// those that were left just once (Good, 1953), so they lead where those led.
func (c *counts) guessUnknown(cs *completions) {
	blank := func(state stateID) bool { return c.totals[state] == 0 && cs.of(state) == nil }
	needed := len(c.unplaced) > 0
	for state := stateID(1); int(state) <= c.states && !needed; state++ {
		needed = blank(state)
	}
	if !needed {
		return
	}
	entered := make([]float32, len(c.totals))
	for e := range c.entries {
		if e.From != e.To {
			entered[e.To] += float32(e.Probability) * c.samples[e.From]
		}
	}
	mixture, reward, rare := c.afterRareStates(entered)
	for state := stateID(1); int(state) <= c.states; state++ {
		if !blank(state) || entered[state] >= often-0.5 {
			continue
		}
		if c.unplaced = append(c.unplaced, state); rare >= enoughRare {
			c.rewards[state] = reward
			c.link(state, end, mixture[end])
			c.link(state, c.unknown(), 1-mixture[end])
		}
	}
	if rare >= enoughRare && mixture[end] < 1-minProbability {
		c.rare = rare
		c.mixUnknown(mixture)
	}
}

// afterRareStates pools the states that were entered and then left just once: the
// chances of where they led, their mean reward, and their number.
func (c *counts) afterRareStates(entered []float32) (mixture []float64, reward float64, rare int) {
	isRare := make([]bool, len(c.totals))
	var pool moments
	for state := stateID(1); int(state) <= c.states; state++ {
		if isRare[state] = entered[state] > 0 && c.totals[state] > 0 && c.samples[state] < once; isRare[state] {
			pool.add(c.rewards[state], c.recentWeight(state), 1)
		}
	}
	if pool.count() < enoughRare {
		return nil, 0, 0
	}
	mixture = make([]float64, len(c.totals))
	for e := range c.entries {
		if isRare[e.From] {
			mixture[e.To] += e.Probability * c.recentWeight(e.From) / pool.w
		}
	}
	return mixture, pool.mean, int(pool.count() + 0.5)
}

// mixUnknown makes the unknown behave as a mixture of states does. It has their
// rewards and ways on, since a step from it to them would be discounted.
func (c *counts) mixUnknown(mixture []float64) {
	total := 1 - mixture[end] - mixture[c.unknown()]
	mixture[end], mixture[c.unknown()] = 0, 0
	if !(total > minProbability) {
		return
	}
	floats.Scale(1/total, mixture)
	c.rewards[c.unknown()] = floats.Dot(mixture, c.rewards)
	row := make([]float64, len(mixture))
	for e := range c.entries {
		row[e.To] += mixture[e.From] * e.Probability
	}
	c.extra = slices.Grow(c.extra, floats.Count(func(p float64) bool { return p > 0 }, row))
	for to, probability := range row {
		if probability > 0 {
			c.link(c.unknown(), stateID(to), probability)
		}
	}
}
