package forecast

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/valued-project/valued/online/internal/prefix"
)

// gaps tells the chance that a silence is broken within a window, from its state and length.
// The chain cannot: unless silence ends episodes, it expects every one to go on.
type gaps struct {
	byState map[uint32]survivalCurve
	pooled  survivalCurve
	window  int64
	// longest is the longest wait after which the log can have shown a whole window.
	longest int64
}

// gap is the silence after one event.
type gap struct {
	length int64
	weight float64
	broken bool
}

// newGaps returns nil if no episode has a second event.
func newGaps(c Config, s Sample, window int64) *gaps {
	const leastWeight = 1e-100 // so that no hazard is 0/0
	var all []gap
	byState := make(map[uint32][]gap)
	for i := range s.Episodes {
		e := &s.Episodes[i]
		for j := range e.visits() {
			g := gap{e.silence(j), max(leastWeight, c.weight(s.Now-e.Events[j].Time)), j+1 < len(e.Events)}
			if !g.broken && e.Ending == prefix.Idle {
				g.length = math.MaxInt64
			}
			state := e.Events[j].State
			all, byState[state] = append(all, g), append(byState[state], g)
		}
	}
	if !slices.ContainsFunc(all, func(g gap) bool { return g.broken }) {
		return nil
	}
	g := &gaps{make(map[uint32]survivalCurve), newSurvivalCurve(all), window, max(0, s.span()-window)}
	for state, own := range byState {
		g.byState[state] = newSurvivalCurve(own)
	}
	return g
}

// chance draws the estimate of a state that is rare or new toward that of all states. Where
// few silences have lasted so long, it is drawn toward 0.
func (g *gaps) chance(state uint32, wait int64) float64 {
	from := min(wait, g.longest)
	to := from + g.window
	if from == 0 {
		from = -1 // another event may come at the same instant
	}
	own, prior := g.byState[state], 0.0
	if len(own) == 0 || own.known(-1, g.window) < minToCorrect {
		prior = g.pooled.chance(from, to, 0)
	}
	return own.chance(from, to, prior)
}

// survivalCurve is Kaplan and Meier's estimate (1958). It has a step before any gap has
// ended, and one for each length.
type survivalCurve []survivalStep

type survivalStep struct {
	length   int64
	survival float64
	// broken counts the gaps that an event had ended by then, and longer those that went on.
	broken, longer int32
}

func newSurvivalCurve(all []gap) survivalCurve {
	slices.SortStableFunc(all, func(a, b gap) int { return cmp.Compare(a.length, b.length) })
	atRisk := make([]float64, len(all)+1)
	for i, g := range slices.Backward(all) {
		atRisk[i] = atRisk[i+1] + g.weight
	}
	step := survivalStep{length: math.MinInt64, survival: 1, longer: int32(len(all))}
	curve := survivalCurve{step}
	for i := 0; i < len(all); {
		risk, broken := atRisk[i], 0.0
		for step.length = all[i].length; i < len(all) && all[i].length == step.length; i++ {
			step.longer--
			if all[i].broken {
				step.broken, broken = step.broken+1, broken+all[i].weight
			}
		}
		step.survival *= max(0, 1-broken/risk)
		curve = append(curve, step)
	}
	return curve
}

func (c survivalCurve) at(length int64) survivalStep {
	return c[sort.Search(len(c), func(i int) bool { return c[i].length > length })-1]
}

// known counts the gaps longer than from of which it is known whether they were broken by to.
func (c survivalCurve) known(from, to int64) float64 {
	end := c.at(to)
	return float64(end.broken - c.at(from).broken + end.longer)
}

// chance is that of a gap longer than from being broken by to. The prior counts as one
// more gap whose outcome is known.
func (c survivalCurve) chance(from, to int64, prior float64) float64 {
	if len(c) == 0 || c.at(from).survival == 0 {
		return prior
	}
	known := c.known(from, to)
	return (known*(1-c.at(to).survival/c.at(from).survival) + prior) / (known + 1)
}
