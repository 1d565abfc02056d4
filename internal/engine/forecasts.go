package engine

import (
	"context"

	"github.com/valued-project/valued/internal/scatter"
	"github.com/valued-project/valued/online"
)

// Episodes answers for the whole model, wherever its open episodes are.
func (m *Model) Episodes(ctx context.Context, q scatter.Query) (scatter.Listing, error) {
	if m.refusal != nil {
		return scatter.Listing{}, m.unavailable()
	}
	return m.mode.Gather(ctx, q, func() (scatter.Share, error) { return m.Share(ctx, q) })
}

// Share answers for the open episodes that this daemon holds.
func (m *Model) Share(ctx context.Context, q scatter.Query) (scatter.Share, error) {
	if m.refusal != nil {
		return scatter.Share{}, m.unavailable()
	}
	if q.Fresh || m.outgrown(&m.fit) {
		// An episode that is not here is worth no fit.
		if q.Episode != "" {
			if share, err := m.mode.Share(ctx, q); err != nil || share.Count == 0 {
				return share, err
			}
		}
		if err := m.renew(ctx, &m.fit, q.Fresh); err != nil {
			return scatter.Share{}, err
		}
	}
	return m.mode.Share(ctx, q)
}

// Waiting describes the open episodes that this daemon holds. It is nil if they cannot be told now.
func (m *Model) Waiting(states ...string) []online.Waiting {
	if m.refusal != nil {
		return nil
	}
	return m.mode.Waiting(states...)
}

// Segments is [online.Model.Segments].
func (m *Model) Segments(ctx context.Context, state, field string, fresh bool) ([]online.Segment, error) {
	if m.refusal != nil {
		return nil, m.unavailable()
	} else if err := m.renew(ctx, &m.fit, fresh); err != nil {
		return nil, err
	}
	return m.live.Estimates.Segments(state, field)
}

// Accuracy is that of the latest backtest.
func (m *Model) Accuracy(ctx context.Context, fresh bool) (online.Accuracy, error) {
	if m.refusal != nil {
		return online.Accuracy{}, m.unavailable()
	} else if err := m.renew(ctx, &m.backtest, fresh); err != nil {
		return online.Accuracy{}, err
	}
	if latest := m.live.Estimates.Stats().Accuracy; latest != nil {
		return *latest, nil
	}
	return m.live.Estimates.Backtest(ctx)
}
