package policy

import (
	"cmp"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/totals"
)

// Q takes an action's whole effect to be in its visit's reward and next state. If a coupon
// lowers the sum of a later order, and the order's state does not say so, then every action
// gets the mean order, and the advice is wrong with no sign of it in ml or mc.

// armReturn describes reward + γ v(next) over the visits of a [totals.CarryOver] arm.
type armReturn struct{ samples, mean, variance float64 }

func (b *processBuilder) armReturn(row uint32) armReturn {
	worth := func(to stateID) float64 {
		if int(to) > b.ml.States {
			return 0
		}
		return b.gamma * b.ml.Values[to]
	}
	var onward float64
	for _, ed := range b.edges.of(row) {
		onward += ed.chance * worth(ed.to)
	}
	s := b.summary(row)
	a := armReturn{s.samples, s.reward + onward, s.variance}
	for _, ed := range b.edges.of(row) {
		d := worth(ed.to) - onward
		a.variance += ed.chance*d*d + 2*ed.paid*d
	}
	return a
}

// testCarryOver returns a state whose worth depends on the action before it by more than
// chance explains, or else the end. It holds each of a state's arms against its busiest.
func (b *processBuilder) testCarryOver(arms grouped[uint32], states int) (worst stateID) {
	var compared, most float64
	var carried []armReturn
	for state := range stateID(states) {
		carried = carried[:0]
		for _, row := range arms.of(state) {
			if b.arms[row].Fold == totals.CarryOver && b.summary(row).samples >= interval.NearNormal {
				carried = append(carried, b.armReturn(row))
			}
		}
		slices.SortFunc(carried, func(x, y armReturn) int {
			return cmp.Or(cmp.Compare(y.samples, x.samples), cmp.Compare(x.mean, y.mean))
		})
		var unfinished float64
		if done := b.ml.Completions.Of(state); done != nil {
			unfinished = done.Rewards.Count()
		}
		for i := 1; i < len(carried); i++ {
			compared++
			if sigmas := carried[i].sigmasFrom(carried[0], unfinished); sigmas > most {
				most, worst = sigmas, state
			}
		}
	}
	if most <= interval.AlarmingSigmas(compared) {
		return end
	}
	return worst
}

// sigmasFrom gives both the larger variance, since the other may have missed a rare reward.
// It excuses what the state's unfinished visits could explain, if all were the lesser's.
func (a armReturn) sigmasFrom(busiest armReturn, unfinished float64) float64 {
	variance := max(a.variance, busiest.variance, 0)
	excused := (unfinished/(unfinished+a.samples) + 1e-6) * (max(math.Abs(a.mean), math.Abs(busiest.mean)) + 2*math.Sqrt(variance))
	return (math.Abs(a.mean-busiest.mean) - excused) / math.Sqrt(variance/a.samples+variance/busiest.samples)
}
