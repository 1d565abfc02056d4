package boost

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

const (
	// maxBins lets a set of bins be one word.
	maxBins = 64
	// A category has a level of its own if it is in minGroups groups, and among the commonest.
	// The others share level 0.
	maxLevels, minGroups = 8192, 3
)

// binned is an input as trees see it: the numbers' bins, the counts, and then the
// categories' levels.
type binned [MaxColumns]uint8

// encoder turns inputs into what terms and trees read. It leaves out the columns that
// never varied.
type encoder struct {
	numbers    []number
	counts     []int
	categories []category
}

type number struct {
	column                     int
	low, high, mean, inverseSD float64
	// edges are the lowest values of the bins, at quantiles. Bin 0 is for missing values.
	edges [maxBins]float64
}

type category struct {
	column int
	levels map[uint32]uint16
}

func newEncoder(rows []Row) (e encoder) {
	if len(rows) == 0 {
		return e
	}
	for column := range rows[0].Numbers {
		if n, varies := newNumber(rows, column); varies {
			e.numbers = append(e.numbers, n)
		}
	}
	for column, first := range rows[0].Counts {
		for i := range rows {
			if rows[i].Counts[column] != first {
				e.counts = append(e.counts, column)
				break
			}
		}
	}
	for column := range rows[0].Categories {
		if c, varies := newCategory(rows, column); varies || column == 0 {
			e.categories = append(e.categories, c)
		}
	}
	return e
}

func newNumber(rows []Row, column int) (n number, varies bool) {
	const enough = 4096 // values, to place the edges by
	n = number{column: column, low: math.Inf(1), high: math.Inf(-1)}
	var count, squares float64
	var values []float64
	stride := 1 + len(rows)/enough
	for i := range rows {
		x := rows[i].Numbers[column]
		if math.IsNaN(x) || rows[i].Weight == 0 {
			continue
		}
		if int(count)%stride == 0 {
			values = append(values, x)
		}
		count++
		off := x - n.mean
		n.mean += off / count
		squares += off * (x - n.mean)
		n.low, n.high = min(n.low, x), max(n.high, x)
	}
	if !(squares > 0) {
		return n, false
	}
	n.inverseSD = math.Sqrt(count / squares)

	slices.Sort(values)
	n.edges[1] = math.Inf(-1)
	for bin := 2; bin < maxBins; bin++ {
		// Each bin takes its share of what is left, and all that is tied with it.
		taken := len(values) / (maxBins - bin + 1)
		for taken < len(values) && (taken == 0 || values[taken] == values[taken-1]) {
			taken++
		}
		values, n.edges[bin] = values[taken:], math.Inf(1)
		if len(values) > 0 {
			n.edges[bin] = values[0]
		}
	}
	return n, true
}

// standardise does not extrapolate, and takes a missing value for the mean.
func (n *number) standardise(x float64) float64 {
	switch {
	case x < n.low:
		x = n.low
	case x > n.high:
		x = n.high
	case math.IsNaN(x):
		return 0
	}
	return (x - n.mean) * n.inverseSD
}

// bin is a binary search with no branch to mispredict.
func (n *number) bin(x float64) uint8 {
	var bin uint8
	for step := uint8(maxBins / 2); step > 0; step /= 2 {
		var reached uint8
		if x >= n.edges[(bin+step)%maxBins] {
			reached = 1
		}
		bin += step & -reached
	}
	return bin
}

// newCategory counts groups. A group's number of rows may tell of its outcome, and would
// then leak into which categories have levels.
func newCategory(rows []Row, column int) (c category, varies bool) {
	type tally struct{ groups, latest int }
	tallies := make(map[uint32]tally)
	for i := range rows {
		key, group := rows[i].Categories[column], rows[i].Group
		if i > 0 && key == rows[i-1].Categories[column] && group == rows[i-1].Group {
			continue
		}
		if t := tallies[key]; t.groups == 0 || t.latest != group {
			tallies[key] = tally{t.groups + 1, group}
		}
	}
	distinct := len(tallies)
	maps.DeleteFunc(tallies, func(_ uint32, t tally) bool { return t.groups < minGroups })
	keys := slices.SortedFunc(maps.Keys(tallies), func(a, b uint32) int {
		return cmp.Or(tallies[b].groups-tallies[a].groups, cmp.Compare(a, b))
	})
	c = category{column, make(map[uint32]uint16)}
	for i, key := range keys[:min(len(keys), maxLevels-1)] {
		c.levels[key] = uint16(i + 1)
	}
	return c, distinct > 1 && len(keys) > 0
}

// common pools all but the commonest levels, so that they fit the bins.
func common(level uint16) uint8 {
	if level >= maxBins {
		return 0
	}
	return uint8(level)
}

func (e *encoder) level(in *Input, levels []uint16) {
	for j, c := range e.categories {
		levels[j] = c.levels[in.Categories[c.column]]
	}
}

// ordered is the number of binned columns whose bins have an order.
func (e *encoder) ordered() int { return len(e.numbers) + len(e.counts) }

func (e *encoder) bin(in *Input, levels []uint16, bins *binned) {
	for j := range e.numbers {
		bins[j] = e.numbers[j].bin(in.Numbers[e.numbers[j].column])
	}
	for j, column := range e.counts {
		bins[len(e.numbers)+j] = min(in.Counts[column], maxBins-1)
	}
	for j := range e.categories {
		bins[e.ordered()+j] = common(levels[j])
	}
}
