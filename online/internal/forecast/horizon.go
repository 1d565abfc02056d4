package forecast

import (
	"math"

	"github.com/valued-project/valued/online/internal/prefix"
)

// chooseWindow returns how far ahead the sample can teach a model to look, and the factor
// that takes a return over that window to one over the horizon.
//
// A log shows few whole horizons until it is twice as long as one. Until then the window
// is a quarter of the log, and each further window is taken to bring a constant share of the
// one before, as it would with steady churn.
func chooseWindow(c Config, s Sample) (window int64, stretch float64) {
	if len(s.Episodes) == 0 {
		return c.Horizon, 1
	}
	span := s.span()
	if span/2 >= c.Horizon || span < 4 {
		return c.Horizon, 1
	}
	window = span / 4
	windows, share := float64(c.Horizon)/float64(window), retention(c, s, window)
	if share == 1 {
		return window, windows
	}
	return window, (1 - math.Pow(share, windows)) / (1 - share)
}

// span is the length of a log that is in order and not empty. It runs from the first
// percentile of the starts, so that a few wrong dates do not count.
func (s Sample) span() int64 { return s.Now - s.Episodes[len(s.Episodes)/100].Events[0].Time }

// retention is the return in the latest window over that in the one before, among the
// episodes that had begun by then. Earlier windows would overstate the churn, since those
// who are quick to leave have left. Growth is not extrapolated.
func retention(c Config, s Sample, window int64) float64 {
	from, follow := s.Now-2*window, returns{measure: c.measure()}
	var first, second float64
	for i := range s.Episodes {
		e := &s.Episodes[i]
		event := e.before(from+1) - 1
		if event < 0 || e.Ending == prefix.Censored && e.until() < s.Now-window/10 {
			continue // not yet begun, or cut short
		}
		follow.load(e)
		wait := from - e.Events[event].Time
		follow.window = window
		one := follow.after(event, wait).mean(1, 0)
		follow.window = 2 * window
		first, second = first+one, second+follow.after(event, wait).mean(1, 0)-one
	}
	if share := second / first; share < 1 {
		return max(share, 0)
	}
	return 1
}
