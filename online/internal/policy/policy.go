// Package policy chooses among actions, which is the paper's future work: by policy
// iteration on the counts, and by LSPI on a sample with features. It also values a policy
// that is proposed. It knows nothing of locks or names.
//
// counts.go and build.go make the counted decision process of process.go. values.go has
// its Q, iteration.go the rules that choose, and gain.go what a choice gains.
package policy

import (
	"slices"

	"github.com/valued-project/valued/online/internal/transition"
)

type stateID = transition.State

const end = transition.End

// Settings says what is sought, and what kind of records the totals come from.
type Settings struct {
	Gamma float64
	// Minimise means that policies seek the lowest value.
	Minimise bool
	// Events means that a visit's action is known from its start. A transition
	// tells of it only with the outcome.
	Events bool
	// Weighted means that a record may stand for many.
	Weighted bool
}

// toward is the sign of a change in value that a policy seeks.
func (s Settings) toward() float64 {
	if s.Minimise {
		return -1
	}
	return 1
}

// Order numbers states or actions anew, so that no result depends on the order of their
// discovery. The end, or no action, stays at 0.
type Order struct {
	// Numbers is by place, and Places by number.
	Numbers, Places []uint32
}

// OrderBy sorts the numbers from 1 to n.
func OrderBy(n int, compare func(a, b uint32) int) Order {
	o := Order{make([]uint32, n+1), make([]uint32, n+1)}
	for i := range o.Numbers {
		o.Numbers[i] = uint32(i)
	}
	slices.SortFunc(o.Numbers[1:], compare)
	for place, number := range o.Numbers {
		o.Places[number] = uint32(place)
	}
	return o
}
