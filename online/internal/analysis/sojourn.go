package analysis

import (
	"maps"
	"math"
	"slices"
	"sort"
	"sync"

	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/totals"
)

// sojourn is how a visit to one state goes: where it leads, and after how long.
type sojourn struct {
	ways []way
	// curve is the state's own. Without one, the waits have the other curves' shape,
	// as scale × wait^power, which gives them the state's own mean and spread.
	curve        *chain.Curve
	scale, power float64
	horizon      float64 // past which a wait is a guess
}

// way is one outcome of a sojourn.
type way struct {
	to      stateID
	running float64          // its chance, with those of the earlier ways
	lengths survival.Lengths // nil if it takes no time
}

func (s *sojourn) add(to stateID, chance float64, lengths survival.Lengths) {
	if chance > 0 {
		s.ways = append(s.ways, way{to, s.chance() + chance, lengths})
	}
}

func (s *sojourn) chance() float64 {
	if len(s.ways) == 0 {
		return 0
	}
	return s.ways[len(s.ways)-1].running
}

// draw turns two numbers that are uniform on [0, 1) into a next state and a wait.
func (s *sojourn) draw(u, v float64) (to stateID, seconds float64) {
	u *= s.chance()
	w := &s.ways[sort.Search(len(s.ways)-1, func(i int) bool { return s.ways[i].running > u })]
	switch {
	case w.lengths == nil:
		return w.to, 0
	case s.curve == nil:
		return w.to, s.scale * math.Pow(w.lengths.Draw(v), s.power)
	}
	return w.to, w.lengths.Draw(v)
}

// after is the sojourn of a visit that has lasted so many seconds. silent is the chance
// that it has ended in a way that only silence can tell.
func (s *sojourn) after(seconds, silent float64) *sojourn {
	rest := &sojourn{curve: s.curve, scale: s.scale, power: s.power, horizon: s.horizon}
	if s.curve == nil {
		seconds = math.Pow(seconds/s.scale, 1/s.power)
	}
	longer := make(map[int]survival.Lengths) // by outcome, which many ways may share
	var before float64
	for _, w := range s.ways {
		if w.lengths != nil {
			outcome := survival.AnyOnward
			if s.curve != nil {
				outcome = s.curve.Outcome(w.to)
			}
			beyond, known := longer[outcome]
			if !known {
				beyond = w.lengths.Beyond(seconds)
				longer[outcome] = beyond
			}
			rest.add(w.to, (w.running-before)*beyond.Chance()/w.lengths.Chance(), beyond)
		}
		before = w.running
	}
	rest.add(end, silent, nil)
	return rest
}

// watched is the number of visits, all watched to their ends, that would tell as much
// of so many seconds more after a wait. Those still open make it fewer than there are.
func (s *sojourn) watched(waited int64, seconds float64) float64 {
	const matters = 0.05
	if s.curve == nil {
		return math.Inf(1)
	}
	until := float64(waited)/1e6 + seconds
	if longer := s.after(until, 0).chance() / s.chance(); longer > matters {
		return max(1, s.curve.Reached(int64(until*1e6))) / longer
	}
	return math.Inf(1)
}

// sojournMaker makes the sojourns of a solution's states.
type sojournMaker struct {
	*chain.Chain
	*chain.Curves
	counts *totals.Transitions
	visits Visits
	usual  func() *usualShape
}

// Visits is what the counts do not know of the visits in a model of elapsed time.
type Visits struct {
	// Upfront is what a visit to a state earns besides its time.
	Upfront func(stateID) float64
	// Merged means that a visit may be several events.
	Merged bool
}

// usualShape is how the waits of one state are usually spread about their mean.
type usualShape struct {
	lengths survival.Lengths // nil if no wait has taken any time
	powers  []raised         // by rising spread
}

// raised describes those waits, raised to a power.
type raised struct {
	power, mean float64
	spread      float64 // the mean square over the squared mean
}

func newSojournMaker(c *chain.Chain, counts *totals.Transitions, visits Visits) *sojournMaker {
	cs := c.Curves(counts)
	return &sojournMaker{c, cs, counts, visits, sync.OnceValue(func() *usualShape { return usualShapeOf(cs) })}
}

