package chain

import "math"

// Diagnostics says where a solution is weak.
type Diagnostics struct {
	// Undefined is how many states have no value.
	Undefined int
	Unseen    Unseen
	Dominant  Dominant
	// Endless is a state in a loop that pays and never ends, or else the end.
	Endless stateID
}

// Dominant is a single reward on which most of a value rests.
type Dominant struct {
	State  stateID // the end, if there is none
	Reward float64
}

func (c *Chain) diagnose(counts *Counts) {
	for state := end + 1; state < c.Unknown(); state++ {
		if c.WhyUndefined(state, c.Gamma) != "" {
			c.Undefined++
		}
	}
	if counts.dominated(c.Values) {
		c.Dominant = Dominant{counts.largest.State, counts.largest.Reward}
	}
	if c.Gamma == 1 {
		c.Endless = c.classes().worstLoop(counts.samples)
	}
}

// dominated reports whether the largest reward is more than half of all rewards, or of
// its own state's value. Among few transitions that would be no news.
func (c *Counts) dominated(values []float64) bool {
	const enough = 30
	var samples float32
	for s := 0; s < len(c.samples) && samples < enough; s++ {
		samples += c.samples[s]
	}
	l := &c.largest
	if samples < enough || l.State == end {
		return false
	}
	worth := c.Totals[l.State] * c.Landmark(l.State).FadeTo(l.Landmark) * max(math.Abs(values[l.State]), math.Abs(c.Rewards[l.State]))
	return 2*l.Size > l.Total || c.samples[l.State] >= enough && 2*l.Size > worth
}

// Unseen says how much of the values rests on waits longer than the log can show.
type Unseen struct {
	// Share is of all time for elapsed rewards, and otherwise of all visits that go on.
	Share float64
	// State has the largest part in it.
	State stateID
}

// unseen must be given completed counts.
func (cs *Completions) unseen(c *Counts) (u Unseen) {
	if cs == nil {
		return u
	}
	byTime := cs.Shared.Elapsed && cs.Shared.Timeout == 0
	var part, whole, largest float64
	for state := stateID(1); int(state) <= c.states; state++ {
		done, weight := cs.Of(state), c.recentWeight(state)
		if done == nil && byTime {
			whole += weight * math.Abs(c.Rewards[state])
			continue
		} else if done == nil {
			whole += weight
			continue
		}
		unfinished := done.Rewards.W * done.Landmark.FadeTo(c.latest)
		mine, all := unfinished*done.Outlook.UnseenChance, unfinished+weight
		if byTime {
			mine, all = unfinished*done.Outlook.UnseenSeconds, all*math.Abs(c.Rewards[state])
		}
		part, whole = part+mine, whole+all
		if mine > largest {
			largest, u.State = mine, state
		}
	}
	if part > 0 {
		u.Share = min(1, part/whole)
	}
	return u
}
