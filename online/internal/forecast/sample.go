package forecast

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"github.com/valued-project/valued/online/internal/prefix"
)

// Sample is whole episodes, chosen with no regard to how they went.
type Sample struct {
	Episodes []Episode
	// Now is the model's clock.
	Now int64
}

// Episode is all that has been seen of one episode.
type Episode struct {
	// Key is the hash that it was chosen by. It puts episodes that began together in order.
	Key uint64
	// Unit, unless 0, is shared by episodes that are not independent.
	Unit   uint64
	Events []prefix.Event
	Ending prefix.Ending
	// Until is when it was last watched: the clock if it is open, and otherwise when it was
	// found idle or was cut short. It is not read for one that is Terminal.
	Until int64
}

// AsOf is what was known of the sample before a time. It shares the events.
func (s Sample) AsOf(cut int64) Sample {
	known := Sample{Now: cut}
	for _, e := range s.Episodes {
		n := e.before(cut)
		if n == 0 {
			continue
		}
		if e.until() >= cut {
			e.Events, e.Ending, e.Until = e.Events[:n], prefix.Censored, cut
		}
		known.Episodes = append(known.Episodes, e)
	}
	return known
}

// inOrder leaves out the empty episodes, and sorts the others by their starts.
func (s Sample) inOrder() Sample {
	s.Episodes = slices.DeleteFunc(slices.Clone(s.Episodes), func(e Episode) bool { return len(e.Events) == 0 })
	slices.SortFunc(s.Episodes, func(a, b Episode) int {
		return cmp.Or(cmp.Compare(a.Events[0].Time, b.Events[0].Time), cmp.Compare(a.Key, b.Key))
	})
	return s
}

// before counts the events before a time.
func (e *Episode) before(time int64) int {
	return sort.Search(len(e.Events), func(i int) bool { return e.Events[i].Time >= time })
}

func (e *Episode) until() int64 {
	last := e.Events[len(e.Events)-1].Time
	if e.Ending == prefix.Terminal {
		return last
	}
	return max(last, e.Until)
}

// visits counts the events after which there was something to forecast.
func (e *Episode) visits() int {
	if e.Ending == prefix.Terminal {
		return len(e.Events) - 1
	}
	return len(e.Events)
}

// silence is how long the episode was watched after an event with no other coming.
func (e *Episode) silence(event int) int64 {
	if event+1 < len(e.Events) {
		return e.Events[event+1].Time - e.Events[event].Time
	}
	return e.until() - e.Events[event].Time
}

// cluster is the same for episodes that are not independent. index is the episode's own.
func (e *Episode) cluster(index int) uint64 { return cmp.Or(e.Unit, uint64(index)) }

// measure says what an episode's return adds up.
type measure struct {
	gamma            float64
	rewards, elapsed bool
	window           int64 // or 0 for the whole episode
}

// timeLeft is the measure that deadlines go by.
var timeLeft = measure{gamma: 1, elapsed: true}

// returns tells what followed each moment of one episode.
type returns struct {
	measure
	*Episode
	ahead []float64 // by event, the return from it to the last
	steps []int     // by event, the transitions before it
}

// load turns to an episode, and keeps the buffers.
func (r *returns) load(e *Episode) {
	n := len(e.Events)
	r.Episode, r.ahead, r.steps = e, slices.Grow(r.ahead[:0], n)[:n], slices.Grow(r.steps[:0], n)[:n]
	r.ahead[n-1], r.steps[n-1] = 0, n
	for i := n - 2; i >= 0; i-- {
		next, discount := &e.Events[i+1], 1.0
		r.steps[i] = r.steps[i+1]
		if !next.Repeat {
			discount = r.gamma
			r.steps[i]--
		}
		r.ahead[i] = discount * r.ahead[i+1]
		if r.rewards {
			r.ahead[i] += next.Leaving + discount*next.Reward
		}
		if r.elapsed {
			r.ahead[i] += seconds(e.silence(i))
		}
	}
}

// outcome is a return as far as it is known. The whole of it is seen and, if the episode had
// not left when it was last watched, pending and discount × its return from then on.
type outcome struct{ seen, pending, discount float64 }

// after is the outcome from a wait after an event.
func (r *returns) after(event int, wait int64) outcome {
	last, from := len(r.Events)-1, r.Events[event].Time+wait
	reached, stop, unseen := last, r.until(), 1.0
	if r.window > 0 {
		reached, stop = max(event, r.before(from+r.window+1)-1), min(stop, from+r.window)
		unseen = float64(from+r.window-stop) / float64(r.window)
	}
	discount := 1.0
	if r.gamma != 1 {
		discount = math.Pow(r.gamma, float64(r.steps[reached]-r.steps[event]))
	}
	o := outcome{seen: r.ahead[event] - discount*r.ahead[reached]}
	var silent float64
	if r.elapsed {
		silent = discount * seconds(stop-max(from, r.Events[reached].Time))
		if reached > event {
			o.seen -= seconds(wait)
		}
	}
	switch {
	case reached < last:
		o.seen += silent
	case r.Ending == prefix.Censored:
		o.pending, o.discount = silent, discount*unseen
	}
	return o
}

// mean completes an outcome from the chance that the episode had not left, and its return if so.
func (o outcome) mean(alive, rest float64) float64 { return o.seen + alive*(o.pending+o.discount*rest) }

// resolved tells when the outcome after an event was known, or all but a negligible part
// of it. If it is not yet, that is when the episode was last watched.
func (r *returns) resolved(event int) (when int64, known bool) {
	const negligible = 0.01
	when, known = r.until(), r.Ending != prefix.Censored
	if end := r.Events[event].Time + r.window; r.window > 0 && end <= when {
		when, known = end, true
	}
	if r.gamma < 1 {
		steps := max(1, math.Log(negligible)/math.Log(r.gamma))
		i := sort.Search(len(r.steps), func(i int) bool { return float64(r.steps[i]-r.steps[event]) >= steps })
		if i < len(r.steps) {
			when, known = min(when, r.Events[i].Time), true
		}
	}
	return when, known
}
