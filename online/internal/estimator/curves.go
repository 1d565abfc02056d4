package estimator

import (
	"cmp"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/transition"
)

// ownCurve is the fewest waits for which a state's own curve is used.
const ownCurve = 10

// curve is a life table, and the states that its outcomes past [survival.WentOn] stand for.
type curve struct {
	survival.Curve
	era     transition.Era
	targets []stateID
	cuts    []cell
}

// curves has the life tables of one solution. It is immutable once fitted.
type curves struct {
	own    map[stateID]*curve
	shared curve
	since  map[stateID]int64
	timing timing
	// longest is the band past which a wait is taken for a wrong clock.
	longest uint8
}

// fit builds a curve for each state that has enough waits, and one for the rest.
func (u *unfinished) fit() *curves {
	cs := &curves{own: make(map[stateID]*curve), since: u.since, timing: u.timing, longest: u.longestPlausible()}
	waits := u.waits(cs)
	cs.shared.Rules = u.rules
	for w := range waits {
		if cs.shared.era = max(cs.shared.era, w.era); w.curve == sharedCurve {
			continue
		} else if cs.own[w.curve] == nil {
			cs.own[w.curve] = &curve{Curve: survival.Curve{Rules: u.rules}}
		}
		cs.own[w.curve].era = max(cs.own[w.curve].era, w.era)
	}
	for w := range waits {
		if own := cs.own[w.curve]; own != nil {
			cs.enter(own, w)
		}
	}
	for _, w := range u.cells {
		if own := cs.own[w.curve]; own != nil && w.outcome == cutShort && w.W > 0 {
			own.cuts = append(own.cuts, w)
		}
	}
	maps.DeleteFunc(cs.own, func(_ stateID, c *curve) bool { return c.Total().Count() < ownCurve })

	// Rare states are more like each other than like the busy ones, which join
	// them only if they are too few.
	for _, busy := range []bool{false, true} {
		for w := range waits {
			if (cs.own[w.curve] != nil) == busy {
				cs.enter(&cs.shared, w)
			}
		}
		if cs.shared.Total().Count() >= ownCurve {
			break
		}
	}
	cs.shared.Fit()
	for _, c := range cs.own {
		c.Fit()
	}
	return cs
}

// waits yields the cells, and each cohort as a cell that is cut short for now.
func (u *unfinished) waits(cs *curves) iter.Seq[cell] {
	return func(yield func(cell) bool) {
		for _, c := range u.cells {
			if c.W > 0 && c.band <= cs.longest && !yield(c) {
				return
			}
		}
		for _, v := range u.open {
			mass := survival.Mass{W: v.upfront.w, WW: v.upfront.ww}
			if v.timed && v.band <= cs.longest && !yield(cell{cellKey{v.curve(), cutShort, v.band}, v.era, mass, v.waited}) {
				return
			}
		}
	}
}

// longestPlausible sets apart a few unfinished waits that began long before the
// log did, as those of a ticket dated 1970 do.
func (u *unfinished) longestPlausible() uint8 {
	const octaves, enough = 4, 100
	longest := survival.Band(min(u.timing.last.time-u.timing.first, math.MaxInt64>>octaves) << octaves)
	var finished, beyond float64
	for _, c := range u.cells {
		if c.outcome != cutShort {
			finished += c.Count()
		} else if c.band > longest {
			beyond += c.Count()
		}
	}
	for _, v := range u.open {
		if v.band > longest {
			beyond += v.visits
		}
	}
	if beyond == 0 || beyond*enough > finished {
		return survival.Bands
	}
	return longest
}

func (cs *curves) enter(c *curve, w cell) {
	fade := w.era.FadeTo(c.era)
	mass := survival.Mass{W: fade * w.W, WW: fade * fade * w.WW}
	switch {
	case mass.WW == 0: // long forgotten
	case w.outcome == timedOut:
		c.TimeOut(mass)
	case w.outcome == cutShort:
		for age, share := range cs.timing.ages(int64(math.Round(w.sum / w.W))) {
			c.Censor(age, survival.Mass{W: share * mass.W, WW: share * mass.WW})
		}
	default:
		if isTarget(w.outcome) && len(c.targets) < 4*firstTargets && !slices.Contains(c.targets, w.outcome) {
			c.targets = append(c.targets, w.outcome)
		}
		c.Leave(w.band, c.outcome(w.outcome), mass, fade*w.sum)
	}
}

// outcome numbers a state as the life table does.
func (c *curve) outcome(to stateID) int {
	if to == end {
		return survival.Ended
	}
	return survival.WentOn + 1 + slices.Index(c.targets, to)
}

// curveFor returns the curve for a visit that began at the given time.
func (cs *curves) curveFor(state stateID, start int64) *curve {
	return cmp.Or(cs.own[curveOf(state, start, cs.since)], &cs.shared)
}

// expectCuts adds to sum, with weight w, the mean outlook of the waits on a curve that
// were cut short. It reports false if there are none.
func (cs *curves) expectCuts(c *curve, w float64, sum *survival.Outlook) bool {
	var total float64
	for _, cut := range c.cuts {
		total += cut.W * cut.era.FadeTo(max(cut.era, c.era))
	}
	for i := 0; i < len(c.cuts) && total > 0; i++ {
		cut := &c.cuts[i]
		cs.expect(c, int64(cut.sum/cut.W), w*cut.W*cut.era.FadeTo(max(cut.era, c.era))/total, sum)
	}
	return total > 0
}

// expect adds a wait's outlook on a curve to sum.
func (cs *curves) expect(c *curve, wait int64, w float64, sum *survival.Outlook) {
	if wait == 0 && c.Timeout > 0 && cs.timing.instant() {
		c.Guess(w, sum)
		return
	} else if survival.Band(wait) > cs.longest {
		wait = 0
	}
	for age, share := range cs.timing.ages(wait) {
		c.Expect(age, share*w, sum)
	}
}
