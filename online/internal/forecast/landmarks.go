package forecast

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
)

// landmark is a moment in a sampled episode, to be learnt from (van Houwelingen, 2007).
type landmark struct {
	episode, event int
	wait           int64
	weight         float64
}

// drawLandmarks returns at most about so many wanted moments up to a time, in order: those
// just after the events, and others within the silences.
//
// The waits are drawn with no regard to how long the silence lasted, and kept if it lasted
// that long. So the moments with a given wait are a fair sample of those that reach it.
func drawLandmarks(c Config, s Sample, latest int64, limit int, wanted func(e *Episode, event int, wait int64) bool) []landmark {
	random := rand.New(rand.NewPCG(3, 4))
	unit := meanGap(s)
	var all []landmark
	newest := int64(math.MinInt64)
	for i := range s.Episodes {
		e := &s.Episodes[i]
		for event := range e.visits() {
			from := e.Events[event].Time
			if from > latest {
				break
			}
			add := func(wait int64) {
				if wanted(e, event, wait) {
					all, newest = append(all, landmark{episode: i, event: event, wait: wait}), max(newest, from+wait)
				}
			}
			add(0)
			if c.Untimed {
				continue
			}
			// One in each octave of unit + wait, so that no long silence outweighs the rest.
			longest := float64(min(e.silence(event), latest-from))
			for x := unit * math.Exp2(random.Float64()); x-unit < longest; x *= 2 {
				add(int64(x - unit))
			}
		}
	}
	for i := range all {
		l := &all[i]
		l.weight = c.weight(newest - s.Episodes[l.episode].Events[l.event].Time - l.wait)
	}
	return thin(all, limit, random)
}

// weight is that of an observation so long ago.
func (c *Config) weight(ago int64) float64 {
	if c.HalfLife == 0 {
		return 1
	}
	return math.Exp2(-float64(ago) / float64(c.HalfLife))
}

// meanGap is the mean time between an episode's events, or else the mean silence.
func meanGap(s Sample) float64 {
	var spans, gaps, silences float64
	for i := range s.Episodes {
		e := &s.Episodes[i]
		last := len(e.Events) - 1
		spans, gaps = spans+float64(e.Events[last].Time-e.Events[0].Time), gaps+float64(last)
		silences += float64(e.silence(last))
	}
	if spans == 0 {
		spans, gaps = silences/8, float64(len(s.Episodes))
	}
	return cmp.Or(spans/max(gaps, 1), 1)
}

// thin keeps each landmark with a chance in proportion to its weight, or surely, and
// divides the weight by that chance.
func thin(all []landmark, limit int, random *rand.Rand) []landmark {
	const negligible, rounds = 1e-3, 8
	var threshold float64
	for _, l := range all {
		threshold += l.weight / float64(limit)
	}
	for range rounds { // those above the threshold count once, which leaves room to lower it
		var kept float64
		for _, l := range all {
			kept += min(1, l.weight/threshold)
		}
		threshold = max(negligible, threshold*kept/float64(limit))
	}
	all = slices.DeleteFunc(all, func(l landmark) bool { return l.weight <= threshold*random.Float64() })
	for i := range all {
		all[i].weight = max(all[i].weight, threshold)
	}
	return all
}