// usualShapeOf goes by the states' own curves. The shared one mixes quick states with slow
// ones, so it has the shape of none, and serves only if there is no other.
func usualShapeOf(cs *chain.Curves) *usualShape {
	const steps, highest = 192, 3.0
	var all []survival.Lengths
	for _, state := range slices.Sorted(maps.Keys(cs.Own)) {
		all = append(all, cs.Own[state].Lengths(survival.AnyOnward))
	}
	u := &usualShape{lengths: survival.Shape(all)}
	if u.lengths == nil {
		u.lengths = survival.Shape([]survival.Lengths{cs.Shared.Lengths(survival.AnyOnward)})
	}
	for i := 0; i <= steps && u.lengths != nil; i++ {
		power := highest * float64(i) / steps
		mean := u.lengths.Moment(power)
		u.powers = append(u.powers, raised{power, mean, u.lengths.Moment(2*power) / (mean * mean)})
	}
	return u
}

// withSpread returns the power whose spread is the nearest above.
func (u *usualShape) withSpread(spread float64) raised {
	return u.powers[sort.Search(len(u.powers)-1, func(i int) bool { return u.powers[i].spread >= spread*(1-1e-9) })]
}

// sojournIn returns a sojourn with no ways for a state that was never left.
func (m *sojournMaker) sojournIn(state stateID) *sojourn {
	var finished totals.Moments
	var upfront, ending float64
	if state != m.Unknown() {
		finished, upfront = m.counts.Rewards.Get(state), m.visits.Upfront(state)
	}
	for to, probability := range m.Matrix.Row(state) {
		if to == end {
			ending += probability
		}
	}
	finished.Mean -= upfront
	mean := max(0, m.Rewards[state]-upfront)

	// A curve that began late may know less than the state's moments do.
	const plenty, slack = 100, 0.03
	own := m.Own[state]
	if own == nil || own.Total().Count() < min(plenty, finished.Count()*(1-ending)/2) {
		return m.borrow(state, mean, finished, ending)
	}
	onward := own.Lengths(survival.AnyOnward)
	if onward == nil {
		return m.borrow(state, mean, finished, ending)
	} else if m.visits.Merged && math.Abs((1-ending)*onward.Moment(1)-mean) > slack*mean {
		return m.borrow(state, mean, finished, 0) // the curve has only the waits after the last repeats
	}
	s := &sojourn{curve: own, horizon: own.Horizon()}
	byOutcome := map[int]survival.Lengths{survival.Ended: nil}
	for to, probability := range m.Matrix.Row(state) {
		outcome := own.Outcome(to)
		if _, known := byOutcome[outcome]; !known {
			byOutcome[outcome] = own.Lengths(outcome)
			if byOutcome[outcome] == nil {
				byOutcome[outcome] = onward
			}
		}
		s.add(to, probability, byOutcome[outcome])
	}
	return s
}

// borrow fits the usual shape to a state's moments. instant is the share of its visits
// that end the episode at once.
func (m *sojournMaker) borrow(state stateID, mean float64, finished totals.Moments, instant float64) *sojourn {
	if instant > 1-1e-9 { // then any time that it has was spent among repeats
		instant = 0
	}
	s := &sojourn{horizon: m.Shared.Horizon()}
	var lengths survival.Lengths
	if mean > 0 && m.usual().lengths != nil {
		spread := 1.0
		if finished.W > 0 && finished.Mean > 0 {
			spread = (1 - instant) * (1 + finished.M2/finished.W/(finished.Mean*finished.Mean))
		}
		like := m.usual().withSpread(spread)
		lengths, s.scale, s.power = m.usual().lengths, mean/(1-instant)/like.mean, like.power
	}
	for to, probability := range m.Matrix.Row(state) {
		if to == end && instant > 0 {
			s.add(to, probability, nil)
		} else {
			s.add(to, probability, lengths)
		}
	}
	return s
}

// silentEnding is the chance that a visit ends the episode with no record to say so.
func (m *sojournMaker) silentEnding(s *sojourn) float64 {
	var ending, before float64
	for _, w := range s.ways {
		if w.to == end && w.lengths == nil {
			ending += w.running - before
		}
		before = w.running
	}
	c := s.curve
	if c == nil {
		c = &m.Shared
	}
	goesOn := min(1, c.Lengths(survival.AnyOnward).Chance())
	if s.curve == nil && goesOn < 1-1e-9 || goesOn == 0 {
		return ending
	}
	return min(ending, (1-ending)*(1-goesOn)/goesOn)
}
