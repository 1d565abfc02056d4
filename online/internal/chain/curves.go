package chain

import (
	"cmp"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// EnoughWaits is the fewest for which a state's own curve is used.
const EnoughWaits = 10

// Curve is a life table, and the states that its outcomes past [survival.WentOn] stand for.
type Curve struct {
	survival.Curve
	landmark transition.Landmark
	targets  []stateID
	cuts     []totals.Cell
}

// Curves has the life tables of one solution. It is immutable once fitted.
type Curves struct {
	Own    map[stateID]*Curve
	Shared Curve
	Timing totals.Timing
	since  totals.Curves
	// longest is the band past which a wait is taken for a wrong clock.
	longest uint8
}

// Curves returns the chain's life tables, or if it had no need of any, those of the given counts.
func (c *Chain) Curves(counts *totals.Transitions) *Curves {
	if c.Completions != nil {
		return c.Completions.Curves
	}
	return new(readWaits(counts, 0)).fit()
}

// waits is what is known of how long visits last, and of those without an outcome.
type waits struct {
	watched bool
	rules   survival.Rules
	since   totals.Curves
	timing  totals.Timing
	cells   []totals.Cell
	open    []totals.Cohort
	cuts    []stateCuts
}

type stateCuts struct {
	state stateID
	totals.Censored
}

func readWaits(t *totals.Transitions, states int) waits {
	counted := &t.Waits
	ws := waits{watched: counted.Watched, rules: counted.Rules, since: maps.Clone(counted.Curves), timing: counted.Timing, cells: make([]totals.Cell, counted.Len())}
	for i := range ws.cells {
		ws.cells[i] = counted.Get(uint32(i + 1))
	}
	for state := stateID(1); int(state) <= states && t.Cuts.Holds(state); state++ {
		if cut := t.Cuts.At(state); cut.Upfront.W > 0 {
			ws.cuts = append(ws.cuts, stateCuts{state, *cut})
		}
	}
	return ws
}

// fit builds a curve for each state that has enough waits, and one for the rest.
func (ws *waits) fit() *Curves {
	cs := &Curves{Own: make(map[stateID]*Curve), since: ws.since, Timing: ws.timing, longest: ws.longestPlausible()}
	waits := ws.all(cs)
	cs.Shared.Rules = ws.rules
	for w := range waits {
		cs.Shared.landmark = max(cs.Shared.landmark, w.Landmark)
		if w.Curve == totals.SharedCurve {
			continue
		} else if cs.Own[w.Curve] == nil {
			cs.Own[w.Curve] = &Curve{Curve: survival.Curve{Rules: ws.rules}}
		}
		cs.Own[w.Curve].landmark = max(cs.Own[w.Curve].landmark, w.Landmark)
	}
	for w := range waits {
		if own := cs.Own[w.Curve]; own != nil {
			cs.enter(own, w)
		}
	}
	for _, w := range ws.cells {
		if own := cs.Own[w.Curve]; own != nil && w.Outcome == totals.CutShort && w.W > 0 {
			own.cuts = append(own.cuts, w)
		}
	}
	maps.DeleteFunc(cs.Own, func(_ stateID, c *Curve) bool { return c.Total().Count() < EnoughWaits })

	// Rare states are more like each other than like the busy ones, which join
	// them only if they are too few.
	for _, busy := range []bool{false, true} {
		for w := range waits {
			if (cs.Own[w.Curve] != nil) == busy {
				cs.enter(&cs.Shared, w)
			}
		}
		if cs.Shared.Total().Count() >= EnoughWaits {
			break
		}
	}
	cs.Shared.Fit()
	for _, c := range cs.Own {
		c.Fit()
	}
	return cs
}

// all yields the cells, and each cohort as a cell that is cut short for now.
func (ws *waits) all(cs *Curves) iter.Seq[totals.Cell] {
	return func(yield func(totals.Cell) bool) {
		for _, c := range ws.cells {
			if c.W > 0 && c.Band <= cs.longest && !yield(c) {
				return
			}
		}
		for _, v := range ws.open {
			key, mass := totals.CellKey{Curve: v.Curve(), Outcome: totals.CutShort, Band: v.Band}, survival.Mass{W: v.Upfront.W, WW: v.Upfront.WW}
			if v.Timed && v.Band <= cs.longest && !yield(totals.Cell{CellKey: key, Landmark: v.Landmark, Mass: mass, Sum: v.Waited}) {
				return
			}
		}
	}
}

// longestPlausible sets apart a few censored waits that began long before the
// log did, as those of a ticket dated 1970 do.
func (ws *waits) longestPlausible() uint8 {
	const octaves, enough = 4, 100
	longest := survival.Band(min(ws.timing.Last.Time-ws.timing.First, math.MaxInt64>>octaves) << octaves)
	var finished, beyond float64
	for _, c := range ws.cells {
		if c.Outcome != totals.CutShort {
			finished += c.Count()
		} else if c.Band > longest {
			beyond += c.Count()
		}
	}
	for _, v := range ws.open {
		if v.Band > longest {
			beyond += v.Visits
		}
	}
	if beyond == 0 || beyond*enough > finished {
		return survival.Bands
	}
	return longest
}

func (cs *Curves) enter(c *Curve, w totals.Cell) {
	fade := w.Landmark.FadeTo(c.landmark)
	mass := survival.Mass{W: fade * w.W, WW: fade * fade * w.WW}
	switch {
	case mass.WW == 0: // long forgotten
	case w.Outcome == totals.TimedOut:
		c.TimeOut(mass)
	case w.Outcome == totals.CutShort:
		for age, share := range cs.ages(int64(math.Round(w.Sum / w.W))) {
			c.Censor(age, survival.Mass{W: share * mass.W, WW: share * mass.WW})
		}
	default:
		if totals.IsTarget(w.Outcome) && len(c.targets) < 2*totals.MaxTargets && !slices.Contains(c.targets, w.Outcome) {
			c.targets = append(c.targets, w.Outcome)
		}
		c.Leave(w.Band, c.Outcome(w.Outcome), mass, fade*w.Sum)
	}
}

// Outcome numbers a state as the life table does.
func (c *Curve) Outcome(to stateID) int {
	if to == end {
		return survival.Ended
	}
	return survival.WentOn + 1 + slices.Index(c.targets, to)
}

// curveFor returns the curve for a visit that began at the given time.
func (cs *Curves) curveFor(state stateID, start int64) *Curve {
	return cmp.Or(cs.Own[cs.since.Of(state, start)], &cs.Shared)
}

// expectCuts adds to sum, with weight w, the mean outlook of the waits on a curve that
// were cut short. It reports false if there are none.
func (cs *Curves) expectCuts(c *Curve, w float64, sum *survival.Outlook) bool {
	var total float64
	for _, cut := range c.cuts {
		total += cut.W * cut.Landmark.FadeTo(max(cut.Landmark, c.landmark))
	}
	for i := 0; i < len(c.cuts) && total > 0; i++ {
		cut := &c.cuts[i]
		cs.expect(c, int64(cut.Sum/cut.W), w*cut.W*cut.Landmark.FadeTo(max(cut.Landmark, c.landmark))/total, sum)
	}
	return total > 0
}

// expect adds a wait's outlook on a curve to sum.
func (cs *Curves) expect(c *Curve, wait int64, w float64, sum *survival.Outlook) {
	if wait == 0 && c.Timeout > 0 && cs.instant() {
		c.Guess(w, sum)
		return
	} else if survival.Band(wait) > cs.longest {
		wait = 0
	}
	for age, share := range cs.ages(wait) {
		c.Expect(age, share*w, sum)
	}
}

// instant reports whether all the finished visits began and ended at once, as those of a
// request with no times do. They then tell nothing of what comes of waiting.
func (cs *Curves) instant() bool {
	return cs.Timing.Last.Visits > 0 && cs.Timing.First == cs.Timing.Last.Time
}

// ages yields what a censored wait stands for, each with its share. With dates
// for times, a wait of two days has survived the second day's outcomes only as far
// as that day has gone, which its traffic beside the day before tells.
func (cs *Curves) ages(wait int64) iter.Seq2[int64, float64] {
	return func(yield func(int64, float64) bool) {
		const negligible = 64 // grains in a wait
		t := &cs.Timing
		if wait/negligible >= t.Grain || t.Before.Visits == 0 {
			yield(wait, 1)
			return
		}
		gone := min(1, t.Last.Visits/t.Before.Visits)
		if yield(wait+t.Grain/2, gone) {
			yield(max(0, wait-t.Grain/2), 1-gone)
		}
	}
}
