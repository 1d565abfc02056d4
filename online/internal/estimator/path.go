package estimator

// AdmitsPath is [Set.Admits] for all the transitions along some states at once.
func (s *Set) AdmitsPath(states []stateID) bool {
	e := s.counts()
	if e == nil || s.hasRoom(len(states)) {
		return true
	}
	s.Settle()
	added := make(map[[2]stateID]bool)
	for i, to := range states[1:] {
		if e.find(states[i], to) == 0 {
			added[[2]stateID{states[i], to}] = true
		}
	}
	return len(added) == 0 || !s.full && int(e.count)+len(added) <= e.maxEdges
}
