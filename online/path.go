package online

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/episode"
	"github.com/valued-project/valued/online/internal/transition"
)

// Path is the way that some whole episodes took, as marketing tools export it.
type Path struct {
	States []string
	// Conversions is how many of the episodes shared [Record.Reward] at their end, and
	// Nulls how many earned nothing there.
	Conversions, Nulls float64
}

func (c Config) validatePaths() error {
	const whole = "a path is a whole episode, so shape paths has no use for "
	switch {
	case !c.Paths:
	case c.Events:
		return errors.New("the shape is either events or paths")
	case c.Weighted:
		return errors.New("shape paths counts episodes by fields.conversions and fields.nulls, and has no use for fields.weight")
	case c.Actions:
		return errors.New(whole + "fields.action")
	case c.IdleTimeout > 0:
		return errors.New(whole + "idle_timeout")
	case c.MaxDelay > 0:
		return errors.New(whole + "max_delay")
	case len(c.TerminalStates) > 0:
		return errors.New(whole + "terminal_states")
	}
	return nil
}

func (m *Model) checkPath(r *Record) error {
	switch p := r.Path; {
	case p == nil || len(p.States) == 0 || slices.Contains(p.States, ""):
		return fmt.Errorf("%w: path, or one of its steps", ErrMissing)
	case len(p.States) > m.config.Limits.EpisodeLength:
		return fmt.Errorf("%w: the path has %d steps, and limits.episode_length is %d", ErrLimit, len(p.States), m.config.Limits.EpisodeLength)
	case !(p.Conversions >= 0 && p.Conversions <= maxWeight):
		return fmt.Errorf("%w: conversions is %v, and must be from 0 to %v", ErrRange, p.Conversions, maxWeight)
	case !(p.Nulls >= 0 && p.Nulls <= maxWeight):
		return fmt.Errorf("%w: nulls is %v, and must be from 0 to %v", ErrRange, p.Nulls, maxWeight)
	case r.Reward != 0 && p.Conversions == 0:
		return fmt.Errorf("%w: reward is %v, and there is no conversion to pay it", ErrRange, r.Reward)
	case !(math.Abs(r.Reward) <= maxMagnitude*p.Conversions):
		return fmt.Errorf("%w: reward is %v, and a conversion's share must be within ±%v", ErrRange, r.Reward, maxMagnitude)
	}
	return nil
}

// applyPath takes all of a path or none of it.
func (m *Model) applyPath(r *Record) error {
	if err := m.checkPath(r); err != nil {
		return err
	}
	m.keepWithinMemory(r.Partition)
	plain := r.Path.States
	if m.config.MergeRepeats {
		plain = slices.Compact(slices.Clone(plain))
	}
	whole := episode.Record{Count: r.Path.Conversions + r.Path.Nulls, Unit: m.unitOf(r), Offset: r.Offset, Partition: r.Partition, Part: r.Part, Postdated: r.Postdated}
	if whole.Count == 0 {
		m.episodes.ApplyPath(&whole, r.Time, nil)
		return nil
	}
	states, err := m.internPath(plain)
	if err != nil {
		return err
	}
	steps := make([]episode.Record, 0, len(states)+1)
	for i, state := range states {
		step := whole
		step.State, step.Reward = state, m.config.StateRewards[plain[i]]
		if i+1 < len(states) {
			step.Next = states[i+1]
			steps = append(steps, step)
			continue
		}
		step.Done, step.Count = true, r.Path.Nulls
		if step.Count > 0 {
			steps = append(steps, step)
		}
		step.Count = r.Path.Conversions
		if step.Count > 0 {
			step.Reward += r.Reward / step.Count
			steps = append(steps, step)
		}
	}
	m.payPath(steps, len(states)-1, m.episodes.ApplyPath(&whole, r.Time, steps))
	return nil
}

// payPath sums the returns of a path's episodes, which share so many steps, and end with one of the others.
func (m *Model) payPath(steps []episode.Record, shared int, last transition.Visit) {
	for _, ending := range steps[shared:] {
		worth := ending.Reward
		m.learner.Paths.Add(ending.State, worth, 0)
		for i := shared - 1; i >= 0; i-- {
			worth = steps[i].Reward + m.config.Gamma*worth
			m.learner.Paths.Add(steps[i].State, worth, 0)
		}
		last.Count = ending.Count
		m.learner.Paths.CloseCluster(last.Known, &last, false)
	}
}

// internPath numbers a path's states, if the limits leave room for all that it brings.
func (m *Model) internPath(plain []string) ([]stateID, error) {
	names, states := make([]string, len(plain)), make([]stateID, len(plain))
	added := make(map[string]stateID) // with the numbers that they will get
	var past string
	for i := range plain {
		past = m.extend(past, plain[i])
		names[i], states[i] = past, m.names.Find(past)
		if states[i] != end {
			continue
		} else if added[past] == end {
			added[past] = stateID(m.names.Len() + len(added) + 1)
		}
		states[i] = added[past]
	}
	if err := m.admitStates(len(added)); err != nil {
		return nil, err
	} else if !m.learner.AdmitsPath(states) {
		return nil, m.errNoEdge()
	}
	for i, state := range states {
		if int(state) > m.names.Len() {
			m.names.Add(names[i])
		}
	}
	return states, nil
}
