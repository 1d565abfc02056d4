package estimator

import (
	"maps"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/transition"
)

// Quick outcomes are seen sooner than slow ones: a visitor who goes on is seen at
// once, and one who leaves only after the idle timeout. Counting just the
// finished visits would be biased, so ml also keeps how long visits wait for each
// outcome. From that, complete.go says what to expect of the unfinished ones.

const (
	// The first states to be seen have a curve of waits each. So do a limited number
	// of later ones, once they prove busy. The rest share one, which bounds the memory.
	firstCurves, laterCurves = 256, 1024
	busyVisits               = 200
	// A curve tells apart the first states that its visits lead to, and as many more
	// that are often seen, so that the wait can depend on where a visit leads.
	firstTargets, oftenSeen = 16, 30
	sharedCurve             = end
)

// The outcome of a wait is the end, a state that is told apart, or one of these.
const (
	wentElsewhere stateID = math.MaxUint32 - iota
	timedOut
	cutShort
)

func isTarget(outcome stateID) bool { return outcome != end && outcome < cutShort }

// waits has the sums behind the curves.
type waits struct {
	watched bool // false if every record is a whole transition, and silence means nothing
	rules   survival.Rules

	cells paged.Table[cell, *cell] // in order of discovery, from row 1
	count uint32
	index paged.Index
	salt  uint64
	// since has, for each later curve, the time from which visits are entered on it.
	since   map[stateID]int64
	targets map[stateID][]stateID // by curve
	timing  timing
	cuts    paged.Table[stays, *stays] // the visits that were cut short, by state

	// led means that it is in a part, and leaves it to the whole to give out curves.
	// latest is then the latest time that it has seen.
	led    bool
	latest int64
}

// cell sums over the waits on one curve that had one outcome in one band of time.
type cell struct {
	cellKey
	era transition.Era
	survival.Mass
	// sum weighs the rewards that came with the outcome, or the waits that were cut short.
	sum float64
}

type cellKey struct {
	curve   stateID
	outcome stateID
	band    uint8
}

func newWaits(c *Config, salt uint64) waits {
	return waits{watched: c.Waits, rules: survival.Rules{Timeout: c.EndAfter, Elapsed: c.Elapsed}, salt: salt, since: make(map[stateID]int64), targets: make(map[stateID][]stateID)}
}

// curveOf goes by when a visit began, so that a curve has either all of the
// visits of that time or none, however long they turn out to wait.
func curveOf(state stateID, start int64, since map[stateID]int64) stateID {
	if state <= firstCurves {
		return state
	} else if from, found := since[state]; found && start >= from {
		return state
	}
	return sharedCurve
}

// observe enters a finished wait. states has the transitions so far.
func (ws *waits) observe(t *transition.Step, states *stateRewards) {
	key := cellKey{curve: curveOf(t.From, t.Start, ws.since), outcome: t.To, band: survival.Band(t.Wait)}
	if t.Idle {
		key.outcome, key.band = timedOut, 0
	} else if ws.timing.observe(&t.Visit); t.To != end && !ws.tellsApart(key.curve, t.To, states) {
		key.outcome = wentElsewhere
	}
	ws.add(key, &t.Visit, t.Reward-t.Upfront)
	if key.curve == sharedCurve && !ws.led {
		ws.promote(t.From, states.At(t.From), t.Start+t.Wait)
	}
}

// promote gives a state that has proved busy a curve for the visits that begin after now.
func (ws *waits) promote(state stateID, seen *moments, now int64) {
	if seen.w*seen.w >= busyVisits*seen.ww && len(ws.since) < laterCurves && !ws.hasCurve(state) {
		ws.since[state] = now + 1
	}
}

func (ws *waits) hasCurve(state stateID) bool { return state <= firstCurves || ws.since[state] != 0 }

func (ws *waits) tellsApart(curve, to stateID, states *stateRewards) bool {
	targets := ws.targets[curve]
	if slices.Contains(targets, to) {
		return true
	} else if len(targets) >= 2*firstTargets || len(targets) >= firstTargets && new(states.Get(to)).count() < oftenSeen {
		return false
	}
	ws.targets[curve] = append(targets, to)
	return true
}

// cut enters a wait that was seen only so far.
func (ws *waits) cut(v *transition.Visit) {
	if ws.cuts.Edit(v.From).merge(stayOf(v)); v.Timed {
		ws.add(cellKey{curveOf(v.From, v.Start, ws.since), cutShort, survival.Band(v.Wait)}, v, float64(v.Wait))
	}
}

func (ws *waits) add(key cellKey, v *transition.Visit, x float64) {
	all := v.Count * v.Began.Scale
	ws.cell(key).merge(v.Began.Era, survival.Mass{W: all, WW: all * v.Began.Scale}, all*x)
}

func (c *cell) merge(era transition.Era, m survival.Mass, sum float64) {
	scale, fade := era.Against(&c.era)
	c.W, c.WW, c.sum = fade*c.W+scale*m.W, fade*fade*c.WW+scale*scale*m.WW, fade*c.sum+scale*sum
}

func (ws *waits) cell(key cellKey) *cell {
	hash := ws.hash(key)
	for row := range ws.index.Candidates(hash) {
		if ws.cells.At(row).cellKey == key {
			return ws.cells.Rewrite(row)
		}
	}
	ws.count++
	ws.index.Add(hash, ws.count)
	c := ws.cells.Edit(ws.count)
	*c = cell{cellKey: key}
	return c
}

func (ws *waits) hash(key cellKey) uint64 {
	return paged.Mix(paged.Mix(uint64(key.curve)<<32|uint64(key.outcome)^ws.salt) + uint64(key.band))
}

// unfinished is a copy of what is known of the visits without an outcome.
type unfinished struct {
	rules  survival.Rules
	since  map[stateID]int64
	timing timing
	cells  []cell
	open   []cohort
	cuts   []stateCuts
}

type stateCuts struct {
	state stateID
	stays
}

// capture copies the sums. The function that it returns gives nil if there are no
// such visits.
func (ws *waits) capture(states int, open cohorts) func() *unfinished {
	if !ws.watched {
		return func() *unfinished { return nil }
	}
	u := &unfinished{rules: ws.rules, since: maps.Clone(ws.since), timing: ws.timing, cells: make([]cell, ws.count)}
	for state := stateID(1); int(state) <= states && ws.cuts.Holds(state); state++ {
		if c := ws.cuts.At(state); c.upfront.w > 0 {
			u.cuts = append(u.cuts, stateCuts{state, *c})
		}
	}
	for i := range u.cells {
		u.cells[i] = *ws.cells.At(uint32(i + 1))
	}
	return func() *unfinished {
		if u.open = open(); len(u.open)+len(u.cuts) == 0 {
			return nil
		}
		return u
	}
}
