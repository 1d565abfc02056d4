// Package analysis answers questions about a solved chain, a file for each: where a value
// comes from, what each state adds to an episode, how two states compare, how long is left,
// and how episodes flow. It knows nothing of locks or names.
package analysis

import "github.com/valued-project/valued/online/internal/transition"

type stateID = transition.State

const end = transition.End
