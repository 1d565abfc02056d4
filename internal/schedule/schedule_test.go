package schedule_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/valued-project/valued/internal/schedule"
)

const ms = time.Millisecond

func TestRestsFollowFromThePace(t *testing.T) {
	bounded := schedule.Pace{Rest: 50 * ms, Share: 0.1, MaxRest: 300 * ms, MaxShare: 0.5}
	periodic := schedule.Pace{Period: time.Second, Share: 0.25, MaxRest: time.Minute}
	for _, tt := range []struct {
		pace       schedule.Pace
		took, want time.Duration
	}{
		{schedule.Pace{}, time.Second, 0},
		{bounded, 1 * ms, 50 * ms},
		{bounded, 20 * ms, 180 * ms},
		{bounded, 100 * ms, 300 * ms},
		{bounded, 700 * ms, 700 * ms},
		{periodic, 100 * ms, 900 * ms},
		{periodic, 2 * time.Second, 6 * time.Second},
		{periodic, time.Hour, time.Minute},
	} {
		if got := tt.pace.After(tt.took); got.Round(time.Microsecond) != tt.want {
			t.Errorf("%+v rests %v after %v, want %v", tt.pace, got, tt.took, tt.want)
		}
	}
}

// counter counts the runs of a job.
type counter struct{ atomic.Int64 }

func (c *counter) taking(d time.Duration, err error) func(context.Context) error {
	return func(ctx context.Context) error {
		c.Add(1)
		schedule.Sleep(ctx, d)
		return err
	}
}

func (c *counter) during(d time.Duration) int64 {
	synctest.Wait()
	before := c.Load()
	time.Sleep(d)
	synctest.Wait()
	return c.Load() - before
}

func TestALongJobKeepsToItsShareAndHoldsUpNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var long, short counter
		go schedule.New().Run(t.Context(),
			schedule.Job{Do: long.taking(5*time.Second, nil), Pace: schedule.Pace{Share: 0.05}},
			schedule.Job{Do: short.taking(100*ms, nil), Pace: schedule.Pace{Period: time.Second}})
		if n := short.during(950 * time.Second); n != 950 || long.Load() != 10 {
			t.Errorf("in 950 seconds the short job ran %d times, and the long one %d", n, long.Load())
		}
	})
}

func TestJobsDozeUntilTheyAreWoken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var dozing, alert counter
		s, pace := schedule.New(), schedule.Pace{Rest: 50 * ms}
		go s.Run(t.Context(), schedule.Job{Do: dozing.taking(0, nil), Pace: pace, Dozes: true}, schedule.Job{Do: alert.taking(0, nil), Pace: pace})
		if busy, idle := dozing.during(5*time.Second), dozing.during(21*time.Second); busy < 99 || idle < 5 || idle > 12 {
			t.Errorf("it ran %d times in its first 5 seconds, and %d in the next 21", busy, idle)
		}
		time.AfterFunc(ms, s.Wake)
		if n := dozing.during(2 * ms); n != 1 {
			t.Errorf("waking it made it run %d times", n)
		}
		if n := alert.Load(); n != 1+26*20 {
			t.Errorf("the job that does not doze ran %d times", n)
		}
	})
}

func TestABacklogSlowsAJobOnlyWhileItLasts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var runs counter
		var caughtUp atomic.Bool
		go schedule.New().Run(t.Context(), schedule.Job{
			Do: runs.taking(time.Second, nil), Pace: schedule.Pace{Rest: 50 * ms, Share: 0.5},
			Backlog: func() bool { return !caughtUp.Load() }, BacklogPace: schedule.Pace{Share: 0.1},
		})
		if n := runs.during(105 * time.Second); n != 10 {
			t.Errorf("it ran %d times in the backlog", n)
		}
		caughtUp.Store(true)
		if first, later := runs.during(50*ms), runs.during(20*time.Second); first != 1 || later != 10 {
			t.Errorf("after the backlog it ran %d times at once, and %d in 20 seconds", first, later)
		}
	})
}

func TestAFailedJobIsRetriedSooner(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var runs counter
		go schedule.New().Run(t.Context(), schedule.Job{Do: runs.taking(0, errors.New("full")), Pace: schedule.Pace{Rest: time.Hour}, Retry: time.Second})
		if n := runs.during(time.Minute); n != 60 {
			t.Errorf("it ran %d times in a minute", n)
		}
	})
}

func TestSchedulersWakeOnOneBeat(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var offBeat atomic.Int64
		for range 5 {
			time.Sleep(7 * ms)
			go schedule.New().Run(t.Context(), schedule.Job{Pace: schedule.Pace{Rest: 130 * ms}, Do: func(context.Context) error {
				if time.Now().UnixMilli()%50 != 0 {
					offBeat.Add(1)
				}
				return nil
			}})
		}
		time.Sleep(time.Minute)
		if n := offBeat.Load(); n != 5 {
			t.Errorf("%d runs were off the beat, where only each job's first is", n)
		}
	})
}

func TestAJobThatIsOffNeverRuns(t *testing.T) {
	var runs counter
	schedule.New().Run(t.Context(), schedule.Job{Do: runs.taking(0, nil), Off: true})
	if n := runs.Load(); n != 0 {
		t.Errorf("it ran %d times", n)
	}
}

func TestJobsTakeTurnsAndAreNotChargedForWaiting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var long, short counter
		one := schedule.NewSemaphore(1)
		go schedule.New().Run(t.Context(), schedule.Job{Do: long.taking(10*time.Second, nil), Pace: schedule.Pace{Rest: time.Hour}, Semaphore: one})
		synctest.Wait()
		go schedule.New().Run(t.Context(), schedule.Job{Do: short.taking(100*ms, nil), Pace: schedule.Pace{Share: 0.1}, Semaphore: one})
		if waiting, after := short.during(9500*ms), short.during(10*time.Second); waiting != 0 || after != 10 {
			t.Errorf("it ran %d times beside the other job, and %d in the ten seconds after", waiting, after)
		}
	})
}

func TestAJobThatRestsFirstWaitsOutAShortBacklog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var brief, endless counter
		start := time.Now()
		job := func(c *counter, backlog time.Duration) schedule.Job {
			return schedule.Job{
				Do: c.taking(0, nil), Pace: schedule.Pace{Rest: time.Second},
				Backlog: func() bool { return time.Since(start) < backlog }, BacklogPace: schedule.Pace{Rest: time.Minute}, RestsFirst: true,
			}
		}
		go schedule.New().Run(t.Context(), job(&brief, 10*time.Second), job(&endless, time.Hour))
		time.Sleep(9500 * ms)
		if brief.Load()+endless.Load() != 0 || brief.during(time.Second) != 1 || endless.during(time.Minute) != 1 {
			t.Errorf("the jobs ran %d and %d times", brief.Load(), endless.Load())
		}
	})
}
