// Package prefix describes an episode's way so far, which process mining calls a case's
// prefix: its events, their context, and a summary of fixed size. Episodes keep these, and
// forecasts read them. Times are in microseconds, and elapsed rewards in seconds.
package prefix

import "math"

// Rules says how events add up.
type Rules struct {
	// Elapsed means that a visit earns its length, besides its events' rewards.
	Elapsed bool
	// Untimed means that what stands for a time is a place in the log.
	Untimed bool
	// Horizon, unless 0, is the time over which an episode's own rates are taken.
	Horizon int64
}

// Event is an episode's arrival in a state.
type Event struct {
	// Time must not, in a sample, be before that of the episode's previous event.
	Time int64
	// Reward is what the new visit earns at once, and Leaving what the one before earned as
	// it ended. Neither includes elapsed time.
	Reward, Leaving float64
	State           uint32
	// StateHash is any byte of a hash of the state's name. Unlike its number, that stays
	// the same when an episode moves between the members of a shared model.
	StateHash uint8
	// Repeat means that the event prolongs the current visit, and so is not discounted.
	Repeat bool
	// Context has the fields that the record gave. The others keep their last values.
	Context Context
}

// visitCounters is how many counters the states share, by their hashes.
const visitCounters = 32

// Summary is an episode's way so far. The zero Summary is that of an episode with no
// events. Only [Summary.Advance] changes it.
type Summary struct {
	// Start and Last are the times of the first and the latest event.
	Start, Last int64
	// Earned is the plain sum of the rewards, and of elapsed time up to Last.
	Earned float64
	// State is the current state, and Previous the latest that differed from it.
	State, Previous uint32
	// Events counts all events, and Run the latest ones in State.
	Events, Run uint32
	// Gap is the seconds between the last two events, and Reward the latest that was not 0.
	Gap, Reward float32
	// With a horizon, these are sums over all events but the first, faded as of Last: the
	// rewards over a quarter of the horizon and over all of it, and the events over all of it.
	FastRewards, SlowRewards, SlowEvents float32
	// Visits counts the events in each state, up to 255.
	Visits  [visitCounters]uint8
	Context Context
}

// Advance adds an event. One that is late is taken to come at Last.
func (s *Summary) Advance(c Rules, e *Event) {
	reward, time := e.Leaving+e.Reward, max(e.Time, s.Last)
	if s.Events == 0 {
		s.Start, time = e.Time, e.Time
	} else if !c.Untimed {
		gap := seconds(time - s.Last)
		s.Gap = float32(gap)
		if c.Elapsed {
			s.Earned += gap
		}
		if c.Horizon > 0 {
			fast, slow := Fading(gap / seconds(c.Horizon))
			s.FastRewards = Narrow(fast*float64(s.FastRewards) + reward)
			s.SlowRewards = Narrow(slow*float64(s.SlowRewards) + reward)
			s.SlowEvents = float32(slow*float64(s.SlowEvents) + 1)
		}
	}
	if e.State != s.State {
		s.State, s.Previous, s.Run = e.State, s.State, 0
	}
	if reward != 0 {
		s.Earned, s.Reward = s.Earned+reward, Narrow(reward)
	}
	s.Last = time
	if s.Events < math.MaxUint32 {
		s.Events, s.Run = s.Events+1, s.Run+1
	}
	if visits := &s.Visits[e.StateHash%visitCounters]; *visits < math.MaxUint8 {
		*visits++
	}
	if e.Context == (Context{}) { // as most are
		return
	}
	for i, field := range &e.Context {
		if field != 0 {
			s.Context[i] = field
		}
	}
}

// FastFading is how many times as fast the fast sum fades as the slow ones.
const FastFading = 4

// Fading is what is left of the fast and the slow sums after so many horizons.
func Fading(horizons float64) (fast, slow float64) {
	slow = math.Exp(-horizons)
	return (slow * slow) * (slow * slow), slow
}

func seconds(microseconds int64) float64 { return float64(microseconds) / 1e6 }
