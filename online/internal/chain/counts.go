package chain

import (
	"github.com/valued-project/valued/internal/sparse"
	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

const (
	// MinProbability drops edges that have been forgotten. At gamma 1 a way
	// out that faint would make the system all but singular.
	MinProbability = 1e-12
	// Once is the effective count below which a state has been left just once.
	Once = 1.5
	// often is how many times a state must be entered and never left before it is
	// taken for a dead end, rather than for one whose way out is yet to be seen.
	often = 10
)

// Counts is the counted model P̂ and r̂, as it is being put together.
type Counts struct {
	// Edges follows the rows of the totals' edges, and Extra has the transitions that no edge has.
	Edges, Extra []sparse.Entry
	// Totals has the weight of each state's finished visits, and Rewards the mean of all of them.
	Totals, Rewards []float64
	// Completions is nil until [Counts.Complete] has found censored visits.
	Completions *Completions

	states    int
	samples   []float32 // effective counts
	landmarks []transition.Landmark
	latest    transition.Landmark
	largest   totals.Largest
	waits     waits
	// afterReward marks the states that a transition with a reward has led to.
	afterReward []bool
	// unplaced lists the states whose way on is not known.
	unplaced []stateID
	// rare is the number of states behind the unknown's transitions, if it has any.
	rare int
}

// Count takes the means of the finished visits to so many states. It keeps no reference to the totals.
func Count(t *totals.Transitions, states int) *Counts {
	n := states + 2
	c := &Counts{
		Edges: make([]sparse.Entry, t.Edges.Len()), Totals: make([]float64, n), Rewards: make([]float64, n),
		states: states, samples: make([]float32, n), largest: t.Largest.Sum, waits: readWaits(t, states), afterReward: make([]bool, n),
	}
	if t.Rewards.Landmarks.Holds(0) {
		c.landmarks = make([]transition.Landmark, n)
	}
	for s := stateID(1); int(s) <= states; s++ {
		rewards := t.Rewards.Get(s)
		c.Totals[s], c.samples[s] = rewards.W, float32(rewards.Count())
		if c.landmarks != nil {
			c.landmarks[s] = t.Rewards.Landmarks.Of(s)
			c.latest = max(c.latest, c.landmarks[s])
		}
	}
	for i := range c.Edges {
		edge, fade := t.Edge(uint32(i + 1))
		c.Edges[i] = sparse.Entry{From: edge.From, To: edge.To, Probability: fade * edge.W / c.Totals[edge.From]}
		c.Rewards[edge.From] += fade * edge.Reward
		if edge.Reward != 0 {
			c.afterReward[edge.To] = true
		}
	}
	for s, total := range c.Totals {
		if total > 0 {
			c.Rewards[s] /= total
		}
	}
	return c
}

// Complete makes the censored visits count too, as transitions at their expected values:
// those that were cut short, and the given open ones.
func (c *Counts) Complete(open []totals.Cohort) {
	ws := c.waits
	ws.open, c.waits = open, waits{}
	if ws.watched && len(ws.open)+len(ws.cuts) > 0 {
		c.Completions = ws.complete(c)
		c.blend(c.Completions)
	}
}

func (c *Counts) unknown() stateID { return stateID(c.states + 1) }

// Landmark is that of a state's total.
func (c *Counts) Landmark(state stateID) transition.Landmark {
	if c.landmarks == nil {
		return 0
	}
	return c.landmarks[state]
}

// recentWeight is the weight of a state's transitions, beside the model's latest.
func (c *Counts) recentWeight(state stateID) float64 {
	return c.Totals[state] * c.Landmark(state).FadeTo(c.latest)
}

func (c *Counts) entries(yield func(sparse.Entry) bool) {
	for _, list := range [...][]sparse.Entry{c.Edges, c.Extra} {
		for _, entry := range list {
			if entry.Probability >= MinProbability && !yield(entry) {
				return
			}
		}
	}
}

func (c *Counts) link(from, to stateID, probability float64) {
	c.Extra = append(c.Extra, sparse.Entry{From: from, To: to, Probability: probability})
}

// blend mixes the censored visits into the means. Those that go on take the
// state's own edges, each as much more often as their curve says.
func (c *Counts) blend(cs *Completions) {
	onward, lifted := make([]float64, len(cs.list)), make([]float64, len(cs.list))
	for _, e := range c.Edges {
		if e.To != end && cs.Of(e.From) != nil {
			i := cs.places[e.From] - 1
			onward[i], lifted[i] = onward[i]+e.Probability, lifted[i]+e.Probability*cs.list[i].lift(e.To)
		}
	}
	for row, e := range c.Edges {
		done := cs.Of(e.From)
		if done == nil {
			continue
		}
		var chance float64
		switch i, p := cs.places[e.From]-1, e.Probability; {
		case e.To == end || !(p > 0):
		case lifted[i] > 0:
			chance = p * (done.Outlook.GoesOn()*done.lift(e.To)/lifted[i] + done.anywhere/onward[i])
		default:
			chance = p * (done.Outlook.GoesOn() + done.anywhere) / onward[i]
		}
		c.Edges[row].Probability += done.Share * (chance - e.Probability)
	}
	for i := range cs.list {
		done := &cs.list[i]
		if cs.Of(done.state) == nil {
			continue
		}
		c.latest = max(c.latest, done.Landmark)
		c.Rewards[done.state] += done.Share * (done.Rewards.Mean - c.Rewards[done.state])
		c.link(done.state, end, done.Share*done.Outlook.Chances[survival.Ended])
		if lost := done.Share * (done.Outlook.GoesOn() + done.anywhere); onward[i] == 0 && lost > 0 {
			if float64(c.samples[done.state])+done.Rewards.Count() < often || cs.Shared.Timeout > 0 {
				c.link(done.state, c.unknown(), lost)
				c.unplaced = append(c.unplaced, done.state)
			}
		}
	}
}
