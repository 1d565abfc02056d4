package forecast

import (
	"slices"

	"github.com/valued-project/valued/online/internal/forecast/boost"
	"github.com/valued-project/valued/online/internal/prefix"
)

// tabulate describes each landmark in a row, with no outcome yet, and returns the rows' own
// landmarks. Each row's Rest is its episode's last. For a censored episode that is one more,
// with no weight, for when it was last watched: the forecast there completes the others.
func (f *features) tabulate(s Sample, landmarks []landmark) (rows []boost.Row, origins []landmark) {
	most := len(landmarks) + min(len(landmarks), len(s.Episodes))
	rows, origins = make([]boost.Row, 0, most), make([]landmark, 0, most)
	var b buffers
	folds := newFolds(landmarks)
	for len(landmarks) > 0 {
		n, index := 1, landmarks[0].episode
		for n < len(landmarks) && landmarks[n].episode == index {
			n++
		}
		e, fold := &s.Episodes[index], folds.next(landmarks[:n])
		origins, landmarks = append(origins, landmarks[:n]...), landmarks[n:]
		if last := len(e.Events) - 1; e.Ending == prefix.Censored {
			origins = append(origins, landmark{episode: index, event: last, wait: f.wait(e.silence(last))})
		}
		var summary prefix.Summary
		var advanced int
		for _, l := range origins[len(rows):] {
			for ; advanced <= l.event; advanced++ {
				summary.Advance(f.rules(), &e.Events[advanced])
			}
			in := f.describe(&summary, l.wait, &b)
			rows = append(rows, boost.Row{
				Input: boost.Input{
					Offset: in.Offset, Scale: in.Scale,
					Numbers: slices.Clone(in.Numbers), Counts: slices.Clone(in.Counts), Categories: slices.Clone(in.Categories),
				},
				Rest: len(origins) - 1, Weight: l.weight, Group: index, Fold: fold,
			})
		}
	}
	return rows, origins
}

// folds deals episodes out in runs of equal weight, in the order of their starts. What
// held for only a short while then fails to carry over to the fold that is held out.
type folds struct{ dealt, total float64 }

func newFolds(landmarks []landmark) (f folds) {
	for _, l := range landmarks {
		f.total += l.weight
	}
	return f
}

// next returns the fold of the next episode, given its landmarks.
func (f *folds) next(own []landmark) int {
	const runs = 5 * boost.Folds
	run := int(runs * f.dealt / f.total)
	for _, l := range own {
		f.dealt += l.weight
	}
	return run % boost.Folds
}

// informative is the effective number of episodes whose outcomes have been seen (Kish, 1965).
func informative(rows []boost.Row) float64 {
	var sum, squares, seen, heaviest float64
	for i := range rows {
		row := &rows[i]
		seen, heaviest = max(seen, row.Weight*(1-row.Discount)), max(heaviest, row.Weight)
		if i == row.Rest {
			sum, squares, seen, heaviest = sum+seen, squares+seen*heaviest, 0, 0
		}
	}
	if squares == 0 {
		return 0
	}
	return sum * sum / squares
}
