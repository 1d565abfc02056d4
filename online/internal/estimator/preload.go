package estimator

// Waiting for memory is most of a lesson's cost. Loading what a window of them needs,
// one link of the way at a time, makes the loads independent, so that the processor
// overlaps them. The callers keep the results, or the compiler would drop the loads.

func preloadMemories(run []lesson, place int) (sum uint32) {
	for i := range run {
		sum += uint32(len(run[i].memories[place].Visits))
	}
	for i := range run {
		m := &run[i].memories[place]
		if n := len(m.Visits); n > 0 {
			sum += m.Visits[0] + m.Visits[n-1]
		}
		if n := len(m.Numbers); n > 0 {
			sum += uint32(m.Numbers[n-1])
		}
	}
	return sum
}

func (e *ml) preload(run []lesson, _ int) (sum uint32) {
	var hashes [window]uint64
	for i := range run {
		l := &run[i]
		hashes[i] = e.hash(l.From, l.To)
		sum += e.index.Home(hashes[i]) + uint32(e.states.Get(l.From).w) + uint32(e.stateEras.of(l.From))
	}
	for _, hash := range hashes[:len(run)] {
		row := e.index.Guess(hash)
		sum += e.edges.Get(row).to + uint32(e.edgeEras.of(row))
	}
	return sum
}

func (e *mc) preload(run []lesson, place int) uint32   { return e.preloadDue(run, place, 1) }
func (e *mcmi) preload(run []lesson, place int) uint32 { return e.preloadDue(run, place, e.gamma) }

// preloadDue loads the accounts that are about to be paid: at an end, or by a coin from stop up.
func (l *ledger) preloadDue(run []lesson, place int, stop float64) (sum uint32) {
	for i := range run {
		if t := &run[i]; t.Done || t.cut || t.Coin >= stop {
			for _, s := range t.memories[place].Visits {
				if l.accounts.Holds(s) {
					sum += l.accounts.At(s).place + uint32(l.eras.of(s))
				}
			}
		}
	}
	return sum
}

func (e *td) preload(run []lesson, _ int) (sum uint32) {
	for i := range run {
		l := &run[i]
		sum += uint32(e.visits.Get(l.From)) + uint32(e.eras.of(l.From)) + uint32(e.states.Get(l.From).step) + uint32(e.states.Get(l.To).step)
	}
	return sum
}

func (*leastSquares) preload([]lesson, int) uint32 { return 0 }
func (*lspi) preload([]lesson, int) uint32         { return 0 }
