package totals

import (
	"math"
	"math/bits"
	"math/rand/v2"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// Actions counts transitions by action as well as by state.
type Actions struct {
	Arms Arms
	// Missed counts the visits for which the limits left no room.
	Missed Single[Amount, *Amount]
	// Outcomes counts transitions from arms to states. So each arm has waits of its
	// own, as it must: an action can change how long a visit takes, and how it ends.
	Outcomes Transitions

	step transition.Step // reused, to keep it off the heap
}

// NewActions returns empty counts.
func NewActions(config Config) *Actions { return &Actions{Outcomes: *NewTransitions(config)} }

// declare's sizes take in the published advice, beside the next.
func (a *Actions) declare(table uint8) []declaration {
	all := []declaration{{statistic: &a.Arms, table: table + 6, rowBytes: 560}, {statistic: &a.Missed}}
	for _, d := range a.Outcomes.declare(table) {
		d.arms = a
		switch d.statistic.(type) {
		case *Rewards:
			d.rowBytes = 900
		case *Edges:
			d.rowBytes = 260
		}
		all = append(all, d)
	}
	return all
}

// Copy returns counts that stay as they are until the lease is released.
func (a Actions) Copy(lease *paged.Lease) *Actions {
	detach(&a, lease)
	return &a
}

// Add counts a transition, and is told whether memory has run out.
func (a *Actions) Add(s *transition.Step, full bool) {
	a.step = *s
	for fold, count := range splitCount(&s.Visit, math.Float64bits(s.Coin)) {
		a.enter(ArmKey{s.From, s.Action, uint8(fold)}, count, full)
	}
	if s.Action == transition.NoAction && s.Earlier != transition.NoAction {
		a.step.Timed = false // its waits are of no use
		a.enter(ArmKey{s.From, s.Earlier, CarryOver}, s.Count, full)
	}
}

// enter counts the step at hand for an arm.
func (a *Actions) enter(key ArmKey, count float64, full bool) {
	if row := a.admit(key, a.step.To, count, full); row != 0 {
		a.Arms.Edit(row).Visits += count
		a.step.From, a.step.Count = row, count
		a.Outcomes.Add(&a.step)
	}
}

// Censor keeps what is known of a visit that was cut short.
func (a *Actions) Censor(v *transition.Visit, full bool) {
	if !a.Outcomes.Waits.Watched {
		return
	}
	a.step.Visit = *v
	for fold, count := range splitCount(v, uint64(v.Start)^uint64(v.From)<<32) {
		if row := a.admit(ArmKey{v.From, v.Action, uint8(fold)}, end, count, full); row != 0 {
			a.step.From, a.step.Count = row, count
			a.Outcomes.Censor(&a.step.Visit)
		}
	}
}

// splitCount deals out by fair coins the visits that one record stands for. Equal
// parts would make each fold a copy of the other, and no check on it.
func splitCount(v *transition.Visit, seed uint64) (folds [2]float64) {
	const coins = 64
	whole := math.Floor(v.Count)
	switch {
	case v.Count < 2, v.Group != 0: // a unit is all in one fold
		whole = 0
	case whole <= coins:
		folds[0] = float64(bits.OnesCount64(paged.Mix(seed) >> (coins - int(whole))))
	default:
		z := rand.New(rand.NewPCG(paged.Mix(seed), seed)).NormFloat64()
		folds[0] = min(max(math.Round((whole+z*math.Sqrt(whole))/2), 0), whole)
	}
	folds[1] = whole - folds[0]
	folds[v.Fold] += v.Count - whole
	return folds
}

// admit returns the row of an arm, or 0 if there is nothing to count or no room
// for it. The records are not refused for that, since they still count by state.
func (a *Actions) admit(key ArmKey, to stateID, count float64, full bool) uint32 {
	if count == 0 {
		return 0
	}
	row := a.Arms.find(key)
	room := a.Outcomes.Admits(row, to, full)
	if row == 0 { // an arm whose visits are all cut short has no edge
		room = room && int(a.Arms.Len()) < a.Outcomes.maxEdges
	} else if to == end {
		room = true
	}
	if !room {
		a.Missed.Sum += Amount(count)
		return 0
	} else if row == 0 {
		row = a.Arms.row(key)
	}
	return row
}

// spellOut makes a codec write the arms themselves, since each part numbers them in its own way.
func (a *Actions) spellOut(c *paged.Codec) (undo func()) {
	var key ArmKey
	return c.Redefine(transition.Sources, func(row *uint32) {
		if !c.Reads() {
			key = a.Arms.Get(*row).ArmKey
		}
		key.code(c)
		switch {
		case !c.Reads():
		case key.State != end && c.Require(key.Fold <= CarryOver):
			*row = a.Arms.row(key)
		default:
			*row = 0
		}
	})
}
