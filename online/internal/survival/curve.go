package survival

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// The outcomes of a wait that every curve has. The caller may number more.
const (
	Ended = iota
	WentOn
)

// Rules says what waiting means. Times are in microseconds throughout.
type Rules struct {
	// Timeout, unless 0, is the wait after which the outcome is Ended, with no reward.
	Timeout int64
	// Elapsed means that a wait's reward is its length in seconds.
	Elapsed bool
}

// Mass is a number of weighted waits: the sum of the weights, and of their squares.
type Mass struct{ W, WW float64 }

func (m *Mass) add(other Mass) { m.W, m.WW = m.W+other.W, m.WW+other.WW }

// Count is the number of equal waits that would say as much.
func (m Mass) Count() float64 {
	if m.WW == 0 {
		return 0
	}
	return m.W * m.W / m.WW
}

// Curve is a life table. Enter the waits, then call [Curve.Fit].
type Curve struct {
	Rules

	bands    []band
	finished []float64 // by outcome
	total    Mass
	timedOut Mass
	horizon  int     // the first band whose hazard is extrapolated
	beyond   Outlook // of a wait that outlasts the bands
}

type band struct {
	left     Mass      // the waits that ended here,
	outcomes []float64 // by outcome,
	reward   float64   // and their rewards, weighted
	censored Mass      // the waits last seen here,
	lasted   float64   // and the shares of the band that they had lasted, weighted

	atRisk Mass    // the waits that reached the band
	hazard float64 // the chance that one of them ends in it
	ahead  Outlook // from the band's start
}

// Outlook is what is expected of a wait, or a weighted sum of that over waits.
type Outlook struct {
	// Chances has the probability of each outcome.
	Chances []float64
	// Reward has the first three moments, about 0, of the whole wait's reward.
	Reward [3]float64
	// Silent is the probability that only silence ends it.
	Silent float64
	// UnseenChance is the probability of ending, and UnseenSeconds the time
	// spent, where the hazard is extrapolated.
	UnseenChance, UnseenSeconds float64
}

// GoesOn is the chance of any outcome but Ended.
func (o *Outlook) GoesOn() float64 { return floats.Sum(o.Chances[min(WentOn, len(o.Chances)):]) }

// Reset zeroes an outlook, and keeps its buffer.
func (o *Outlook) Reset() { *o = Outlook{Chances: o.Chances[:0]} }

// Add adds another outlook, with weight w.
func (o *Outlook) Add(w float64, other *Outlook) {
	o.Chances = addScaled(o.Chances, w, other.Chances)
	for k, moment := range other.Reward {
		o.Reward[k] += w * moment
	}
	o.Silent += w * other.Silent
	o.UnseenChance += w * other.UnseenChance
	o.UnseenSeconds += w * other.UnseenSeconds
}

func addScaled(sums []float64, w float64, terms []float64) []float64 {
	sums = atLeast(sums, len(terms))
	floats.AddScaled(sums[:len(terms)], w, terms)
	return sums
}

func atLeast[T band | float64](list []T, n int) []T {
	return append(list, make([]T, max(0, n-len(list)))...)
}

func (c *Curve) at(b int) *band {
	if c.Timeout > 0 {
		b = min(b, int(Band(c.Timeout)))
	}
	c.bands = atLeast(c.bands, b+1)
	return &c.bands[b]
}

// Leave enters waits that ended in a band, with the weighted sum of their rewards.
func (c *Curve) Leave(band uint8, outcome int, m Mass, reward float64) {
	b := c.at(int(band))
	b.left.add(m)
	b.outcomes = atLeast(b.outcomes, outcome+1)
	b.outcomes[outcome] += m.W
	b.reward += reward
	c.finished = atLeast(c.finished, outcome+1)
	c.finished[outcome] += m.W
	c.total.add(m)
}

// TimeOut enters waits that were given up as Ended.
func (c *Curve) TimeOut(m Mass) {
	c.timedOut.add(m)
	c.total.add(m)
}

// Censor enters waits that were last seen at the given age.
func (c *Curve) Censor(age int64, m Mass) {
	i, share := c.locate(age)
	b := c.at(i)
	b.censored.add(m)
	b.lasted += m.W * share
	c.total.add(m)
}

// Total is all that has been entered.
func (c *Curve) Total() Mass { return c.total }

// Lift is how much likelier an outcome is in an outlook than among the finished
// waits, up to a factor that is the same for all outcomes.
func (c *Curve) Lift(o *Outlook, outcome int) float64 {
	if outcome >= min(len(c.finished), len(o.Chances)) || c.finished[outcome] == 0 {
		return 0
	}
	return o.Chances[outcome] / c.finished[outcome]
}

