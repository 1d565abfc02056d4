package estimator

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// Q takes an action's whole effect to be in its visit's reward and next state. If a coupon
// lowers the sum of a later order, and the order's state does not say so, then every action
// gets the mean order, and the advice is wrong with no sign of it in ml or mc.

// sequel stands in place of a half, for the arms that count a state's visits with no
// action once more, under the latest action before them.
const sequel = 2

// aftermath describes reward + γ v(next) over the visits of a sequel.
type aftermath struct{ samples, mean, variance float64 }

func (b *processBuilder) aftermath(row uint32) aftermath {
	worth := func(to stateID) float64 {
		if int(to) > b.ml.states {
			return 0
		}
		return b.gamma * b.ml.values[to]
	}
	var onward float64
	for _, ed := range b.edges.of(row) {
		onward += ed.chance * worth(ed.to)
	}
	s := b.summary(row)
	a := aftermath{s.samples, s.reward + onward, s.variance}
	for _, ed := range b.edges.of(row) {
		d := worth(ed.to) - onward
		a.variance += ed.chance*d*d + 2*ed.paid*d
	}
	return a
}

// checkSequels returns a caveat if some state's worth depends on the action before it
// by more than chance explains. It holds each sequel against its state's busiest.
func (b *processBuilder) checkSequels(arms grouped[uint32], names [][]byte) (caveat string) {
	var compared, most float64
	var worst []byte
	var sequels []aftermath
	for state, name := range names {
		sequels = sequels[:0]
		for _, row := range arms.of(uint32(state)) {
			if b.arms[row].half == sequel && b.summary(row).samples >= minClusters {
				sequels = append(sequels, b.aftermath(row))
			}
		}
		slices.SortFunc(sequels, func(x, y aftermath) int {
			return cmp.Or(cmp.Compare(y.samples, x.samples), cmp.Compare(x.mean, y.mean))
		})
		var unfinished float64
		if done := b.ml.completions.of(stateID(state)); done != nil {
			unfinished = done.rewards.count()
		}
		for i := 1; i < len(sequels); i++ {
			compared++
			if sigmas := sequels[i].sigmasFrom(sequels[0], unfinished); sigmas > most {
				most, worst = sigmas, name
			}
		}
	}
	if most <= alarmingSigmas(compared) {
		return ""
	}
	return fmt.Sprintf("what %q is worth depends on the action before it, so the state must say which that was", worst)
}

// sigmasFrom gives both the larger variance, since the other may have missed a rare reward.
// It excuses what the state's unfinished visits could explain, if all were the lesser's.
func (a aftermath) sigmasFrom(busiest aftermath, unfinished float64) float64 {
	variance := max(a.variance, busiest.variance, 0)
	excused := (unfinished/(unfinished+a.samples) + 1e-6) * (max(math.Abs(a.mean), math.Abs(busiest.mean)) + 2*math.Sqrt(variance))
	return (math.Abs(a.mean-busiest.mean) - excused) / math.Sqrt(variance/a.samples+variance/busiest.samples)
}
