package forecast

import "github.com/valued-project/valued/online/internal/prefix"

// Config says what is forecast. Times are in microseconds throughout, and elapsed
// rewards in seconds.
type Config struct {
	// Gamma is the discount per transition.
	Gamma float64
	// Elapsed means that a visit earns its length, besides its events' rewards.
	Elapsed bool
	// Untimed means that records have no times. What stands for a time is then a place in
	// the log, of which only the order is used.
	Untimed bool
	// Horizon, unless 0, is how far ahead a forecast looks. It needs times.
	Horizon int64
	// HalfLife, unless 0, is the time over which an observation's weight halves. It needs times.
	HalfLife int64
}

// wait is 0 if there are no times.
func (c *Config) wait(silence int64) int64 {
	if c.Untimed {
		return 0
	}
	return max(0, silence)
}

func (c *Config) rules() prefix.Rules {
	return prefix.Rules{Elapsed: c.Elapsed, Untimed: c.Untimed, Horizon: c.Horizon}
}

func seconds(microseconds int64) float64 { return float64(microseconds) / 1e6 }
