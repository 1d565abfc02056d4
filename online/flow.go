package online

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/valued-project/valued/online/internal/estimator"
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
	chain, err := m.chain("the flow")
	if err != nil {
		return Flow{}, err
	} else if limit < 1 {
		return Flow{}, fmt.Errorf("%w: the limit is %d; it must be at least 1", ErrRange, limit)
	}
	busiest, names := m.rank(Query{Order: ByVisits, Descending: true, Limit: limit}), make(map[stateID]string)
	for _, r := range busiest {
		names[r.id] = string(r.name)
	}
	var flow Flow
	origins := m.estimators.Origins(chain, guard{m})
	for _, r := range busiest {
		var s FlowState
		guard{m}.Glance(func() { s.Value = m.valueOf(r.id, names[r.id]) })
		if int(r.id) <= chain.States() {
			s.Starts = origins.Shares[r.id]
		}
		onward := make(map[stateID]float64)
		for to, probability := range chain.Row(r.id) {
			if to == end || names[to] != "" {
				onward[to] += probability
			}
		}
		s.Ends = onward[end]
		delete(onward, end)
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

// chain returns ml's latest solution, or says that the given answer needs ml.
func (m *Model) chain(answer string) (estimator.Chain, error) {
	chain, ok := m.estimators.Chain()
	if !ok {
		return chain, fmt.Errorf("%w: %s comes from the counts of ml; add it to estimators", ErrNoEstimator, answer)
	}
	return chain, nil
}
