package estimator

import (
	"cmp"
	"math"

	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/transition"
)

// completion is what is expected of the unfinished visits to one state. With it,
// they count as transitions at their expected values.
type completion struct {
	state stateID
	era   transition.Era
	// share is their part in the weight of all the state's visits.
	share   float64
	rewards moments
	// outlook has the outcomes of curve, and with anywhere sums to 1. That is the
	// chance of going on, for visits that the curve cannot speak for.
	curve    *curve
	outlook  survival.Outlook
	anywhere float64
	// effect is the variance of the state's mean over that of as many finished visits.
	effect float64
}

// completions has a solution's completions, and the curves behind them.
type completions struct {
	*curves
	list   []completion
	places []uint32 // by state, from 1
}

// of returns a state's completion, or nil. A nil receiver has none.
func (cs *completions) of(state stateID) *completion {
	if cs == nil || int(state) >= len(cs.places) || cs.places[state] == 0 {
		return nil
	}
	return &cs.list[cs.places[state]-1]
}

// complete works out the completion of each state that has unfinished visits.
func (u *unfinished) complete(c *counts) *completions {
	cs := &completions{curves: u.fit(), places: make([]uint32, len(c.totals))}
	enrol := func(state stateID, era transition.Era) {
		if cs.of(state) == nil {
			cs.list = append(cs.list, completion{state: state, era: c.era(state), curve: cmp.Or(cs.own[state], &cs.shared)})
			cs.places[state] = uint32(len(cs.list))
		}
		cs.of(state).era = max(cs.of(state).era, era)
	}
	for _, v := range u.open {
		enrol(v.state, v.era)
	}
	for _, cut := range u.cuts {
		enrol(cut.state, cut.era)
	}

	for _, cut := range u.cuts {
		cs.addCuts(cs.of(cut.state), &cut.stays)
	}
	for _, v := range u.open {
		cs.addOpen(cs.of(v.state), &v, c)
	}
	for i := range cs.list {
		cs.finish(&cs.list[i], c)
	}
	return cs
}

// addCuts knows only the mean wait of a state that shares a curve.
func (cs *completions) addCuts(done *completion, cut *stays) {
	done.rewards = cut.upfront
	done.rewards.fade(cut.era.FadeTo(done.era))
	if !cs.expectCuts(done.curve, done.rewards.w, &done.outlook) {
		cs.add(done, &cs.shared, cut.wait(), done.rewards.w)
	}
}

func (cs *completions) addOpen(done *completion, v *cohort, c *counts) {
	upfront := v.upfront
	upfront.fade(v.era.FadeTo(done.era))
	done.rewards.merge(upfront)
	w, wait, curve := upfront.w, v.wait(), cmp.Or(cs.own[v.curve()], &cs.shared)
	if v.timed || curve.Timeout > 0 && curve.Total().Count() >= ownCurve {
		cs.add(done, curve, wait, w)
		return
	}
	// It began before any wait was watched, so all of this is a guess.
	var guess survival.Outlook
	switch {
	case curve.Timeout > 0:
		curve.Guess(1, &guess)
		guess.Chances = guess.Chances[:survival.WentOn] // the curve may not be the completion's
	case curve.Elapsed: // it has a usual wait still to go
		guess.UnseenSeconds = max(c.rewards[v.state], float64(wait)/1e6)
		seconds := float64(wait)/1e6 + max(0, c.rewards[v.state]-upfront.mean)
		guess.Reward = [3]float64{seconds, seconds * seconds, seconds * seconds * seconds}
		fallthrough
	default:
		done.anywhere += w
	}
	done.outlook.Add(w, &guess)
}

// add enters a wait by the given curve, whose outcomes may not be the completion's.
func (cs *completions) add(done *completion, c *curve, wait int64, w float64) {
	if c == done.curve {
		cs.expect(c, wait, w, &done.outlook)
		return
	}
	var other survival.Outlook
	cs.expect(c, wait, w, &other)
	done.anywhere, other.Chances = done.anywhere+other.GoesOn(), other.Chances[:survival.WentOn]
	done.outlook.Add(1, &other)
}

// finish turns the sums over a state's visits into means.
func (cs *completions) finish(done *completion, c *counts) {
	w := done.rewards.w
	if !(w > 0) {
		cs.places[done.state] = 0 // long forgotten
		return
	}
	mean := survival.Outlook{Chances: make([]float64, max(len(done.outlook.Chances), survival.WentOn+1))}
	mean.Add(1/w, &done.outlook)
	done.outlook, done.anywhere = mean, done.anywhere/w

	// What comes with the outcome is taken to be independent of what was known.
	first, second, third := mean.Reward[0], mean.Reward[1], mean.Reward[2]
	done.rewards.mean += first
	done.rewards.m2 += w * max(0, second-first*first)
	done.rewards.m3 += w * (third - 3*first*second + 2*first*first*first)

	total := w + c.totals[done.state]*c.era(done.state).FadeTo(done.era)
	done.share = w / total
	done.effect = 1 / max(1e-9, 1-done.share*(1-mean.Chances[survival.Ended]))
	if own := cs.own[done.state]; own != nil {
		onCurve := min(1, own.Total().W*own.era.FadeTo(max(own.era, done.era))/total)
		done.effect = max(done.effect, 1+onCurve*(own.DesignEffect()-1))
	}
}

// lift is how much likelier the unfinished visits are to lead to a state than the
// finished ones were, up to a factor that is the same for all states.
func (done *completion) lift(to stateID) float64 {
	return done.curve.Lift(&done.outlook, done.curve.outcome(to))
}

// Unseen says how much of the values rests on waits longer than the log can show.
type Unseen struct {
	// Share is of all time for elapsed rewards, and otherwise of all visits that go on.
	Share float64
	// State has the largest part in it.
	State stateID
}

// unseen must be given completed counts.
func (cs *completions) unseen(c *counts) (u Unseen) {
	if cs == nil {
		return u
	}
	byTime := cs.shared.Elapsed && cs.shared.Timeout == 0
	var part, whole, largest float64
	for state := stateID(1); int(state) <= c.states; state++ {
		done, weight := cs.of(state), c.recentWeight(state)
		if done == nil && byTime {
			whole += weight * math.Abs(c.rewards[state])
			continue
		} else if done == nil {
			whole += weight
			continue
		}
		unfinished := done.rewards.w * done.era.FadeTo(c.latest)
		mine, all := unfinished*done.outlook.UnseenChance, unfinished+weight
		if byTime {
			mine, all = unfinished*done.outlook.UnseenSeconds, all*math.Abs(c.rewards[state])
		}
		if part, whole = part+mine, whole+all; mine > largest {
			largest, u.State = mine, state
		}
	}
	if part > 0 {
		u.Share = min(1, part/whole)
	}
	return u
}
