package episode

import (
	"github.com/cespare/xxhash/v2"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/prefix"
	"github.com/valued-project/valued/online/internal/transition"
)

// Prefixes says how episodes keep what forecasts need.
type Prefixes struct {
	prefix.Rules
	Layout prefix.Layout
	// StateName must not keep its result.
	StateName func(transition.State) []byte
	// Sample offers an episode's next entry to the sample of whole episodes, as of a time that
	// can be believed. It reports false if that has no room for the episode.
	Sample func(e *prefix.Entry, now int64) bool
}

func (p *Prefixes) layout() prefix.Layout {
	if p == nil {
		return nil
	}
	return p.Layout
}

// Prefix is an episode's way so far.
type Prefix struct {
	// Partial means that it began before prefixes were kept, and counts from then.
	Partial bool
	sampled bool
	id, key uint64 // see [prefix.Entry]
	told    *Told  // or nil
	// The summary comes last, so that its context has a line of the cache to itself.
	prefix.Summary
}

// Prefix is nil for an episode that keeps none.
func (e *Episode) Prefix() *Prefix {
	if e.prefix == nil || e.prefix.Events == 0 || e.ended {
		return nil
	}
	return e.prefix
}

// extend adds a record to its episode's prefix. upfront is what the visit before it was sure to earn.
func (t *Tracker) extend(e *Episode, r *Record, first, repeat bool, upfront float64) {
	if first {
		if e.prefix == nil {
			e.prefix = new(Prefix)
		}
		// The key is the same however the log is divided, and differs where a name is used again.
		name := xxhash.Sum64(e.name)
		*e.prefix = Prefix{sampled: true, id: paged.Mix(name ^ e.draw), key: paged.Mix(name ^ uint64(r.time))}
		if r.time == 0 {
			e.prefix.key = e.prefix.id
		}
		upfront = 0
	}
	t.beforeEvent(e, first)
	event := &t.entry.Event
	event.Time, event.Leaving, event.Reward, event.Repeat = int64(r.time), 0, 0, repeat
	if r.time == 0 { // among records that have times, it came about when they did
		event.Time = int64(e.partition.played.last)
	}
	copy(event.Context[:], r.Context)
	switch {
	case repeat:
		event.Reward = r.Repeated
		t.arrive(e, e.state, r.Done)
	case t.config.Events:
		event.Reward = r.Reward
		t.arrive(e, r.State, r.Done)
	default:
		if first {
			t.arrive(e, r.State, false)
		}
		event.Leaving = r.Reward
		if t.config.EndIdle { // a state's reward is then earned whether or not another record comes
			event.Leaving -= upfront
			if !r.Done {
				event.Reward = r.NextReward
			}
		}
		t.arrive(e, r.Next, r.Done)
	}
	t.tellEvent(e, r, first)
}

// arrive completes the event at hand, and enters it.
func (t *Tracker) arrive(e *Episode, state transition.State, done bool) {
	// Longer episodes are cut short in the sample, so that none can fill it.
	const longest = 2000
	entry, p := &t.entry, e.prefix
	entry.State, entry.StateHash, entry.Step = state, t.hashOfState(state), p.Events
	p.Advance(t.config.Prefixes.Rules, &entry.Event)
	if !p.sampled {
		return
	}
	entry.Time, entry.Closes, entry.Ending = p.Last, done, prefix.Terminal
	t.sample(e)
	if p.Events >= longest {
		t.close(e, prefix.Censored, 0)
	}
}

// close tells the sample of an ending that no record brought, after so long a silence.
func (t *Tracker) close(e *Episode, ending prefix.Ending, silence span) {
	if p := e.prefix; p != nil && p.sampled {
		entry := t.entry
		t.entry = prefix.Entry{Step: p.Events, Closes: true, Ending: ending, Event: prefix.Event{Time: p.Last + int64(max(0, silence))}}
		t.sample(e)
		t.entry = entry
	}
}

func (t *Tracker) sample(e *Episode) {
	p := e.prefix
	t.entry.ID, t.entry.Key, t.entry.Unit = p.id, p.key, uint32(e.unit)
	p.sampled = t.config.Prefixes.Sample(&t.entry, int64(e.partition.clock.now)) && !t.entry.Closes
}

func (t *Tracker) hashOfState(state transition.State) uint8 {
	for int(state) >= len(t.stateHashes) {
		t.stateHashes = append(t.stateHashes, uint8(xxhash.Sum64(t.config.Prefixes.StateName(transition.State(len(t.stateHashes))))))
	}
	return t.stateHashes[state]
}

// codePrefix drops what it reads, if the tracker keeps none.
func (es *episodes) codePrefix(c *paged.Codec, e *Episode) {
	kept := e.Prefix() != nil
	c.Bool(&kept)
	if c.Reads() {
		e.prefix = nil
	}
	if !kept {
		return
	}
	p := e.prefix
	if p == nil {
		p = new(Prefix)
	}
	p.Code(c, es.prefixes.layout())
	c.Bool(&p.Partial)
	c.Bool(&p.sampled)
	if p.sampled {
		c.Hash(&p.id)
		c.Hash(&p.key)
	}
	codeTold(c, p)
	if c.Reads() && es.prefixes != nil {
		e.prefix = p
	}
}

// restorePrefix begins one for an episode that was saved without, and reports whether it is sound.
func (t *Tracker) restorePrefix(e *Episode, fit *Fit) bool {
	switch {
	case e.Prefix() != nil:
		return int(max(e.prefix.State, e.prefix.Previous)) <= fit.States
	case t.config.Prefixes != nil && !e.ended && len(e.name) > 0:
		e.prefix = &Prefix{Partial: true}
		e.prefix.Advance(t.config.Prefixes.Rules, &prefix.Event{Time: int64(e.latest), State: e.state, StateHash: t.hashOfState(e.state), Reward: e.reward})
	}
	return true
}
