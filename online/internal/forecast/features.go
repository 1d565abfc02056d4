package forecast

import (
	"math"

	"github.com/valued-project/valued/online/internal/forecast/boost"
	"github.com/valued-project/valued/online/internal/prefix"
)

const day = 24 * 3600 * 1_000_000

// features describes moments to the regressions.
type features struct {
	Config
	chain Chain
	credibility
	sizes sizes // with a horizon
	// fields is how many context fields the sample has, and numeric those with any numbers.
	fields  int
	numeric []int
}

// buffers hold one description.
type buffers struct {
	numbers    [19 + 2*prefix.MaxFields]float64
	categories [2 + prefix.MaxFields]uint32
}

func newFeatures(c Config, s Sample, chain Chain) features {
	f := features{Config: c, chain: chain}
	if c.Horizon > 0 && !c.Elapsed {
		f.sizes = newSizes(s)
	}
	f.credibility = newCredibility(&f, s)
	var numeric [prefix.MaxFields]bool
	for _, e := range s.Episodes {
		for i := range e.Events {
			for j, field := range &e.Events[i].Context {
				if field != 0 {
					f.fields, numeric[j] = max(f.fields, j+1), numeric[j] || !math.IsNaN(field.Number())
				}
			}
		}
	}
	for j, is := range numeric {
		if is {
			f.numeric = append(f.numeric, j)
		}
	}
	return f
}

// expect is the chain's return if the episode has not left, or NaN, and the chance of that.
func (f *features) expect(state uint32, wait int64) (ifAlive, alive float64) {
	rest, alive := f.chain.Rest(state, wait)
	if !(alive <= 1) {
		alive = 1
	}
	switch {
	case alive <= 0:
		return 0, 0
	case math.IsInf(rest, 0):
		return math.NaN(), alive
	}
	return rest / alive, alive
}

// describe returns an input that shares the buffers and the summary. Its Offset and Scale
// are what [features.expect] gives, but shrunk. With a horizon the chain's return is no
// guide, and the size of the episode's next reward takes its place.
func (f *features) describe(s *prefix.Summary, wait int64, b *buffers) boost.Input {
	ifAlive, alive := f.expect(s.State, wait)
	ifAlive = f.shrink(ifAlive, f.chain.Visits(s.State))
	age, now := seconds(s.Last-s.Start+wait), s.Last+wait
	numbers := b.numbers[:0]
	if f.Horizon > 0 {
		ifAlive, numbers = f.appendRates(numbers, s, seconds(wait), age)
	}
	numbers = append(numbers, ifAlive, alive, float64(s.Events), float64(s.Run), float64(s.Reward))
	if !f.Untimed {
		pace := seconds(s.Last-s.Start) / float64(max(s.Events, 2)-1)
		numbers = append(numbers, seconds(wait), age, float64(s.Gap), pace, float64(now%day), float64(now%(7*day)))
	}
	if !f.Elapsed { // or it is the age again
		numbers = append(numbers, s.Earned)
	}
	for _, j := range f.numeric {
		// An amount tends to multiply the state's value, rather than to add to it.
		x := s.Context[j].Number()
		numbers = append(numbers, x, x*ifAlive)
	}

	categories := append(b.categories[:0], s.State, s.Previous)
	for _, field := range s.Context[:f.fields] { // numbers too, which may be codes
		categories = append(categories, uint32(field))
	}
	return boost.Input{Offset: ifAlive, Scale: alive, Numbers: numbers, Counts: s.Visits[:], Categories: categories}
}

// appendRates gives the episode's own rates, each a faded sum over the faded time that it
// was at risk. Some time is added to that, as a gamma prior would, so that a young episode's
// are not wild. They are relative to the size of its next reward, which is also returned.
func (f *features) appendRates(numbers []float64, s *prefix.Summary, wait, age float64) (size float64, _ []float64) {
	const prior = 0.1 // in horizons, as all times here
	wait, age = wait/seconds(f.Horizon), age/seconds(f.Horizon)
	fast, slow := prefix.Fading(wait)
	fastAge, slowAge := prefix.Fading(age)
	fastTime, slowTime := (1-fastAge)/prefix.FastFading+prior, 1-slowAge+prior
	size = f.sizes.next(s)
	return size, append(numbers, fast*float64(s.FastRewards)/fastTime/size, slow*float64(s.SlowRewards)/slowTime/size,
		s.Earned/(age+prior)/size, 1/size, slow*float64(s.SlowEvents)/slowTime, prior/slowTime, fast)
}
