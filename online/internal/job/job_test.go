package job_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/valued-project/valued/online/internal/job"
)

func TestCallersTakeTurnsOrGiveUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var j job.Job
		var callers sync.WaitGroup
		start := time.Now()
		for range 3 {
			callers.Go(func() { _ = j.Do(t.Context(), func() error { time.Sleep(time.Minute); return nil }) })
		}
		synctest.Wait()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := j.Do(ctx, func() error { return nil }); !errors.Is(err, context.DeadlineExceeded) || time.Since(start) != time.Second {
			t.Errorf("an impatient caller got %v after %v", err, time.Since(start))
		}
		callers.Wait()
		if took := time.Since(start); took != 3*time.Minute {
			t.Errorf("three minutes of work took %v", took)
		}
	})
}

func TestOneRunServesAllWhoQueued(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var j job.Job
		var callers sync.WaitGroup
		var runs int
		work := func() (uint64, error) {
			time.Sleep(time.Minute)
			runs++
			return 5 * uint64(runs), t.Context().Err()
		}
		for version := range uint64(6) {
			callers.Go(func() { _ = j.CatchUp(t.Context(), version, work) })
		}
		callers.Wait()
		if runs != 1 || j.Covered() != 5 {
			t.Errorf("%d runs cover version %d, want 1 and 5", runs, j.Covered())
		}
		if err := j.CatchUp(t.Context(), 6, work); err != nil || j.Covered() != 10 {
			t.Errorf("version %d is covered, want 10: %v", j.Covered(), err)
		}
	})
}

func TestOnceTriesAgainUntilItSucceeds(t *testing.T) {
	var j job.Job
	failure := errors.New("failed")
	for i, c := range []struct{ result, want error }{{failure, failure}, {failure, failure}, {nil, nil}, {failure, nil}} {
		if err := j.Once(t.Context(), func() error { return c.result }); !errors.Is(err, c.want) {
			t.Errorf("call %d: got %v, want %v", i, err, c.want)
		}
	}
}
