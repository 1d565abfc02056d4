package estimator

import (
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

// ML is the maximum likelihood estimator, equation 3. It only counts: the mean rewards r̂,
// and the shares P̂ in which visits lead to each state. Its estimate is the exact value of
// that model, (I - γP̂)⁻¹r̂, which package chain solves for.
type ML struct{ Counts *totals.Transitions }

// Observe implements [Estimator].
func (e ML) Observe(_ transition.Window, t *transition.Step) { e.Counts.Add(t) }

// Truncate keeps what is known of the last visit. The transitions before it
// were counted as they came.
func (e ML) Truncate(_ transition.Window, v *transition.Visit) { e.Counts.Censor(v) }
