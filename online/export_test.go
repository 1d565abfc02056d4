package online

import "github.com/valued-project/valued/online/internal/learner"

// Registered lists every estimator that needs no actions, and RegisteredForActions
// the others, so that a new one joins the shared suite.
func Registered() []string           { return registered(false) }
func RegisteredForActions() []string { return registered(true) }

func registered(actions bool) (names []string) {
	for _, m := range learner.Methods {
		if m.Actions == actions {
			names = append(names, m.Name)
		}
	}
	return names
}
