package totals

import (
	"maps"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/interval"
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// This file reads the totals of earlier page formats: see docs/store-format.md.

// inOrderOf lists the statistics that a format has in its header, in its order.
func inOrderOf(format int, declared []declaration) (ordered []declaration) {
	if format != 1 && format != 2 {
		return declared
	}
	for _, d := range declared {
		if d.since > format {
			continue
		}
		place := len(ordered)
		switch d.statistic.(type) {
		case *Edges, *TD, *Equations:
			ordered = append(ordered, d)
			continue
		case *Single[Recency, *Recency]:
			place = 0
		case *Waits:
			place-- // before the largest reward
		case joining, *LargestReward, *Single[Paid, *Paid], *Sample, *Arms, *Single[Amount, *Amount]:
		default:
			continue
		}
		if format == 2 {
			ordered = slices.Insert(ordered, place, d)
		}
	}
	return ordered
}

func keepTablesOfFormat1(tables map[uint8]paged.Pager) {
	const mcAccounts, mcPaidFromRewards = 16, 18
	maps.DeleteFunc(tables, func(id uint8, _ paged.Pager) bool {
		return !slices.Contains([]uint8{2, 8, 9, 10, 11, 16, 17, 24, 25, 32, 33, 34}, id)
	})
	if tables[mcAccounts] != nil { // it is read and dropped
		tables[mcPaidFromRewards] = new(paged.Table[Amount, *Amount])
	}
}

// migrate is for a tally that has Σwp and Σp² in place of Σwe and Σe².
func (t *Tally) migrate() {
	mean := t.Mean()
	t.EE = interval.Denoise(t.EE-2*mean*t.WE+mean*mean*t.WW, 1e-13*t.EE)
	t.WE -= mean * t.WW
}

// Migrate completes totals that were loaded from format 1, and restored.
// That format has no third moments and no waits, which start from here.
func (t *Totals) Migrate(states int, gamma float64, episodes uint64, progress transition.Progress) {
	completed := float64(progress.Completed)
	t.Recency.Sum = Recency{Total: completed, Heaviest: 1}
	// A cut guessed at the returns of the visits within a horizon before it.
	guessed := min(1, float64(progress.Cut)*min(1/(1-gamma), completed/float64(max(1, episodes)))/max(1, completed))
	for _, m := range t.Members {
		switch g := m.Group.(type) {
		case *Transitions:
			g.migrate()
		case *Returns:
			paid := max(0, completed-float64(m.Pending))
			g.Paid.Sum = Paid{paid, guessed * paid}
			for state := stateID(1); int(state) <= states && g.accounts.Holds(state); state++ {
				a := g.accounts.Edit(state)
				a.Guessed = guessed * a.W
			}
		}
	}
}

// migrate turns each state's sum of squared rewards into a mean and a spread.
func (t *Transitions) migrate() {
	largest := &t.Largest.Sum
	for row := uint32(1); row <= t.Edges.Len(); row++ {
		edge, fade := t.Edge(row)
		t.Rewards.Edit(edge.From).Mean += fade * edge.Reward
		w, fade := t.Edges.Landmarks.Of(row).Against(&largest.Landmark)
		largest.Total = fade*largest.Total + w*math.Abs(edge.Reward)
	}
	for state := stateID(1); t.Rewards.Holds(state); state++ {
		if m := t.Rewards.Edit(state); m.W > 0 {
			m.Mean /= m.W
			m.M2 = interval.Denoise(m.M2-m.W*m.Mean*m.Mean, 1e-13*m.M2)
		}
	}
}

// BalanceStarts fills in the starts of a model that was saved without them, as each
// state's visits less its arrivals. That holds only if nothing has faded or been cut short.
func (t *Totals) BalanceStarts(episodes transition.OpenEpisodes) {
	if t.Transitions == nil {
		return
	}
	whole := transition.Weight{Scale: 1}
	for row := uint32(1); row <= t.Transitions.Edges.Len(); row++ {
		edge := t.Transitions.Edges.At(row)
		t.Begin(edge.From, edge.W, whole)
		t.Begin(edge.To, -edge.W, whole)
	}
	for _, v := range episodes.OpenVisits() {
		t.Begin(v.From, v.Count, whole)
	}
}
