package totals

import (
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// An Arm is an action in a state, in one fold of the episodes.
type Arm struct {
	ArmKey
	Visits float64 // that have finished; it does not fade
}

// ArmKey is the key of an [Arm].
type ArmKey struct {
	State  stateID
	Action transition.Action
	Fold   uint8
}

// CarryOver stands in place of a fold, for the arms that count a state's visits with no
// action once more, under the latest action before them.
const CarryOver = 2

func (k ArmKey) pack() uint64 { return paged.Mix(Ends{k.State, k.Action}.pack()) + uint64(k.Fold) }

func (k *ArmKey) code(c *paged.Codec) {
	c.Name(transition.States, &k.State)
	c.Name(transition.Actions, &k.Action)
	paged.Int(c, &k.Fold)
}

func (a *Arm) key() ArmKey    { return a.ArmKey }
func (a *Arm) reset(k ArmKey) { *a = Arm{ArmKey: k} }
func (a *Arm) empty() bool    { return a.Visits == 0 }

func (a *Arm) fits(shape Shape) bool {
	return a.State != end && int(a.State) <= shape.States && int(a.Action) <= shape.Actions && a.Fold <= CarryOver
}

// Merge adds another row.
func (a *Arm) Merge(other Arm) { a.Visits += other.Visits }

// Code saves or loads the row.
func (a *Arm) Code(c *paged.Codec) {
	a.code(c)
	c.Float(&a.Visits)
}

// Arms numbers the arms.
type Arms struct {
	Keyed[ArmKey, Arm, *Arm]
	learned ownArms // empty unless it is in a part
}

func (t *Arms) follow(namesake statistic, l *lead) {
	for whole := namesake.(*Arms); t.learned.Known() < whole.count; {
		a := whole.At(t.learned.Known() + 1)
		t.learned = append(t.learned, t.row(ArmKey{l.states.Own(a.State), l.actions.Own(a.Action), a.Fold}))
	}
}

// ownArms has a part's row for each of the whole's, from row 1.
type ownArms []uint32

func (a ownArms) Known() uint32 { return uint32(len(a)) }

func (a ownArms) Own(common uint32) uint32 {
	if common == 0 {
		return 0
	}
	return a[common-1]
}
