package forecast

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"sort"

	"github.com/valued-project/valued/online/internal/forecast/boost"
	"github.com/valued-project/valued/online/internal/prefix"
)

const (
	// A band keeps the quantiles at (i + ½) / levels, among which are p10, p50 and p90.
	levels = 105
	// minBand is the fewest rows in a band, unless there is only one.
	minBand = 200
	// Outcomes of no more than so many values, such as 0 and a price, are discrete.
	fewValues = 32
	// leastScale bounds how far outcomes shrink with their forecast.
	leastScale = 0.25
)

// spread tells how outcomes lie about a forecast: as they did about like forecasts, made
// without their episodes. Common cells have bands of their own, and the others use all rows.
type spread struct {
	own       map[cell][]band
	shared    []band
	low, high float64
	discrete  bool
}

// cell sets apart forecasts that may be equal, yet differ in how sure they are.
type cell struct {
	state   uint32
	waiting bool
}

// band has the outcomes of a range of forecasts, moved to where they would lie about its mean.
type band struct {
	lowest, mean, highest float64
	quantiles             [levels]float64
}

// newSpread completes each censored outcome by a draw from the spread at the moment when
// its episode was last watched, and repeats that until the spread is nearly self-consistent
// (Efron, 1967). For plain times that is Kaplan and Meier's estimate; it also serves for rewards.
func newSpread(rows []boost.Row, examples []example, forecasts []float64) *spread {
	const rounds = 6
	s := &spread{own: make(map[cell][]band)}
	outcomes, values := make([]float64, len(rows)), make(map[float32]bool)
	var all, censored []int
	for i := range rows {
		outcomes[i] = rows[i].Seen + rows[i].Discount*forecasts[rows[i].Rest]
		switch e := examples[i]; {
		case rows[i].Weight == 0:
			continue
		case e.discount > 0 || e.pending > 0:
			censored = append(censored, i)
		case len(values) <= fewValues:
			values[prefix.Narrow(e.seen)] = true
		}
		all = append(all, i)
	}
	s.discrete = len(values) <= fewValues && 4*len(values) < len(all)-len(censored)

	slices.SortFunc(all, func(a, b int) int { return cmp.Or(cmp.Compare(forecasts[a], forecasts[b]), a-b) })
	byCell := make(map[cell][]member)
	members := make([]member, len(all))
	for j, i := range all {
		members[j] = member{row: i, forecast: forecasts[i], weight: rows[i].Weight}
		byCell[examples[i].cell] = append(byCell[examples[i].cell], members[j])
	}
	var tallies []tally
	s.shared, tallies = divide(members, tallies)
	for c, members := range byCell {
		if len(members) >= minBand {
			s.own[c], tallies = divide(members, tallies)
		}
	}

	random := rand.New(rand.NewPCG(5, 6))
	for round := 0; ; round++ {
		s.low, s.high = slices.Min(outcomes), slices.Max(outcomes)
		for _, t := range tallies {
			s.count(t, outcomes)
		}
		if round == rounds || len(censored) == 0 {
			return s
		}
		for _, i := range censored {
			e, end := examples[i], rows[i].Rest
			outcomes[i] = e.seen
			if random.Float64() < e.alive {
				outcomes[i] = e.mean(1, s.about(examples[end].cell, forecasts[end]).quantile(random.Float64()))
			}
		}
	}
}

// tally is a band with its rows.
type tally struct {
	*band
	members []member
	weight  float64
}

type member struct {
	row                       int
	forecast, outcome, weight float64
}

