package survival

import (
	"maps"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
)

// AnyOnward stands for every outcome but Ended.
const AnyOnward = -1

// Lengths is the distribution of some waits, in seconds. Its chances need not add up to 1.
type Lengths []piece

// piece spreads a chance evenly from one length to another, which may be the same.
type piece struct {
	from, to float64
	chance   float64
	running  float64 // with those of the earlier pieces
}

func (l Lengths) with(from, to, chance float64) Lengths {
	if !(chance > 0) {
		return l
	}
	return append(l, piece{from, to, chance, l.Chance() + chance})
}

// Lengths returns the waits that end in an outcome, on a fitted curve of elapsed time.
func (c *Curve) Lengths(outcome int) (l Lengths) {
	chances, surviving := make([]float64, len(c.bands)), 1.0
	for i := range c.bands {
		chances[i] = surviving * c.bands[i].hazard
		surviving -= chances[i]
	}
	density := func(i int) float64 {
		if i < 0 || i >= len(chances) {
			return 0
		}
		from, to := c.span(i)
		return chances[i] / (to - from)
	}
	for i := range c.bands {
		// A band that stands out from both neighbours holds a fixed wait, such as a timer's.
		const standsOut = 1.5
		smooth := 1.0
		if around := max(density(i-1), density(i+1)); density(i) > standsOut*around {
			smooth = around / density(i)
		}
		from, to := c.span(i)
		l = l.withBand(from/1e6, to/1e6, c.bands[i].reward, chances[i]*c.bands[i].share(outcome), smooth)
	}
	return l
}

func (b *band) share(outcome int) float64 {
	if outcome == AnyOnward {
		return floats.Sum(b.outcomes[min(WentOn, len(b.outcomes)):])
	} else if outcome < len(b.outcomes) {
		return b.outcomes[outcome]
	}
	return 0
}

// withBand spreads the smooth share of a band's waits over it, and puts the rest at one
// length. Their mean stays as it was.
func (l Lengths) withBand(from, to, mean, chance, smooth float64) Lengths {
	mean = min(max(mean, from), to)
	if smooth < 1 {
		fixed := min(max((mean-smooth*(from+to)/2)/(1-smooth), from), to)
		return l.with(from, to, smooth*chance).with(fixed, fixed, (1-smooth)*chance)
	}
	// The density is a straight line, in steps. A mean near an edge narrows the band.
	const steps = 4
	from, to = max(from, to-3*(to-mean)), min(to, from+3*(mean-from))
	if !(to > from) {
		return l.with(mean, mean, chance)
	}
	width, slope := (to-from)/steps, 12*((mean-from)/(to-from)-0.5)/(1-1.0/(steps*steps))
	for i := range steps {
		l = l.with(from+float64(i)*width, from+float64(i+1)*width, chance/steps*(1+slope*((float64(i)+0.5)/steps-0.5)))
	}
	return l
}

// Shape pools the shapes of some distributions, each in units of its own mean.
func Shape(all []Lengths) (pooled Lengths) {
	const perDoubling = 16
	chances := make(map[int]float64) // by bin
	for _, l := range all {
		mean := l.Moment(1)
		for i := 0; i < len(l) && mean > 0; i++ {
			const shortest = 1e-9
			middle := max(shortest, (l[i].from+l[i].to)/2/mean)
			chances[int(math.Floor(perDoubling*math.Log2(middle)))] += l[i].chance / l.Chance()
		}
	}
	for _, bin := range slices.Sorted(maps.Keys(chances)) {
		pooled = pooled.with(math.Exp2(float64(bin)/perDoubling), math.Exp2(float64(bin+1)/perDoubling), chances[bin])
	}
	return pooled
}

// Horizon is the length, in seconds, past which waits are extrapolated.
func (c *Curve) Horizon() float64 {
	if c.horizon >= len(c.bands) {
		return math.Inf(1)
	}
	return start(c.horizon) / 1e6
}

// Reached is how many waits were seen to last about so many microseconds, or longer.
func (c *Curve) Reached(age int64) float64 {
	i, share := c.locate(age)
	if i >= len(c.bands) {
		return c.timedOut.Count()
	}
	b := &c.bands[i]
	if b.atRisk.W == 0 {
		return 0
	}
	return b.atRisk.Count() * (1 - share*(b.left.W+b.censored.W)/b.atRisk.W)
}

// Chance is that of all the waits together.
func (l Lengths) Chance() float64 {
	if len(l) == 0 {
		return 0
	}
	return l[len(l)-1].running
}

// Beyond returns the waits that are longer than a length.
func (l Lengths) Beyond(length float64) (longer Lengths) {
	for _, p := range l {
		if p.from > length {
			longer = longer.with(p.from, p.to, p.chance)
		} else if p.to > length {
			longer = longer.with(length, p.to, p.chance*(p.to-length)/(p.to-p.from))
		}
	}
	return longer
}

// Draw turns a number that is uniform on [0, 1) into a wait. There must be some.
func (l Lengths) Draw(u float64) float64 {
	u *= l.Chance()
	p := &l[sort.Search(len(l)-1, func(i int) bool { return l[i].running > u })]
	return p.to - (p.to-p.from)*min(1, (p.running-u)/p.chance)
}

// Moment is the mean of the waits' k-th powers.
func (l Lengths) Moment(k float64) (mean float64) {
	for _, p := range l {
		if k != 1 && p.to-p.from > 1e-6*p.to {
			mean += p.chance * (math.Pow(p.to, k+1) - math.Pow(p.from, k+1)) / (k + 1) / (p.to - p.from)
		} else {
			mean += p.chance * math.Pow((p.from+p.to)/2, k)
		}
	}
	return mean / l.Chance()
}
