package online

import (
	"bytes"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/valued-project/valued/online/internal/episode"
)

// With [Config.History], a state's name is its episode's latest plain states, joined. A
// ">" within a plain state gets a backslash in front, so the name can be taken apart
// again, and an episode needs no memory but its state.

const (
	joint      = " > "
	maxHistory = 10
)

func escape(plain string) string { return strings.ReplaceAll(plain, ">", `\>`) }

// lastStep is the end of a name that stands for the latest plain state.
func lastStep(name []byte) []byte {
	if i := bytes.LastIndex(name, []byte(joint)); i >= 0 {
		return name[i+len(joint):]
	}
	return name
}

// extend names the state that follows past, which is empty at an episode's start.
func (m *Model) extend(past, plain string) string {
	if m.config.History <= 1 {
		return plain
	} else if past == "" {
		return escape(plain)
	}
	if strings.Count(past, joint)+1 >= m.config.History {
		_, past, _ = strings.Cut(past, joint)
	}
	return past + joint + escape(plain)
}

// plainName is what the records call a state. The caller holds a lock.
func (m *Model) plainName(state stateID) string {
	if m.config.History <= 1 {
		return m.name(state)
	}
	return strings.ReplaceAll(string(lastStep(m.names.Of(state))), `\>`, ">")
}

// stateReward is a state's entry in [Config.StateRewards]. The caller holds no lock.
func (m *Model) stateReward(state stateID) (reward float64) {
	if len(m.config.StateRewards) > 0 {
		m.glance(func() { reward = m.config.StateRewards[m.plainName(state)] })
	}
	return reward
}

// byPlainState returns, for each of so many states, the first with the same plain state.
func (m *Model) byPlainState(states int) []stateID {
	groups, first := make([]stateID, states+1), make(map[string]stateID)
	m.scan(states, func(state stateID) {
		groups[state] = state
		if m.config.History <= 1 {
			return
		}
		step := lastStep(m.names.Of(state))
		if group, known := first[string(step)]; known {
			groups[state] = group
		} else {
			first[string(step)] = state
		}
	})
	return groups
}

// historian is the model, as an [episode.Historian].
type historian struct{ *Model }

func (m historian) EndsIn(state stateID, plain string) bool {
	return string(lastStep(m.names.Of(state))) == escape(plain)
}

func (m historian) Number(r *episode.Record, e *episode.Episode) (err error) {
	var named Record
	if e != nil {
		named.State = m.name(e.State())
	}
	if e == nil || m.config.Events {
		named.State = m.extend(named.State, r.Plain)
	}
	to := named.State
	if !m.config.Events && !r.Done {
		named.Next = m.extend(named.State, r.PlainNext)
		to = named.Next
	}
	r.State, r.Next, err = m.intern(&named, m.names.Hash(to), e, r.Done)
	return err
}

// sightings has the plain states that the settings name, and that have yet to be seen.
type sightings struct {
	mu      sync.Mutex
	unseen  map[string]bool
	scanned int // states
}

func (m *Model) unseen() []string {
	named := slices.AppendSeq(slices.Clone(m.config.TerminalStates), maps.Keys(m.config.StateRewards))
	slices.Sort(named)
	named = slices.Compact(named)
	if m.config.History <= 1 {
		return slices.DeleteFunc(named, func(state string) bool {
			_, err := m.find(state)
			return err == nil
		})
	}
	s := &m.sightings
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.unseen == nil {
		s.unseen = make(map[string]bool)
		for _, state := range named {
			s.unseen[escape(state)] = true
		}
	}
	if states := m.Stats().States; len(s.unseen) > 0 {
		m.scan(states-s.scanned, func(i stateID) { delete(s.unseen, string(lastStep(m.names.Of(stateID(s.scanned)+i)))) })
		s.scanned = states
	}
	return slices.DeleteFunc(named, func(state string) bool { return !s.unseen[escape(state)] })
}
