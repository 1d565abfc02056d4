package engine

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestJobsDozeUntilTheyAreStirred(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var a activity
		var steps atomic.Int64
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		a.stir()
		go a.repeat(ctx, func() time.Duration {
			steps.Add(1)
			return 50 * time.Millisecond
		})
		during := func(d time.Duration) int64 {
			before := steps.Load()
			time.Sleep(d)
			synctest.Wait()
			return steps.Load() - before
		}
		if busy, idle := during(5*time.Second), during(21*time.Second); busy < 100 || idle < 5 || idle > 12 {
			t.Errorf("it took %d steps in its first 5 seconds, and %d in the next 21", busy, idle)
		}
		time.AfterFunc(time.Millisecond, a.stir)
		if n := during(2 * time.Millisecond); n != 1 {
			t.Errorf("a stir made it take %d steps", n)
		}
	})
}