// span is where a band begins and ends.
func (c *Curve) span(b int) (from, to float64) {
	from, to = start(b), start(b+1)
	if c.Timeout > 0 {
		to = min(to, float64(c.Timeout+1))
	}
	return from, to
}

// locate returns an age's band, and the share of the band that is behind it.
func (c *Curve) locate(age int64) (b int, share float64) {
	if c.Timeout > 0 {
		age = min(age, c.Timeout)
	}
	b = int(Band(age))
	from, to := c.span(b)
	return b, min(max(0, float64(age)-from)/(to-from), 1-1e-9)
}

// ends reports whether silence can end a wait.
func (c *Curve) ends() bool { return c.Timeout > 0 || c.timedOut.W > 0 }

// Fit readies the curve for [Curve.Expect].
func (c *Curve) Fit() {
	c.at(0)
	atRisk := c.timedOut
	for i := len(c.bands) - 1; i >= 0; i-- {
		b := &c.bands[i]
		atRisk.add(b.left)
		atRisk.add(b.censored)
		b.atRisk = atRisk
		if b.left.W > 0 {
			b.hazard = min(1, b.left.W/(atRisk.W-b.censored.W+b.lasted))
			floats.Scale(1/b.left.W, b.outcomes)
			b.reward /= b.left.W
		}
	}
	c.extrapolate()

	c.beyond.Chances = make([]float64, max(len(c.finished), WentOn+1))
	if c.ends() {
		c.beyond.Chances[Ended], c.beyond.Silent = 1, 1
	} else {
		c.beyond.Chances[WentOn] = 1
	}
	for i := len(c.bands) - 1; i >= 0; i-- {
		c.expectFrom(i, 0, 1, &c.bands[i].ahead)
	}
}

// Expect adds to sum, with weight w, the outlook of a wait that has lasted so long.
func (c *Curve) Expect(age int64, w float64, sum *Outlook) {
	if b, share := c.locate(age); b < len(c.bands) {
		c.expectFrom(b, share, w, sum)
	} else {
		sum.Add(w, &c.beyond)
	}
}

// Guess is [Curve.Expect] for a wait that silence can end, and of which the curve cannot
// speak. Most such waits have ended.
func (c *Curve) Guess(w float64, sum *Outlook) {
	sum.Add(w, &c.beyond)
	sum.UnseenChance += w / 4
}

// expectFrom takes the waits that end in a band to be spread evenly over it.
func (c *Curve) expectFrom(i int, share, w float64, sum *Outlook) {
	b := &c.bands[i]
	here := b.hazard * (1 - share) / (1 - b.hazard*share)
	sum.Add(w*(1-here), c.after(i))
	sum.Chances = addScaled(sum.Chances, w*here, b.outcomes)

	from, to := c.span(i)
	seconds, reward := (to-from)/1e6, b.reward
	if c.Elapsed {
		reward = min(max(reward+share*seconds/2, from/1e6+share*seconds), to/1e6)
	}
	moment := w * here
	for k := range sum.Reward {
		moment *= reward
		sum.Reward[k] += moment
	}
	if i >= c.horizon {
		sum.UnseenChance += w * here
		if c.Elapsed && !c.ends() {
			sum.UnseenSeconds += w * (1 - share) * seconds * (1 - here/2)
		}
	}
}

func (c *Curve) after(i int) *Outlook {
	if i+1 < len(c.bands) {
		return &c.bands[i+1].ahead
	}
	return &c.beyond
}

// DesignEffect is the variance of the mean wait's result over what it would be
// if no wait were censored, by Greenwood's formula. The result is the reward if
// that is elapsed time, and otherwise whether the wait Ended.
func (c *Curve) DesignEffect() float64 {
	result := func(reward float64, chances []float64) float64 {
		if c.Elapsed || len(chances) == 0 {
			return reward
		}
		return chances[Ended]
	}
	var censored, whole float64
	surviving, loss := 1.0, 1.0
	for i := range c.bands {
		b, later := &c.bands[i], c.after(i)
		if seen := b.atRisk.Count() * (1 - (b.censored.W-b.lasted)/b.atRisk.W); i < c.horizon && seen > 0 {
			loss = surviving * c.total.Count() / max(seen, 1)
		}
		gap := result(b.reward, b.outcomes) - result(later.Reward[0], later.Chances)
		variance := surviving * b.hazard * (1 - b.hazard) * gap * gap
		censored, whole = censored+variance*loss, whole+variance
		surviving *= 1 - b.hazard
	}
	if effect := censored / whole; effect > 1 && !math.IsInf(effect, 0) {
		return effect
	}
	return 1
}
