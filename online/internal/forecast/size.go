package forecast

import (
	"math"

	"github.com/valued-project/valued/online/internal/prefix"
)

// sizes tells how large an episode's next reward is likely to be: the mean of its own so far,
// drawn toward what usually follows its state. The zero sizes always says 1.
type sizes struct {
	byState map[uint32]float64
	usual   float64
	// events is how many of the episode's own the state's mean counts for.
	events float64
}

func newSizes(s Sample) sizes {
	// each visits the events that another followed, with what had been earned by then.
	each := func(visit func(state uint32, earned, events, next float64)) {
		for i := range s.Episodes {
			var earned float64
			events := s.Episodes[i].Events
			for j := range len(events) - 1 {
				earned += events[j].Leaving + events[j].Reward
				visit(events[j].State, earned, float64(j+1), math.Abs(events[j+1].Leaving+events[j+1].Reward))
			}
		}
	}
	var sum, count float64
	means, counts := make(map[uint32]float64), make(map[uint32]float64)
	each(func(state uint32, _, _, next float64) {
		sum, count, means[state], counts[state] = sum+next, count+1, means[state]+next, counts[state]+1
	})
	if sum == 0 {
		return sizes{}
	}
	for state := range means {
		means[state] = (means[state] + sum/count) / (counts[state] + 1)
	}

	// Prices may go by the customer or by the state, so take the blend that foretells them best.
	var best sizes
	least := math.Inf(1)
	for events := 1.0 / 64; events <= 1024; events *= 4 {
		trial, errors := sizes{means, sum / count, events}, 0.0
		each(func(state uint32, earned, events, next float64) {
			errors += square((trial.blend(state, earned, events) - next) / trial.usual)
		})
		if errors < least {
			best, least = trial, errors
		}
	}
	return best
}

// next is never 0.
func (z *sizes) next(s *prefix.Summary) float64 {
	if z.usual == 0 {
		return 1
	}
	return z.blend(s.State, s.Earned, float64(s.Events))
}

func (z *sizes) blend(state uint32, earned, events float64) float64 {
	mean, found := z.byState[state]
	if !found {
		mean = z.usual
	}
	return (math.Abs(earned) + z.events*mean) / (events + z.events)
}
