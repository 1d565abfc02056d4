package schedule

import "context"

// Semaphore bounds how many do something at once, and admits them in the order that they
// came. The nil Semaphore admits all.
type Semaphore chan struct{}

// NewSemaphore returns one that admits so many.
func NewSemaphore(n int) Semaphore { return make(Semaphore, n) }

// Acquire waits for a place, or returns ctx's error.
func (s Semaphore) Acquire(ctx context.Context) error {
	if s == nil {
		return nil
	}
	select {
	case s <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Release gives a place back.
func (s Semaphore) Release() {
	if s != nil {
		<-s
	}
}
