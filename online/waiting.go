package online

// Waiting describes the open episodes that are in one state.
type Waiting struct {
	Episodes int
	// Longest is the most seconds that any has waited.
	Longest float64
}

// Waiting takes one pass over the open episodes, for all of the given states.
func (m *Model) Waiting(states ...string) []Waiting {
	byState, ids := make(map[stateID]Waiting), make([]stateID, len(states))
	var slots int
	f := m.forecaster(0)
	m.glance(func() {
		slots, f.now = m.episodes.Slots(), max(f.now, m.episodes.Now())
		for i, state := range states {
			ids[i] = m.names.Find(state)
			byState[ids[i]] = Waiting{}
		}
	})
	delete(byState, end)
	if len(byState) > 0 {
		m.scan(slots, func(slot uint32) {
			if e := m.episodes.InSlot(slot); f.isOpen(e) {
				if w, wanted := byState[e.State()]; wanted {
					byState[e.State()] = Waiting{w.Episodes + 1, max(w.Longest, seconds(f.now-e.Latest()))}
				}
			}
		})
	}
	waiting := make([]Waiting, len(states))
	for i, id := range ids {
		waiting[i] = byState[id]
	}
	return waiting
}
