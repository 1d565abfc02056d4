package analysis

import (
	"gonum.org/v1/gonum/floats"

	"github.com/valued-project/valued/online/internal/totals"
)

// Origins says where episodes begin.
type Origins struct {
	// Shares has each state's, by number. They sum to 1, unless Episodes is 0.
	Shares []float64
	// Episodes is their number, in which the older ones count for less as they fade.
	Episodes float64
}

// OriginsOf reads the starts in so many states. latest describes the transitions.
func OriginsOf(starts *totals.Starts, latest totals.Recency, states int) Origins {
	shares := make([]float64, states+2)
	for state := end + 1; int(state) <= states; state++ {
		// An episode may have begun after a landmark that no transition has reached.
		row := starts.Get(state)
		landmark := max(row.Landmark, latest.Landmark)
		if fade := latest.Landmark.FadeTo(landmark); fade > 0 {
			shares[state] = max(0, row.W) * row.Landmark.FadeTo(landmark) / fade
		}
	}
	total := floats.Sum(shares)
	if !(total > 0 && latest.Heaviest > 0) {
		return Origins{Shares: make([]float64, len(shares))}
	}
	floats.Scale(1/total, shares)
	return Origins{Shares: shares, Episodes: total / latest.Heaviest}
}
