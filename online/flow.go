package online

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/valued-project/valued/online/internal/analysis"
)

// Flow is the busiest part of ml's counted model.
type Flow struct {
	// States has the most visited first.
	States []FlowState
	// Edges has those among States, the busiest first.
	Edges []FlowEdge
}

// FlowState is a state's value, and its part in how episodes begin and end.
type FlowState struct {
	Value
	// Starts is the share of episodes that begin in it, and Ends the chance that a
	// visit to it is an episode's last.
	Starts, Ends float64
}

// FlowEdge is a way from one state to another. Its Traffic is its Probability times
// the visits to From.
type FlowEdge struct {
	From, To             string
	Probability, Traffic float64
}

// Flow returns up to limit of the most visited states, and the edges among them as of
// the latest [Model.Solve].
func (m *Model) Flow(limit int) (Flow, error) {
	if err := m.needCounts("the flow"); err != nil {
		return Flow{}, err
	} else if limit < 1 {
		return Flow{}, fmt.Errorf("%w: the limit is %d; it must be at least 1", ErrRange, limit)
	}
	busiest, names := m.rank(Query{Order: ByVisits, Descending: true, Limit: limit}), make(map[stateID]string)
	for _, r := range busiest {
		names[r.id] = string(r.name)
	}
	var flow Flow
	c := m.chain()
	origins := m.origins(c)
	for _, r := range busiest {
		var s FlowState
		m.glance(func() { s.Value = m.valueOf(r.id, names[r.id]) })
		if int(r.id) <= statesOf(c) {
			s.Starts = origins.Shares[r.id]
		}
		var onward map[stateID]float64
		s.Ends, onward = analysis.Flow(c, r.id, func(to stateID) bool { return names[to] != "" })
		for to, probability := range onward {
			flow.Edges = append(flow.Edges, FlowEdge{s.State, names[to], probability, probability * float64(s.Visits)})
		}
		flow.States = append(flow.States, s)
	}
	slices.SortFunc(flow.Edges, func(a, b FlowEdge) int {
		return cmp.Or(cmp.Compare(b.Traffic, a.Traffic), cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To))
	})
	return flow, nil
}
