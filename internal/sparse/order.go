package sparse

// echo is a pair of states that lead to each other, the child having been
// found from the parent. product is P(parent, child) × P(child, parent).
type echo struct {
	parent, child uint32
	product       float64
}

// rearranged stores the states successors first, which puts all of an acyclic
// chain, and nearly all of a long cycle, below the diagonal. m must be in the
// caller's order.
func (m *Matrix) rearranged() *Matrix {
	states, echoes := m.postorder()
	places := make([]uint32, len(states))
	for place, state := range states {
		places[state] = uint32(place)
	}
	arranged := NewMatrix(m.Len(), func(yield func(Entry) bool) {
		for from, place := range places {
			for to, probability := range m.Row(uint32(from)) {
				if !yield(Entry{place, places[to], probability}) {
					return
				}
			}
		}
	})
	arranged.states, arranged.places, arranged.echoes = states, places, echoes
	return arranged
}

// postorder lists the states depth first, each after its successors, and the
// echoes of that search, each after those of its child. It takes the likeliest
// way first, so that the chain's main flow stays in order.
func (m *Matrix) postorder() (order []uint32, echoes []echo) {
	// The stack holds the ways yet to be tried. One that has been entered stays
	// until all above it are done.
	type way struct {
		Entry
		entered bool
		back    float64 // the probability of going back the same way
	}
	var stack []way
	seen := make([]bool, m.Len())
	for root := range uint32(m.Len()) {
		for stack = append(stack, way{Entry: Entry{root, root, 0}}); len(stack) > 0; {
			top := len(stack) - 1
			w := stack[top]
			if w.entered {
				order = append(order, w.To)
				if w.back > 0 {
					echoes = append(echoes, echo{w.From, w.To, w.Probability * w.back})
				}
			}
			if seen[w.To] {
				stack = stack[:top]
				continue
			}
			seen[w.To], stack[top].entered = true, true
			for to, probability := range m.Row(w.To) {
				if to == w.From && to != w.To {
					stack[top].back += probability
				}
				if seen[to] {
					continue
				}
				stack = append(stack, way{Entry: Entry{w.To, to, probability}})
				if last := len(stack) - 1; last > top+1 && stack[last-1].Probability >= probability {
					stack[last-1], stack[last] = stack[last], stack[last-1]
				}
			}
		}
	}
	return order, echoes
}
