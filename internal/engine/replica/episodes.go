package replica

import (
	"context"

	"github.com/valued-project/valued/internal/scatter"
	"github.com/valued-project/valued/online"
)

// Gather returns the replica's own share, which is the whole.
func (r *Replica) Gather(_ context.Context, _ scatter.Query, own func() (scatter.Share, error)) (scatter.Listing, error) {
	all, err := own()
	return scatter.Listing{ForecastList: all.ForecastList}, err
}

// Share selects from all the open episodes.
func (r *Replica) Share(ctx context.Context, q scatter.Query) (scatter.Share, error) {
	list, err := q.Select(ctx, r.Estimates)
	return scatter.Share{ForecastList: list}, err
}

// Waiting is [online.Model.Waiting].
func (r *Replica) Waiting(states ...string) []online.Waiting { return r.Estimates.Waiting(states...) }
