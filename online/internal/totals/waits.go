package totals

import (
	"maps"
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/transition"
)

const (
	// The first states to be seen have a curve of waits each. So do a limited number
	// of later ones, once they prove busy. The rest share one, which bounds the memory.
	firstCurves, laterCurves = 256, 1024
	busyVisits               = 200
	// SharedCurve is that one.
	SharedCurve = end
	// MaxTargets is how many next states a curve tells apart, so that the wait can depend
	// on where a visit leads: the first to be seen, and as many more that are often seen.
	MaxTargets, oftenSeen = 32, 30
)

// Waits has the sums behind the life tables: how long visits wait for each outcome.
//
// Quick outcomes are seen sooner than slow ones: a visitor who goes on is seen at once,
// and one who leaves only after the idle timeout. So counting just the finished visits
// would be biased, and the life tables say what to expect of the others.
type Waits struct {
	// Watched is false if every record is a whole transition, and silence means nothing.
	Watched bool
	Rules   survival.Rules
	Keyed[CellKey, Cell, *Cell]
	Curves Curves
	Timing Timing

	targets map[stateID][]stateID // by curve
	// led means that it is in a part, and leaves it to the whole to give out curves.
	// latest is then the latest time that it has seen.
	led    bool
	latest int64
}

func newWaits(c Config) Waits {
	return Waits{Watched: c.Waits, Rules: c.Rules, Curves: make(Curves), targets: make(map[stateID][]stateID)}
}

// Curves has, for each of the later curves, the time from which visits are entered on it.
type Curves map[stateID]int64

// Of goes by when a visit began, so that a curve has either all of the
// visits of that time or none, however long they turn out to wait.
func (since Curves) Of(state stateID, start int64) transition.State {
	if state <= firstCurves {
		return state
	} else if from, found := since[state]; found && start >= from {
		return state
	}
	return SharedCurve
}

func (since Curves) has(state stateID) bool { return state <= firstCurves || since[state] != 0 }

// finish enters a wait that is over. rewards has the transitions so far.
func (ws *Waits) finish(s *transition.Step, rewards *Rewards) {
	key := CellKey{Curve: ws.Curves.Of(s.From, s.Start), Outcome: TimedOut}
	if !s.Idle {
		ws.Timing.add(&s.Visit)
		key.Outcome, key.Band = ws.outcome(key.Curve, s.To, rewards), survival.Band(s.Wait)
	}
	ws.add(key, &s.Visit, s.Reward-s.Upfront)
	if key.Curve == SharedCurve && !ws.led {
		ws.promote(s.From, rewards.At(s.From), s.Start+s.Wait)
	}
}

// censor enters a wait that was seen only so far.
func (ws *Waits) censor(v *transition.Visit) {
	ws.add(CellKey{ws.Curves.Of(v.From, v.Start), CutShort, survival.Band(v.Wait)}, v, float64(v.Wait))
}

func (ws *Waits) add(key CellKey, v *transition.Visit, x float64) {
	all := v.Count * v.Began.Scale
	ws.Edit(ws.row(key)).Merge(Cell{key, v.Began.Landmark, survival.Mass{W: all, WW: all * v.Began.Scale}, all * x})
}

// promote gives a state that has proved busy a curve for the visits that begin after now.
func (ws *Waits) promote(state stateID, seen *Moments, now int64) {
	if seen.W*seen.W >= busyVisits*seen.WW && len(ws.Curves) < laterCurves && !ws.Curves.has(state) {
		ws.Curves[state] = now + 1
	}
}

// outcome pools the next states that a curve has no room to tell apart.
func (ws *Waits) outcome(curve, to stateID, rewards *Rewards) stateID {
	if !IsTarget(to) {
		return to
	}
	targets := ws.targets[curve]
	if slices.Contains(targets, to) {
		return to
	} else if len(targets) >= MaxTargets || len(targets) >= MaxTargets/2 && rewards.Get(to).Count() < oftenSeen {
		return WentElsewhere
	}
	ws.targets[curve] = append(targets, to)
	return to
}

func (ws *Waits) code(c *paged.Codec) {
	ws.Keyed.code(c)
	ws.Timing.code(c)
	states := slices.Sorted(maps.Keys(ws.Curves))
	paged.Ints(c, &states)
	for _, state := range states {
		since := ws.Curves[state]
		paged.Int(c, &since)
		if c.Reads() {
			ws.Curves[state] = since
		}
	}
}

func (ws *Waits) restore(shape Shape) bool {
	first := ws.index.Len() + 1
	if ws.Timing.Grain < 0 || !ws.Keyed.restore(shape) {
		return false
	}
	for row := first; row <= ws.count; row++ {
		if k := ws.At(row); IsTarget(k.Outcome) && !slices.Contains(ws.targets[k.Curve], k.Outcome) {
			ws.targets[k.Curve] = append(ws.targets[k.Curve], k.Outcome)
		}
	}
	return true
}

func (ws *Waits) detach(lease *paged.Lease) {
	ws.Keyed.detach(lease)
	ws.Curves, ws.targets = maps.Clone(ws.Curves), nil
}

func (ws *Waits) drain(d *delta) {
	ws.Timing.code(d.Codec)
	ws.latest, ws.Timing = max(ws.latest, ws.Timing.Last.Time), Timing{}
	ws.Keyed.drain(d)
}

// absorb pools what a part has told apart and the whole does not.
func (ws *Waits) absorb(d *delta) {
	var gained Timing
	gained.code(d.Codec)
	if d.Require(gained.Grain >= 0) {
		ws.Timing.merge(gained)
	}
	for k := range paged.Read[Cell](d.Codec) {
		if !ws.Curves.has(k.Curve) {
			k.Curve = SharedCurve
		}
		k.Outcome = ws.outcome(k.Curve, k.Outcome, d.rewards)
		ws.Edit(ws.row(k.CellKey)).Merge(*k)
	}
	for i := 0; ws.Watched && i < len(d.left); i++ {
		ws.promote(d.left[i], d.rewards.At(d.left[i]), ws.Timing.Last.Time)
	}
}

// follow takes up the whole's curves. A visit that has begun stays off a new one,
// since the quicker ones of its time have been entered elsewhere.
func (ws *Waits) follow(namesake statistic, l *lead) {
	whole := namesake.(*Waits)
	ws.led = true
	enter := func(common stateID, since int64) {
		if state := l.sources.Own(common); !ws.Curves.has(state) {
			ws.Curves[state] = max(since, ws.latest+1)
		}
	}
	for state := range min(firstCurves, l.sources.Known()) {
		enter(state+1, 0)
	}
	for state, since := range whole.Curves {
		enter(state, since)
	}
	for curve, targets := range whole.targets {
		own := ws.targets[l.sources.Own(curve)][:0]
		for _, to := range targets {
			own = append(own, l.states.Own(to))
		}
		ws.targets[l.sources.Own(curve)] = own
	}
}
