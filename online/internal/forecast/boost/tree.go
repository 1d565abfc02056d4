package boost

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
)

const (
	depth  = 4
	leaves = 1 << depth

	learningRate = 0.1
	// patience is how many trees in a row may gain nothing.
	patience = 12
	// Each tree sees half of the rows or about so many (Friedman, 2002), and half of the
	// columns unless they are few.
	rowsPerTree, fewColumns = 8192, 12
	// leafPenalty is the ridge penalty on a leaf, and the least that it holds, in rows.
	leafPenalty = 20
)

// tree is complete, and laid out as a heap from node 1. A node that is not split sends
// everything left.
type tree struct {
	columns [leaves]uint8
	right   [leaves]uint64 // the set of bins that go right
	values  [leaves]float64
}

func (t *tree) child(node uint, bins *binned) uint {
	node %= leaves // this and the others spare the checks of bounds
	return 2*node + uint(t.right[node]>>(bins[t.columns[node]%MaxColumns]%maxBins)&1)
}

func (t *tree) predict(bins *binned) float64 {
	return t.values[t.child(t.child(t.child(t.child(1, bins), bins), bins), bins)%leaves]
}

// fitTrees adds the number of trees that gains most on the folds that were held out, and
// returns what has then been learnt of each row without its fold.
func (t *training) fitTrees(ctx context.Context, m *Model, maxTrees int) ([]float64, error) {
	learnt := func(l *learner) []float64 { return l.learnt }
	before, gradient := t.heldOut(learnt), t.heldOut(func(l *learner) []float64 { return l.gradient })
	g := newGrower(t)
	best, count := before, 0
	var gained, most float64
	for round := 1; round <= min(maxTrees, count+patience); round++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		for k := range Folds {
			gained += t.add(k, g.grow(k))
		}
		if gained > most {
			best, count, most = t.heldOut(learnt), round, gained
		}
	}
	if !t.significant(1, func(i int) float64 { return gain(gradient[i], t.rows[i].hessian(), best[i]-before[i]) }) {
		return before, nil
	}
	for range count {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		tree := g.grow(Folds)
		t.add(Folds, tree)
		m.trees = append(m.trees, *tree)
	}
	return best, nil
}

// add gives a tree to the learner without a fold, and returns the gain on that fold.
func (t *training) add(fold int, tree *tree) (gained float64) {
	l := &t.learners[fold]
	for i := range t.rows {
		step := tree.predict(&t.bins[i])
		l.learnt[i] += step
		if r := &t.rows[i]; int(r.fold) == fold {
			gained += gain(l.gradient[i], r.hessian(), step)
		}
	}
	t.refresh(l)
	return gained
}

// sums are those of some rows' gradients and hessians.
type sums struct{ g, h float64 }

func (s sums) plus(o sums) sums  { return sums{s.g + o.g, s.h + o.h} }
func (s sums) minus(o sums) sums { return sums{s.g - o.g, s.h - o.h} }

// histogram has a node's sums for each bin of one column.
type histogram [maxBins]sums

// grower grows trees from histograms, and keeps its buffers from one to the next.
type grower struct {
	*training
	random     *rand.Rand
	penalty    float64
	variance   float64 // of the drawn rows' residuals
	columns    []uint8
	drawn      []drawnRow
	histograms [leaves][]histogram // by node, and by place in columns
}

type drawnRow struct {
	sums
	bins *binned
}

func newGrower(t *training) *grower {
	g := &grower{training: t, random: rand.New(rand.NewPCG(1, 2)), penalty: leafPenalty * t.rowHessian}
	for column := range t.encoder.ordered() + len(t.encoder.categories) {
		g.columns = append(g.columns, uint8(column))
	}
	for node := range g.histograms {
		g.histograms[node] = make([]histogram, max(len(g.columns)/2, min(len(g.columns), fewColumns)))
	}
	return g
}

