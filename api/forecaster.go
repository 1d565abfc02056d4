package api

import (
	"context"

	"github.com/valued-project/valued/internal/scatter"
	"github.com/valued-project/valued/online"
)

// forecaster is a [Model] that sees to its own fits and backtests, and whose open episodes
// may be with several daemons.
type forecaster interface {
	// Episodes answers for the whole model, and Share for those that this daemon holds.
	Episodes(context.Context, scatter.Query) (scatter.Listing, error)
	Share(context.Context, scatter.Query) (scatter.Share, error)
	// Waiting is of those that this daemon holds. It is nil if they cannot be told now.
	Waiting(states ...string) []online.Waiting
	Segments(ctx context.Context, state, field string, fresh bool) ([]online.Segment, error)
	Accuracy(ctx context.Context, fresh bool) (online.Accuracy, error)
}

func forecasterOf(m Model) forecaster {
	if f, ok := m.(forecaster); ok {
		return f
	}
	return onRequest{m}
}

// onRequest is the forecaster of any other Model. It fits for each request, which costs
// nothing if the model has not changed.
type onRequest struct{ Model }

func (o onRequest) fitted(ctx context.Context) (*online.Model, error) {
	m, err := o.Estimates(ctx, false)
	if err != nil {
		return nil, err
	}
	return m, m.FitForecasts(ctx)
}

func (o onRequest) Episodes(ctx context.Context, q scatter.Query) (scatter.Listing, error) {
	all, err := o.Share(ctx, q)
	return scatter.Listing{ForecastList: all.ForecastList}, err
}

func (o onRequest) Share(ctx context.Context, q scatter.Query) (all scatter.Share, err error) {
	m, err := o.fitted(ctx)
	if err == nil {
		all.ForecastList, err = q.Select(ctx, m)
	}
	return all, err
}

func (o onRequest) Waiting(states ...string) []online.Waiting {
	m, err := o.Estimates(context.Background(), false)
	if err != nil {
		return nil
	}
	return m.Waiting(states...)
}

func (o onRequest) Segments(ctx context.Context, state, field string, _ bool) ([]online.Segment, error) {
	m, err := o.fitted(ctx)
	if err != nil {
		return nil, err
	}
	return m.Segments(state, field)
}

func (o onRequest) Accuracy(ctx context.Context, _ bool) (online.Accuracy, error) {
	m, err := o.Estimates(ctx, false)
	if err != nil {
		return online.Accuracy{}, err
	}
	return m.Backtest(ctx)
}
