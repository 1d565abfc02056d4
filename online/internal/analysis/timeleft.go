package analysis

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/totals"
)

const (
	// timedWalks leave an error of about 1%. If timedBudget, in steps, does not stretch
	// to leastTimedWalks, there is no answer.
	timedWalks, leastTimedWalks = 100_000, 20_000
	timedBudget                 = 10_000_000
	// sojournCost and wayCost count a sojourn's memory against that budget.
	sojournCost, wayCost = 24, 4

	// A quantile is also worked out with the guessed part of each wait at nothing, and at
	// longerGuess times as much. If that moves it by notableMove, it has a caveat, and by
	// hopelessMove, no value. It has a caveat too if chance may move it by roughMove. A low
	// quantile's caveats go by the median, since minutes do not matter beside days.
	longerGuess, notableMove, roughMove, hopelessMove = 4, 0.05, 0.25, 0.5
	// muchBorrowed is the share of the time from which a shared curve gets a caveat.
	muchBorrowed = 0.1

	reasonNoWaits  = "too few waits have been timed"
	reasonOutwaits = "too few visits to this state have been seen to wait so long"
	reasonFarEnd   = "the end is too many steps away to sample"
	reasonGuessed  = "those left out depend on waits longer than the log can show, or on states not yet seen to be left"
	caveatRough    = "with so few visits, chance alone may move "
	caveatGuessed  = "they rest in part on waits longer than the log can show"
	caveatBorrowed = "some states on the way have no curve of waits of their own, so only the mean and spread of their waits are known"
)

// Quantiles describes the time until an episode ends.
type Quantiles struct {
	P10, P50, P90 float64 // in seconds, or NaN
	Reason        string  // why any is NaN
	Caveat        string  // why the others may be off
}

func noQuantiles(reason string) Quantiles {
	return Quantiles{P10: math.NaN(), P50: math.NaN(), P90: math.NaN(), Reason: reason}
}

// TimeLeft walks on a chain, which may be nil, from a visit that has lasted so many
// microseconds. Each step draws the next state, and then a wait from those that led there,
// as in a semi-Markov process. The counts are no older than the chain's.
func TimeLeft(ctx context.Context, c *chain.Chain, counts *totals.Transitions, visits Visits, start stateID, waited int64, seed uint64) (Quantiles, error) {
	if reason := c.WhyUndefined(start, 1); reason != "" {
		return noQuantiles(reason), nil
	}
	w := timedWalker{sojournMaker: newSojournMaker(c, counts, visits), random: rand.New(rand.NewPCG(seed, 1)), sojourns: make(map[stateID]*sojourn)}
	first, seen := w.begin(start, waited)
	switch {
	case waited > 0 && (seen < chain.EnoughWaits || len(first.ways) == 0):
		return noQuantiles(reasonOutwaits), nil
	case seen < chain.EnoughWaits || w.Shared.Total().Count() < chain.EnoughWaits:
		return noQuantiles(reasonNoWaits), nil
	}
	for len(w.times) < timedWalks && w.walk(first, float64(waited)/1e6) {
		if err := ctx.Err(); err != nil {
			return Quantiles{}, err
		}
	}
	if len(w.times) < leastTimedWalks {
		return noQuantiles(reasonFarEnd), nil
	}

	return w.quantiles(first, waited, seen), nil
}

// timedWalker makes walks to the end, and keeps how long they took.
type timedWalker struct {
	*sojournMaker
	random   *rand.Rand
	sojourns map[stateID]*sojourn
	work     int

	times, least, most []float64 // by walk; the last two with other guesses
	total, borrowed    float64   // over all walks
}

// begin returns the rest of the first visit, and the number of visits that it rests on.
func (w *timedWalker) begin(start stateID, waited int64) (first *sojourn, seen float64) {
	whole := w.sojourn(start)
	first = whole
	if waited > 0 {
		first = whole.after(float64(waited)/1e6, w.silentEnding(whole))
	}
	if whole.curve != nil {
		return first, whole.curve.Reached(waited)
	}
	return first, w.counts.Rewards.Get(start).Count() * first.chance()
}

func (w *timedWalker) sojourn(state stateID) *sojourn {
	s := w.sojourns[state]
	if s == nil {
		s = w.sojournIn(state)
		w.sojourns[state], w.work = s, w.work+sojournCost+wayCost*len(s.ways)
	}
	return s
}

// walk reports false, and keeps nothing, if the budget ran out on the way.
func (w *timedWalker) walk(s *sojourn, waited float64) bool {
	var seconds, guessed, unknown float64
	stopping := w.Stopping()
	// The first steps of all the walks cover the square evenly, which leaves less noise.
	n := float64(len(w.times) + 1)
	u, v := math.Mod(n*0.7548776662466927, 1), math.Mod(n*0.5698402909980532, 1)
	for ; ; waited, u, v = 0, w.random.Float64(), w.random.Float64() {
		w.work++
		if w.work > timedBudget {
			return false
		} else if len(s.ways) == 0 {
			unknown = math.Inf(1)
			break
		}
		next, wait := s.draw(u, v)
		if grain := float64(w.Timing.Grain) / 1e6; grain > 0 && s.curve != nil { // dates have whole days
			wait = grain * math.Round(wait/grain)
		}
		left := max(0, wait-waited)
		seconds, guessed = seconds+left, guessed+min(left, max(0, wait-s.horizon))
		w.total += left
		if s.curve == nil {
			w.borrowed += left
		}
		if next == end {
			break
		} else if !stopping[next] {
			seconds = math.Inf(1)
			break
		}
		s = w.sojourn(next)
	}
	w.times, w.least, w.most = append(w.times, seconds), append(w.least, seconds-guessed), append(w.most, seconds+(longerGuess-1)*guessed+unknown)
	return true
}

// quantiles reads them off the walks, and says how far they can be trusted.
func (w *timedWalker) quantiles(first *sojourn, waited int64, seen float64) (q Quantiles) {
	slices.Sort(w.times)
	slices.Sort(w.least)
	slices.Sort(w.most)
	rank := func(share float64) int { return min(max(0, int(share*float64(len(w.times)))), len(w.times)-1) }
	var guessed bool
	var rough, caveats []string
	at := func(share float64) float64 {
		i := rank(share)
		seconds := w.times[i]
		move := max(seconds-w.least[i], w.most[i]-seconds)
		if !(move <= hopelessMove*seconds) {
			q.Reason = reasonGuessed
			return math.NaN()
		}
		size := max(seconds, w.times[rank(0.5)])
		guessed = guessed || move > notableMove*size
		// As for the quantile of a sample of that many episodes.
		reach := interval.Z95 * math.Sqrt(share*(1-share)/min(seen, first.watched(waited, seconds)))
		if noise := (w.times[rank(min(share+reach, 0.99))] - w.times[rank(share-reach)]) / 2; seconds > 0 && noise > roughMove*size {
			rough = append(rough, fmt.Sprintf("p%.0f by %.0f%%", 100*share, 100*min(noise/seconds, 1)))
		}
		return seconds
	}
	q.P10, q.P50, q.P90 = at(0.1), at(0.5), at(0.9)
	if rough != nil {
		caveats = append(caveats, caveatRough+strings.Join(rough, ", "))
	}
	if guessed {
		caveats = append(caveats, caveatGuessed)
	}
	if first.curve == nil && first.scale > 0 || w.borrowed > muchBorrowed*w.total {
		caveats = append(caveats, caveatBorrowed)
	}
	q.Caveat = strings.Join(caveats, "; ")
	return q
}
