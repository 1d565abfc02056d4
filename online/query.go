package online

import (
	"bytes"
	"cmp"
	"iter"
	"math"
	"slices"
	"unicode"
	"unicode/utf8"
)

// Estimate is one estimator's answer.
type Estimate struct {
	// Estimator names the method.
	Estimator string
	// Value is NaN when there is no estimate yet; Reason then says why.
	Value float64
	// StdErr is the standard error. It is NaN when the method has none, has seen
	// too little, or has a Caveat.
	StdErr float64
	// Reason is empty unless Value is NaN.
	Reason string
	// Low and High are the 95% interval, or NaN where StdErr is. It need not be
	// symmetric: it allows for skew, for what is guessed of unfinished visits, and
	// for returns that spread more than a Markov process's would.
	Low, High float64
	// Caveat, unless empty, says why Value may be biased.
	Caveat string
}

// Value is what one state is worth.
type Value struct {
	State string
	// Visits counts the transitions out of the state. It does not fade.
	Visits uint64
	// Estimates follows [Config.StateEstimators]. The first is the headline.
	Estimates []Estimate
}

// Value looks up one state. It reports false for a state never seen.
func (m *Model) Value(state string) (Value, bool) {
	m.view.RLock()
	defer m.view.RUnlock()
	id := m.names.Find(state)
	if id == end {
		return Value{}, false
	} else if m.names.Len() > quickErrors {
		m.asked.note(id)
	}
	return m.valueOf(id, state), true
}

func (m *Model) valueOf(id stateID, name string) Value {
	source := m.source()
	v := Value{State: name, Visits: m.visits(id), Estimates: make([]Estimate, len(m.learner.ByState))}
	for i, member := range m.learner.ByState {
		v.Estimates[i] = Estimate(source.Estimate(member, id))
	}
	return v
}

func (m *Model) visits(id stateID) uint64 { return uint64(m.learner.Visits.Get(id)) }

// Order is what [Model.Values] sorts by. Ties go by name.
type Order int

// States without a headline value come last in ByValue, in either direction.
const (
	ByName Order = iota
	ByValue
	ByVisits
)

// Query selects and orders states. The zero Query is all states by name.
type Query struct {
	// Prefix and Contains keep the states whose names start with, and
	// contain, the given text. Contains ignores case.
	Prefix, Contains string
	// MinVisits keeps the states with at least so many [Value.Visits].
	MinVisits  uint64
	Order      Order
	Descending bool
	// After skips the states up to and including a cursor that an earlier
	// query in the same order yielded.
	After *Cursor
	// Limit is the most states to yield. Zero means all.
	Limit int
}

// Cursor is a place in a query's order.
type Cursor struct {
	Rank  float64
	State string
}

type ranked struct {
	rank float64
	name []byte
	id   stateID
}

// Values yields the selected states, each with its cursor. It takes one pass
// over the states, and memory in proportion to the limit. Records applied
// meanwhile may or may not show.
func (m *Model) Values(q Query) iter.Seq2[Value, Cursor] {
	return func(yield func(Value, Cursor) bool) {
		for _, r := range m.rank(q) {
			m.view.RLock()
			v := m.valueOf(r.id, string(r.name))
			m.view.RUnlock()
			if !yield(v, Cursor{Rank: r.rank, State: v.State}) {
				return
			}
		}
	}
}

func (m *Model) rank(q Query) []ranked {
	compare := func(a, b ranked) int {
		if c := cmp.Compare(a.rank, b.rank); c != 0 {
			return c
		}
		if q.Order == ByName && q.Descending {
			return bytes.Compare(b.name, a.name)
		}
		return bytes.Compare(a.name, b.name)
	}
	var after, worst *ranked
	if q.After != nil {
		after = &ranked{rank: q.After.Rank, name: []byte(q.After.State)}
	}
	var best []ranked
	trim := func() {
		slices.SortFunc(best, compare)
		if q.Limit > 0 && len(best) > q.Limit {
			best = best[:q.Limit]
			worst = new(best[q.Limit-1])
		}
	}
	prefix, contains := []byte(q.Prefix), bytes.ToLower([]byte(q.Contains))
	var lower []byte
	m.scan(m.Stats().States, func(id stateID) {
		name := m.names.Of(id)
		if !bytes.HasPrefix(name, prefix) || q.MinVisits > 0 && m.visits(id) < q.MinVisits {
			return
		}
		if len(contains) > 0 {
			lower = appendLower(lower[:0], name)
			if !bytes.Contains(lower, contains) {
				return
			}
		}
		r := ranked{rank: m.rankOf(id, q), name: name, id: id}
		if after != nil && compare(r, *after) <= 0 || worst != nil && compare(r, *worst) > 0 {
			return
		}
		best = append(best, r)
		if q.Limit > 0 && len(best)/2 > q.Limit {
			trim()
		}
	})
	trim()
	return best
}

func appendLower(dst, text []byte) []byte {
	for _, r := range string(text) {
		dst = utf8.AppendRune(dst, unicode.ToLower(r))
	}
	return dst
}

func (m *Model) rankOf(id stateID, q Query) (rank float64) {
	switch q.Order {
	case ByName:
		return 0
	case ByVisits:
		rank = float64(m.visits(id))
	case ByValue:
		source := m.source()
		rank = source.Estimate(m.learner.ByState[0], id).Value
		if math.IsNaN(rank) {
			return math.MaxFloat64
		}
	}
	if q.Descending {
		return -rank
	}
	return rank
}