// grow fits a tree to the residuals outside a fold.
func (g *grower) grow(fold int) *tree {
	g.random.Shuffle(len(g.columns), func(i, j int) { g.columns[i], g.columns[j] = g.columns[j], g.columns[i] })
	g.drawn = g.drawn[:0]
	var total sums
	var squares float64
	stride := max(2, len(g.rows)/rowsPerTree)
	for from := 0; from < len(g.rows); from += stride {
		if i := from + g.random.IntN(stride); i < len(g.rows) && int(g.rows[i].fold) != fold {
			row := drawnRow{sums{g.learners[fold].gradient[i], g.rows[i].hessian()}, &g.bins[i]}
			g.drawn, total = append(g.drawn, row), total.plus(row.sums)
			squares += row.g * row.g
		}
	}
	g.variance = squares / (total.h + g.penalty)
	t := new(tree)
	g.count(1, g.drawn)
	g.split(t, 1, g.drawn, total)
	return t
}

// count fills a node's histograms.
func (g *grower) count(node uint, rows []drawnRow) {
	histograms := g.histograms[node]
	clear(histograms)
	for _, row := range rows {
		for j, column := range g.columns[:len(histograms)] {
			bin := &histograms[j][row.bins[column%MaxColumns]%maxBins]
			*bin = bin.plus(row.sums)
		}
	}
}

// split grows the tree from a node whose histograms are filled.
func (g *grower) split(t *tree, node uint, rows []drawnRow, total sums) {
	if node >= leaves {
		t.values[node-leaves] = learningRate * total.g / (total.h + g.penalty)
		return
	}
	best := cut{score: g.score(total)}
	for j := range g.histograms[node] {
		if c := g.bestCut(&g.histograms[node][j], int(g.columns[j]) < g.encoder.ordered(), total); c.score > best.score {
			best, t.columns[node], t.right[node] = c, g.columns[j], c.bins
		}
	}
	var lefts int
	for i := range rows {
		if t.child(node, rows[i].bins) == 2*node {
			rows[i], rows[lefts] = rows[lefts], rows[i]
			lefts++
		}
	}
	sides := [2][]drawnRow{rows[:lefts], rows[lefts:]}
	if 2*node < leaves {
		// The larger side's histograms are what the smaller leaves of its parent's.
		var smaller uint
		if len(sides[1]) < len(sides[0]) {
			smaller = 1
		}
		g.count(2*node+smaller, sides[smaller])
		counted, other := g.histograms[2*node+smaller], g.histograms[2*node+1-smaller]
		for j := range other {
			for bin, all := range &g.histograms[node][j] {
				other[j][bin] = all.minus(counted[j][bin])
			}
		}
	}
	g.split(t, 2*node, sides[0], total.minus(best.sums))
	g.split(t, 2*node+1, sides[1], best.sums)
}

// cut is a set of bins to send right, with their sums.
type cut struct {
	sums
	bins  uint64
	score float64
}

// score is what a leaf gains.
func (g *grower) score(s sums) float64 { return s.g * s.g / (s.h + g.penalty) }

// bestCut tries each prefix of the bins. Levels are first put in the order of their
// means, since the best set is then a prefix (Fisher, 1958).
func (g *grower) bestCut(h *histogram, ordered bool, total sums) (best cut) {
	order := make([]uint8, 0, maxBins)
	for bin := range uint8(maxBins) {
		if ordered || h[bin].h >= g.penalty {
			order = append(order, bin)
		}
	}
	if !ordered {
		slices.SortFunc(order, func(a, b uint8) int { return cmp.Compare(h[a].g*h[b].h, h[b].g*h[a].h) })
	}
	var c cut
	for _, bin := range order {
		c.sums, c.bins = c.plus(h[bin]), c.bins|1<<bin
		if h[bin].h == 0 || c.h < g.penalty || total.h-c.h < g.penalty {
			continue
		}
		c.score = g.score(c.sums) + g.score(total.minus(c.sums))
		if c.score > best.score {
			best = c
		}
	}
	if !ordered {
		// A set of levels has more ways to fit noise than a threshold has.
		best.score -= float64(max(0, len(order)-2)) * g.variance
	}
	return best
}
