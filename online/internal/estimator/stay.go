package estimator

import (
	"maps"
	"math"
	"sort"

	"github.com/valued-project/valued/online/internal/survival"
)

// stay is how a visit to one state goes: where it leads, and after how long.
type stay struct {
	ways []way
	// curve is the state's own. Without one, the waits have the shared curve's shape,
	// as scale × wait^power, which gives them the state's own mean and spread.
	curve        *curve
	scale, power float64
	horizon      float64 // past which a wait is a guess
}

// way is one outcome of a stay.
type way struct {
	to      stateID
	running float64          // its chance, with those of the earlier ways
	lengths survival.Lengths // nil if it takes no time
}

func (s *stay) add(to stateID, chance float64, lengths survival.Lengths) {
	if chance > 0 {
		s.ways = append(s.ways, way{to, s.chance() + chance, lengths})
	}
}

func (s *stay) chance() float64 {
	if len(s.ways) == 0 {
		return 0
	}
	return s.ways[len(s.ways)-1].running
}

// draw turns two numbers that are uniform on [0, 1) into a next state and a wait.
func (s *stay) draw(u, v float64) (to stateID, seconds float64) {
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

// after is the stay of a visit that has lasted so many seconds. silent is the chance
// that it has ended in a way that only silence can tell.
func (s *stay) after(seconds, silent float64) *stay {
	rest := &stay{curve: s.curve, scale: s.scale, power: s.power, horizon: s.horizon}
	if s.curve == nil {
		seconds = math.Pow(seconds/s.scale, 1/s.power)
	}
	longer := make(map[int]survival.Lengths) // by outcome, which many ways may share
	var before float64
	for _, w := range s.ways {
		if w.lengths != nil {
			outcome := survival.AnyOnward
			if s.curve != nil {
				outcome = s.curve.outcome(w.to)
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

// stayMaker makes the stays of a solution's states.
type stayMaker struct {
	Chain
	*curves
	guard  Viewer
	visits Visits
	pool   survival.Lengths
	shapes []shape // by rising spread
}

// Visits is what the counts do not know of the visits in a model of elapsed time.
type Visits struct {
	// Upfront is what a visit to a state earns besides its time. It is called in a glance.
	Upfront func(stateID) float64
	// Merged means that a visit may be several events.
	Merged bool
}

// shape describes the shared curve's waits, raised to a power.
type shape struct {
	power, mean float64
	spread      float64 // the mean square over the squared mean
}

func (c Chain) newStayMaker(guard Viewer, visits Visits) *stayMaker {
	const steps, highest = 96, 3.0
	m := &stayMaker{Chain: c, curves: c.fittedCurves(guard), guard: guard, visits: visits}
	m.pool = m.shared.Lengths(survival.AnyOnward)
	for i := 0; i <= steps && m.pool != nil; i++ {
		power := highest * float64(i) / steps
		if mean := m.pool.Moment(power); mean > 0 {
			m.shapes = append(m.shapes, shape{power, mean, m.pool.Moment(2*power) / (mean * mean)})
		}
	}
	return m
}

// fittedCurves reads the curves off the totals, if the solution has had no need of them.
func (c Chain) fittedCurves(guard Viewer) *curves {
	if c.solution.completions != nil {
		return c.solution.completions.curves
	}
	var u unfinished
	var cells uint32
	ws := &c.ml.waits
	guard.Glance(func() {
		u, cells = unfinished{rules: ws.rules, since: maps.Clone(ws.since), timing: ws.timing}, ws.count
	})
	u.cells = make([]cell, cells)
	guard.Scan(int(cells), func(row uint32) { u.cells[row-1] = *ws.cells.At(row) })
	return u.fit()
}

// stayIn returns a stay with no ways for a state that was never left.
func (m *stayMaker) stayIn(state stateID) *stay {
	var finished moments
	var upfront, ending float64
	if state != m.solution.unknown() {
		m.guard.Glance(func() { finished, upfront = m.ml.states.Get(state), m.visits.Upfront(state) })
	}
	for to, probability := range m.solution.chain.Row(state) {
		if to == end {
			ending += probability
		}
	}
	finished.mean -= upfront
	mean := max(0, m.solution.rewards[state]-upfront)

	// A curve that began late may know less than the state's moments do.
	const plenty, slack = 100, 0.03
	own := m.own[state]
	if own == nil || own.Total().Count() < min(plenty, finished.count()*(1-ending)/2) {
		return m.borrow(state, mean, finished, ending)
	}
	onward := own.Lengths(survival.AnyOnward)
	if onward == nil {
		return m.borrow(state, mean, finished, ending)
	} else if m.visits.Merged && math.Abs((1-ending)*onward.Moment(1)-mean) > slack*mean {
		return m.borrow(state, mean, finished, 0) // the curve has only the waits after the last repeats
	}
	s := &stay{curve: own, horizon: own.Horizon()}
	byOutcome := map[int]survival.Lengths{survival.Ended: nil}
	for to, probability := range m.solution.chain.Row(state) {
		outcome := own.outcome(to)
		if _, known := byOutcome[outcome]; !known {
			if byOutcome[outcome] = own.Lengths(outcome); byOutcome[outcome] == nil {
				byOutcome[outcome] = onward
			}
		}
		s.add(to, probability, byOutcome[outcome])
	}
	return s
}

// borrow fits the shared curve to a state's moments. instant is the share of its visits
// that end the episode at once.
func (m *stayMaker) borrow(state stateID, mean float64, finished moments, instant float64) *stay {
	if instant > 1-1e-9 { // then any time that it has was spent among repeats
		instant = 0
	}
	s, lengths := &stay{horizon: math.Inf(1)}, m.pool
	if mean > 0 && m.shapes != nil {
		spread := 1.0
		if finished.w > 0 && finished.mean > 0 {
			spread = (1 - instant) * (1 + finished.m2/finished.w/(finished.mean*finished.mean))
		}
		like := m.shapes[sort.Search(len(m.shapes)-1, func(i int) bool { return m.shapes[i].spread >= spread*(1-1e-9) })]
		s.scale, s.power = mean/(1-instant)/like.mean, like.power
		s.horizon = s.scale * math.Pow(m.shared.Horizon(), max(s.power, 1e-9))
	} else {
		lengths = nil
	}
	for to, probability := range m.solution.chain.Row(state) {
		if to == end && instant > 0 {
			s.add(to, probability, nil)
		} else {
			s.add(to, probability, lengths)
		}
	}
	return s
}

// silentEnding is the chance that a visit ends the episode with no record to say so.
func (m *stayMaker) silentEnding(s *stay) float64 {
	var ending, before float64
	for _, w := range s.ways {
		if w.to == end && w.lengths == nil {
			ending += w.running - before
		}
		before = w.running
	}
	c := s.curve
	if c == nil {
		c = &m.shared
	}
	goesOn := min(1, c.Lengths(survival.AnyOnward).Chance())
	if s.curve == nil && goesOn < 1-1e-9 || goesOn == 0 {
		return ending
	}
	return min(ending, (1-ending)*(1-goesOn)/goesOn)
}
