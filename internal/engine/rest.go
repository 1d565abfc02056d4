package engine

import (
	"context"
	"sync"
	"time"
)

// repeat calls step until ctx is done, resting for as long as it says.
func repeat(ctx context.Context, step func() time.Duration) {
	for ctx.Err() == nil {
		pause(ctx, onBeat(step()))
	}
}

// onBeat rounds a rest so that it ends when other models' do. Waking the process is most
// of what an idle model costs.
func onBeat(rest time.Duration) time.Duration {
	const beat = 50 * time.Millisecond
	if rest < beat {
		return rest
	}
	now := time.Duration(time.Now().UnixNano())
	return (now + rest).Round(beat) - now
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// activity lets a model's background jobs doze while nothing happens to it.
type activity struct {
	mu     sync.Mutex
	latest time.Time
	alarm  chan struct{} // nil unless some doze
}

func (a *activity) stir() {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.latest = time.Now(); a.alarm != nil {
		close(a.alarm)
		a.alarm = nil
	}
}

// repeat is [repeat] with longer rests, which a stir cuts short.
func (a *activity) repeat(ctx context.Context, step func() time.Duration) {
	repeat(ctx, func() time.Duration {
		a.doze(ctx)
		return step()
	})
}

func (a *activity) doze(ctx context.Context) {
	const drowsy, nap = 5 * time.Second, 2 * time.Second
	a.mu.Lock()
	if time.Since(a.latest) < drowsy {
		a.mu.Unlock()
		return
	} else if a.alarm == nil {
		a.alarm = make(chan struct{})
	}
	alarm := a.alarm
	a.mu.Unlock()
	select {
	case <-ctx.Done():
	case <-alarm:
	case <-time.After(onBeat(nap)):
	}
}