// divide makes bands of members that are in the order of their forecasts, and appends their
// tallies. With more rows, bands grow both in number and in size. Equal forecasts share one.
func divide(ordered []member, tallies []tally) ([]band, []tally) {
	size := max(minBand, int(math.Pow(float64(len(ordered)), 2.0/3)))
	bands := make([]band, 0, len(ordered)/size+1)
	for len(ordered) > 0 {
		n := size
		for n < len(ordered) && ordered[n].forecast == ordered[n-1].forecast {
			n++
		}
		if len(ordered)-n < size {
			n = len(ordered)
		}
		bands = append(bands, band{lowest: ordered[0].forecast, highest: ordered[n-1].forecast})
		t := tally{band: &bands[len(bands)-1], members: ordered[:n]}
		for _, m := range t.members {
			t.weight += m.weight
			t.mean += (m.forecast - t.mean) * (m.weight / t.weight)
		}
		tallies, ordered = append(tallies, t), ordered[n:]
	}
	return bands, tallies
}

// count sets a band's quantiles.
func (s *spread) count(t tally, outcomes []float64) {
	for j := range t.members {
		m := &t.members[j]
		m.outcome = outcomes[m.row]
		if m.outcome != 0 {
			scale, shift := s.move(t.band, m.forecast)
			m.outcome = (m.outcome - shift) / scale
		}
	}
	slices.SortFunc(t.members, func(a, b member) int { return cmp.Compare(a.outcome, b.outcome) })
	var level int
	var below float64
	for _, m := range t.members {
		below += m.weight
		for ; level < levels && (float64(level)+0.5)/levels*t.weight <= below; level++ {
			t.quantiles[level] = m.outcome
		}
	}
}

// move takes an outcome about a band's mean to one about a forecast. Outcomes of one sign
// are scaled, and others shifted. Discrete ones stay, and so does 0.
func (s *spread) move(b *band, forecast float64) (scale, shift float64) {
	switch {
	case s.discrete:
		return 1, 0
	case s.low >= 0 && b.mean > 0, s.high <= 0 && b.mean < 0:
		return max(leastScale, forecast/b.mean), 0
	}
	return 1, forecast - b.mean
}

// distribution is the spread about one forecast.
type distribution struct {
	*band
	scale, shift, low, high float64
	// share is the chance that the outcome is one of these. Otherwise it is 0.
	share float64
}

func (s *spread) about(c cell, forecast float64) distribution {
	bands := s.own[c]
	if bands == nil {
		bands = s.shared
	}
	i := sort.Search(len(bands)-1, func(i int) bool { return bands[i].highest >= forecast })
	if i > 0 && forecast-bands[i-1].highest < bands[i].lowest-forecast {
		i--
	}
	d := distribution{band: &bands[i], low: s.low, high: s.high, share: 1}
	d.scale, d.shift = s.move(d.band, forecast)
	if (s.low == 0 || s.high == 0) && d.mean != 0 {
		// A forecast far below its band's is of an outcome that is mostly nothing, not of a small one.
		d.share = min(max(forecast/d.mean/leastScale, 0), 1)
	}
	if forecast < s.low || forecast > s.high { // the sample knows no bounds for such a state
		d.low, d.high = math.Inf(-1), math.Inf(1)
	}
	return d
}

func (d distribution) at(level int) float64 {
	if d.quantiles[level] == 0 {
		return 0
	}
	return min(max(d.scale*d.quantiles[level]+d.shift, d.low), d.high)
}

func (d distribution) quantile(p float64) float64 { return d.at(min(int(p*levels), levels-1)) }

// orZero is a quantile of an outcome that has this distribution with some chance, and is
// otherwise 0.
func (d distribution) orZero(chance, p float64) float64 {
	chance *= d.share
	if p < chance && d.quantile(p/chance) < 0 {
		return d.quantile(p / chance)
	}
	if 1-p < chance {
		return max(0, d.quantile(1-(1-p)/chance))
	}
	return 0
}

// exceeds is the chance of an outcome above x, which is not negative.
func (d distribution) exceeds(x float64) float64 {
	i := sort.Search(levels, func(level int) bool { return d.at(level) > x })
	if i == 0 || i == levels {
		return d.share * (1 - float64(i)/levels)
	}
	from, to := d.at(i-1), d.at(i)
	return d.share * (1 - (float64(i)-0.5+(x-from)/(to-from))/levels)
}
