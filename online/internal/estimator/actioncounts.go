package estimator

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"sync/atomic"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// actionCounts has the totals from which actions are chosen, which is the paper's
// future work. It runs beside ml.
//
// This file has the counting. actioncapture.go and actionbuild.go make the counted
// decision process of actionprocess.go; actionvalues.go has its Q, policy.go the
// rules that choose, policygain.go what a choice gains, and policyadvice.go the answers.
// actionsequels.go checks that the states hold what the actions change.
type actionCounts struct {
	arms  paged.Table[arm, *arm] // in order of discovery, from row 1
	count uint32                 // of arms
	index paged.Index
	// outcomes counts transitions from arms to states. So each arm has waits of its
	// own, as it must: an action can change how long a visit takes, and how it ends.
	outcomes *ml
	// missed counts the visits for which the limits left no room.
	missed float64

	learned ownArms // empty unless it is in a part

	step   transition.Step // reused, to keep it off the heap
	turn   turn
	advice atomic.Pointer[Advice]
}

// An arm is an action in a state, in one half of the episodes; or else a [sequel].
type arm struct {
	armKey
	visits float64 // that have finished; it does not fade
}

type armKey struct {
	state  stateID
	action transition.Action
	half   uint8
}

func (a *arm) merge(other arm) { a.visits += other.visits }

func newActionCounts(c *Config) *actionCounts {
	return &actionCounts{outcomes: newML(c).(*ml), turn: newTurn()}
}

func (ac *actionCounts) observe(t *transition.Step, full bool) {
	ac.step = *t
	for half, count := range splitCount(&t.Visit, math.Float64bits(t.Coin)) {
		ac.enter(armKey{t.From, t.Action, uint8(half)}, count, full)
	}
	if t.Action == transition.NoAction && t.Earlier != transition.NoAction {
		ac.step.Timed = false // its waits are of no use
		ac.enter(armKey{t.From, t.Earlier, sequel}, t.Count, full)
	}
}

// enter counts the step at hand for an arm.
func (ac *actionCounts) enter(key armKey, count float64, full bool) {
	if row := ac.admit(key, ac.step.To, count, full); row != 0 {
		ac.arms.Rewrite(row).merge(arm{visits: count})
		ac.step.From, ac.step.Count = row, count
		ac.outcomes.observe(nil, &ac.step)
	}
}

func (ac *actionCounts) truncate(v *transition.Visit, full bool) {
	if !ac.outcomes.waits.watched {
		return
	}
	ac.step.Visit = *v
	for half, count := range splitCount(v, uint64(v.Start)^uint64(v.From)<<32) {
		if row := ac.admit(armKey{v.From, v.Action, uint8(half)}, end, count, full); row != 0 {
			ac.step.From, ac.step.Count = row, count
			ac.outcomes.truncate(nil, &ac.step.Visit)
		}
	}
}

// splitCount deals out by fair coins the visits that one record stands for. Equal
// parts would make each half a copy of the other, and no check on it.
func splitCount(v *transition.Visit, seed uint64) (halves [2]float64) {
	const coins = 64
	whole := math.Floor(v.Count)
	switch {
	case v.Count < 2:
		whole = 0
	case whole <= coins:
		halves[0] = float64(bits.OnesCount64(paged.Mix(seed) >> (coins - int(whole))))
	default:
		z := rand.New(rand.NewPCG(paged.Mix(seed), seed)).NormFloat64()
		halves[0] = min(max(math.Round((whole+z*math.Sqrt(whole))/2), 0), whole)
	}
	halves[1] = whole - halves[0]
	halves[v.Half] += v.Count - whole
	return halves
}

// admit returns the row of an arm, or 0 if there is nothing to count or no room
// for it. The records are not refused for that, since ml can still use them.
func (ac *actionCounts) admit(key armKey, to stateID, count float64, full bool) uint32 {
	if count == 0 {
		return 0
	}
	row := ac.find(key)
	room := ac.outcomes.admits(row, to, full)
	if row == 0 { // an arm whose visits are all cut short has no edge
		room = room && int(ac.count) < ac.outcomes.maxEdges
	} else if to == end {
		room = true
	}
	if !room {
		ac.missed += count
		return 0
	}
	if row == 0 {
		row = ac.add(key)
	}
	return row
}

// find returns the row of an arm, or 0.
func (ac *actionCounts) find(key armKey) uint32 {
	for row := range ac.index.Candidates(ac.hash(key)) {
		if ac.arms.At(row).armKey == key {
			return row
		}
	}
	return 0
}

func (ac *actionCounts) add(key armKey) uint32 {
	ac.count++
	*ac.arms.Edit(ac.count) = arm{armKey: key}
	ac.index.Add(ac.hash(key), ac.count)
	return ac.count
}

func (ac *actionCounts) hash(key armKey) uint64 {
	return paged.Mix(ac.outcomes.hash(key.state, key.action) + uint64(key.half))
}

// actionStateBytes and grownBytes are the cost at the peak: the totals, their copies in
// a checkpoint, and the published advice beside the next.
const actionStateBytes = 900

func (ac *actionCounts) grownBytes() int64 {
	const armBytes, edgeBytes = 560, 110 // the last is beyond ml's
	return armBytes*int64(ac.count) + edgeBytes*int64(ac.outcomes.count) + ac.outcomes.grownBytes()
}
