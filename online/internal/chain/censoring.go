package chain

import (
	"cmp"

	"github.com/valued-project/valued/online/internal/survival"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// Completion is what is expected of the censored visits to one state. With it,
// they count as transitions at their expected values.
type Completion struct {
	state    stateID
	Landmark transition.Landmark
	// Share is their part in the weight of all the state's visits.
	Share   float64
	Rewards totals.Moments
	// Outlook has the outcomes of curve, and with anywhere sums to 1. That is the
	// chance of going on, for visits that the curve cannot speak for.
	Outlook  survival.Outlook
	curve    *Curve
	anywhere float64
	// Effect is the design effect: the variance of the state's mean over that of as many finished visits.
	Effect float64
}

// Completions has a solution's completions, and the curves behind them.
type Completions struct {
	*Curves
	list   []Completion
	places []uint32 // by state, from 1
}

// Of returns a state's completion, or nil. A nil receiver has none.
func (cs *Completions) Of(state stateID) *Completion {
	if cs == nil || int(state) >= len(cs.places) || cs.places[state] == 0 {
		return nil
	}
	return &cs.list[cs.places[state]-1]
}

// complete works out the completion of each state that has censored visits.
func (ws *waits) complete(c *Counts) *Completions {
	cs := &Completions{Curves: ws.fit(), places: make([]uint32, len(c.Totals))}
	enrol := func(state stateID, landmark transition.Landmark) {
		if cs.Of(state) == nil {
			cs.list = append(cs.list, Completion{state: state, Landmark: c.Landmark(state), curve: cmp.Or(cs.Own[state], &cs.Shared)})
			cs.places[state] = uint32(len(cs.list))
		}
		cs.Of(state).Landmark = max(cs.Of(state).Landmark, landmark)
	}
	for _, v := range ws.open {
		enrol(v.State, v.Landmark)
	}
	for _, cut := range ws.cuts {
		enrol(cut.state, cut.Landmark)
	}

	for _, cut := range ws.cuts {
		cs.addCuts(cs.Of(cut.state), &cut.Censored)
	}
	for _, v := range ws.open {
		cs.addOpen(cs.Of(v.State), &v, c)
	}
	for i := range cs.list {
		cs.finish(&cs.list[i], c)
	}
	return cs
}

// addCuts knows only the mean wait of a state that shares a curve.
func (cs *Completions) addCuts(done *Completion, cut *totals.Censored) {
	done.Rewards = cut.Upfront
	done.Rewards.Fade(cut.Landmark.FadeTo(done.Landmark))
	if !cs.expectCuts(done.curve, done.Rewards.W, &done.Outlook) {
		cs.add(done, &cs.Shared, cut.Wait(), done.Rewards.W)
	}
}

func (cs *Completions) addOpen(done *Completion, v *totals.Cohort, c *Counts) {
	upfront := v.Upfront
	upfront.Fade(v.Landmark.FadeTo(done.Landmark))
	done.Rewards.Merge(upfront)
	w, wait, curve := upfront.W, v.Wait(), cmp.Or(cs.Own[v.Curve()], &cs.Shared)
	if v.Timed || curve.Timeout > 0 && curve.Total().Count() >= EnoughWaits {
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
		guess.UnseenSeconds = max(c.Rewards[v.State], float64(wait)/1e6)
		seconds := float64(wait)/1e6 + max(0, c.Rewards[v.State]-upfront.Mean)
		guess.Reward = [3]float64{seconds, seconds * seconds, seconds * seconds * seconds}
		fallthrough
	default:
		done.anywhere += w
	}
	done.Outlook.Add(w, &guess)
}

// add enters a wait by the given curve, whose outcomes may not be the completion's.
func (cs *Completions) add(done *Completion, c *Curve, wait int64, w float64) {
	if c == done.curve {
		cs.expect(c, wait, w, &done.Outlook)
		return
	}
	var other survival.Outlook
	cs.expect(c, wait, w, &other)
	done.anywhere, other.Chances = done.anywhere+other.GoesOn(), other.Chances[:survival.WentOn]
	done.Outlook.Add(1, &other)
}

// finish turns the sums over a state's visits into means.
func (cs *Completions) finish(done *Completion, c *Counts) {
	w := done.Rewards.W
	if !(w > 0) {
		cs.places[done.state] = 0 // long forgotten
		return
	}
	mean := survival.Outlook{Chances: make([]float64, max(len(done.Outlook.Chances), survival.WentOn+1))}
	mean.Add(1/w, &done.Outlook)
	done.Outlook, done.anywhere = mean, done.anywhere/w

	// What comes with the outcome is taken to be independent of what was known.
	first, second, third := mean.Reward[0], mean.Reward[1], mean.Reward[2]
	done.Rewards.Mean += first
	done.Rewards.M2 += w * max(0, second-first*first)
	done.Rewards.M3 += w * (third - 3*first*second + 2*first*first*first)

	total := w + c.Totals[done.state]*c.Landmark(done.state).FadeTo(done.Landmark)
	done.Share = w / total
	done.Effect = 1 / max(1e-9, 1-done.Share*(1-mean.Chances[survival.Ended]))
	if own := cs.Own[done.state]; own != nil {
		onCurve := min(1, own.Total().W*own.landmark.FadeTo(max(own.landmark, done.Landmark))/total)
		done.Effect = max(done.Effect, 1+onCurve*(own.DesignEffect()-1))
	}
}

// lift is how much likelier the censored visits are to lead to a state than the
// finished ones were, up to a factor that is the same for all states.
func (done *Completion) lift(to stateID) float64 {
	return done.curve.Lift(&done.Outlook, done.curve.Outcome(to))
}

// Blend returns the rewards of all of a state's visits, from those of the finished ones.
func (done *Completion) Blend(finished totals.Moments) totals.Moments {
	all := finished.Weighing(1 - done.Share)
	all.Merge(done.Rewards.Weighing(done.Share))
	return all
}
