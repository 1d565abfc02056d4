package schedule

import (
	"context"
	"time"
)

// Pace says how long a job rests between its runs. A field that is 0 sets no bound.
type Pace struct {
	// Rest is the least time from the end of one run to the start of the next, and
	// Period the least from start to start.
	Rest, Period time.Duration
	// Share is the part of a core that the job may take, unless that calls for a rest
	// longer than MaxRest. Even then it takes no more than MaxShare.
	Share    float64
	MaxRest  time.Duration
	MaxShare float64
}

// After returns the rest that follows a run of that length.
func (p Pace) After(took time.Duration) time.Duration {
	rest := restFor(p.Share, took)
	if p.MaxRest > 0 {
		rest = min(rest, p.MaxRest)
	}
	return max(p.Rest, p.Period-took, rest, restFor(p.MaxShare, took))
}

func restFor(share float64, took time.Duration) time.Duration {
	if share == 0 {
		return 0
	}
	return time.Duration(float64(took)/share) - took
}

// Sleep returns after d, or once ctx is done.
func Sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// onBeat rounds a rest so that it ends when those of other jobs do, whatever their
// scheduler. Waking the process is most of what an idle model costs.
func onBeat(rest time.Duration) time.Duration {
	const beat = 50 * time.Millisecond
	if rest < beat {
		return rest
	}
	now := time.Duration(time.Now().UnixNano())
	return (now + rest).Round(beat) - now
}
