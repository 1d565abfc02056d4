package daemon

import (
	"context"
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/valued-project/valued/api"
	"github.com/valued-project/valued/internal/engine"
	"github.com/valued-project/valued/internal/scatter"
	"github.com/valued-project/valued/online"
)

// slot serves one name, while reloads and resets replace the model behind it.
// Queries go to whichever is there, and never wait.
type slot struct {
	name    string
	current atomic.Pointer[engine.Model]
	// reloadFailure is the daemon's: why its latest reload failed, or nil.
	reloadFailure *atomic.Pointer[api.Warning]

	// gate is shared by the calls that write, and held from halt until run or
	// retire. So none of them meets a model that has stopped.
	gate sync.RWMutex
	stop func() error // nil once the slot is retired
}

// newSlot returns a slot that is halted.
func (d *daemon) newSlot(name string, m *engine.Model) *slot {
	s := &slot{name: name, reloadFailure: &d.reloadFailure}
	s.current.Store(m)
	s.gate.Lock()
	return s
}

func (s *slot) model() *engine.Model { return s.current.Load() }

// halt lets posts finish, holds back new ones, and stops the model. It returns
// the error of the last checkpoint.
func (s *slot) halt() error {
	s.gate.Lock()
	return s.stop()
}

// run ends a halt with a model that has not run yet.
func (s *slot) run(ctx context.Context, m *engine.Model) {
	s.current.Store(m)
	s.stop = start(ctx, m.Run)
	s.gate.Unlock()
}

// retire ends a halt for good.
func (s *slot) retire() {
	s.stop = nil
	s.gate.Unlock()
}

func (s *slot) checkpoint() error {
	s.gate.RLock()
	defer s.gate.RUnlock()
	if s.stop == nil {
		return nil
	}
	return s.model().Checkpoint()
}

func (s *slot) Post(ctx context.Context, file []byte) (api.Receipt, error) {
	s.gate.RLock()
	defer s.gate.RUnlock()
	if s.stop == nil {
		return api.Receipt{}, &api.Problem{Status: http.StatusServiceUnavailable, Detail: "model " + s.name + " is no longer served; nothing was applied"}
	}
	receipt, err := s.model().Post(ctx, api.IdempotencyKey(ctx), file)
	return receipt, asProblem(err)
}

func (s *slot) Estimates(ctx context.Context, fresh bool) (*online.Model, error) {
	estimates, err := s.model().Estimates(ctx, fresh)
	return estimates, asProblem(err)
}

func (s *slot) Episodes(ctx context.Context, q scatter.Query) (scatter.Listing, error) {
	listing, err := s.model().Episodes(ctx, q)
	return listing, asProblem(err)
}

func (s *slot) Share(ctx context.Context, q scatter.Query) (scatter.Share, error) {
	share, err := s.model().Share(ctx, q)
	return share, asProblem(err)
}

func (s *slot) Waiting(states ...string) []online.Waiting { return s.model().Waiting(states...) }

func (s *slot) Segments(ctx context.Context, state, field string, fresh bool) ([]online.Segment, error) {
	segments, err := s.model().Segments(ctx, state, field, fresh)
	return segments, asProblem(err)
}

func (s *slot) Accuracy(ctx context.Context, fresh bool) (online.Accuracy, error) {
	accuracy, err := s.model().Accuracy(ctx, fresh)
	return accuracy, asProblem(err)
}

func (s *slot) Sync(ctx context.Context) error { return asProblem(s.model().Sync(ctx)) }

func (s *slot) Status() api.Status {
	status := s.model().Status()
	if failure := s.reloadFailure.Load(); failure != nil {
		status.Warnings = append(status.Warnings, *failure)
	}
	return status
}

func (s *slot) Rejects() []api.Reject { return s.model().Rejects() }

func (s *slot) CatchingUp() bool { return s.model().CatchingUp() }
